"""The reference workload in jax.jit, torch.compile and mjlab. `make peers` installs what they need."""

import warnings
from functools import partial
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import torch
from mjlab.envs.mdp import dr as mjlab

from contenders import with_tensors
from reference import LOG_HIGH, LOG_LOW, NOISE, WIDTH, are_alike
from timer import Contender


def in_jax(default_array: np.ndarray, device: str) -> Contender:
    """In place, with the default generator. On a CPU the `rbg` ones are slower."""
    kind, _, ordinal = device.partition(":")
    put = partial(jax.device_put, device=jax.devices(kind)[int(ordinal or 0)])
    default, alike = put(default_array), are_alike(default_array)
    state = [put(default_array.copy()), put(jax.random.key(0))]

    @partial(jax.jit, donate_argnums=0)
    def reset(live: jax.Array, key: jax.Array, default: jax.Array, ids: jax.Array) -> tuple[jax.Array, ...]:
        everyone = len(ids) == live.shape[1]
        base = default[:, :1] if alike else default if everyone else default[:, ids]
        key, *keys = jax.random.split(key, 4)
        shape = (2, len(ids), WIDTH)
        logs = base[0:2] * jnp.exp(jax.random.uniform(keys[0], shape, minval=LOG_LOW, maxval=LOG_HIGH))
        noisy = base[2:4] + NOISE * jax.random.normal(keys[1], shape)
        scaled = base[4:6] * jax.random.uniform(keys[2], shape, minval=0.5, maxval=1.5)
        sample = jnp.concatenate([logs, noisy, scaled])
        return sample if everyone else live.at[:, ids].set(sample, unique_indices=True), key

    def step(ids: jax.Array) -> None:
        state[:] = reset(*state, default, ids)
        state[0].block_until_ready()

    return Contender(step, lambda: np.array(state[0]), put)


def in_compiled_torch(default_array: np.ndarray, device: str) -> Contender:
    default, alike = torch.from_numpy(default_array).to(device), are_alike(default_array)
    live = [part.clone() for part in default.split(2)]

    @torch.compile(dynamic=False, fullgraph=True)
    def step(ids: torch.Tensor) -> None:
        everyone = len(ids) == default.shape[1]
        logs, noisy, scaled = (default[:, : len(ids)] if everyone or alike else default[:, ids]).split(2)
        samples = (
            logs * torch.exp(torch.rand_like(logs) * (LOG_HIGH - LOG_LOW) + LOG_LOW),
            noisy + NOISE * torch.randn_like(noisy),
            scaled * (torch.rand_like(scaled) + 0.5),
        )
        for part, sample in zip(live, samples, strict=True):
            part[:, slice(None) if everyone else ids] = sample

    return with_tensors(step, lambda: torch.cat(live).cpu().numpy(), device)


def in_mjlab(default: np.ndarray, device: str) -> Contender:
    """Its own `dr` functions, on bare tensors with no simulator."""
    # Its built-in "gaussian" draws one number for all envs, which is not the workload.
    normal = mjlab.Distribution(
        "normal", lambda mean, std, shape, device: torch.randn(shape, device=device).mul_(std).add_(mean)
    )
    terms = {
        "dof_damping": (mjlab.joint_damping, (0.5, 2), "log_uniform", "scale"),
        "jnt_stiffness": (mjlab.joint_stiffness, (0.5, 2), "log_uniform", "scale"),
        "qpos0": (mjlab.joint_default_pos, (0.0, NOISE), normal, "add"),
        "dof_frictionloss": (mjlab.joint_friction, (0.0, NOISE), normal, "add"),
        "dof_armature": (mjlab.joint_armature, (0.5, 1.5), "uniform", "scale"),
        "body_mass": (mjlab.body_mass, (0.5, 1.5), "uniform", "scale"),
    }
    num_envs, each = default.shape[1], torch.arange(WIDTH, dtype=torch.int, device=device)
    live = dict(zip(terms, torch.from_numpy(default.copy()).to(device), strict=True))
    per_world = () if are_alike(default) else tuple(terms)
    defaults = {name: (values if per_world else values[0]).clone() for name, values in live.items()}
    indexing = SimpleNamespace(joint_ids=each, joint_v_adr=each, joint_q_adr=each, body_ids=each)
    sim = SimpleNamespace(
        model=SimpleNamespace(**live), get_default_field=defaults.get, per_world_default_fields=per_world
    )
    env = SimpleNamespace(
        num_envs=num_envs, device=device, sim=sim, scene={"robot": SimpleNamespace(indexing=indexing)}
    )
    warnings.filterwarnings("ignore", "dr.body_mass")

    @torch.inference_mode()
    def step(ids: torch.Tensor) -> None:
        for function, ranges, distribution, operation in terms.values():
            function(env, ids, ranges=ranges, distribution=distribution, operation=operation)

    return with_tensors(step, lambda: torch.stack([*live.values()]).cpu().numpy(), device)


def peers_on(device: str) -> dict:
    """jax takes part on a GPU only if its CUDA build is installed."""
    has_jax = device == "cpu" or jax.default_backend() == "gpu"
    return ({"jax.jit": in_jax} if has_jax else {}) | {"torch.compile": in_compiled_torch, "mjlab": in_mjlab}
