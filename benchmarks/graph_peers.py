"""Any graph of workloads.py in eager torch and in jax.jit. Like the one in NumPy, they check nothing."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch

import jostle as dr
from contenders import Arrays, with_tensors
from timer import Contender
from workloads import Law, law_of, writes_by_interval


def in_torch(graph: dr.Graph, default: Arrays, device: str) -> Contender:
    live = {
        view: {n: torch.tensor(a, device=device) for n, a in own.items()} for view, own in default.items()
    }
    counters = torch.zeros(graph.num_envs, dtype=torch.int32, device=device)
    gates = {
        interval: [_torch_write(law_of(spec), live[spec.view][spec.attribute]) for spec in specs]
        for interval, specs in writes_by_interval(graph).items()
    }

    @torch.inference_mode()
    def step(ids: torch.Tensor) -> None:
        counters.add_(1).index_fill_(0, ids, 0)
        for interval, writes in gates.items():
            due = ids
            if interval:
                fires = counters > 0 if interval == 1 else (counters % interval == 0) & (counters > 0)
                due = fires.nonzero()[:, 0]
            for apply in writes if len(due) else ():
                apply(due)

    def read() -> Arrays:
        return {view: {name: t.cpu().numpy().copy() for name, t in own.items()} for view, own in live.items()}

    return with_tensors(step, read, device)


def _torch_write(law: Law, live: torch.Tensor) -> Callable[[torch.Tensor], None]:
    default, sample_memory = live.clone(), torch.empty_like(live)
    is_plain = not (np.ndim(law.shift) or np.ndim(law.gain) or law.buckets)
    shift, gain = (
        float(own) if is_plain else torch.tensor(np.resize(own, live.shape)).to(live)
        for own in (law.shift, law.gain)
    )

    def apply(due: torch.Tensor) -> None:
        count = len(due)
        sample = live if count == len(live) else sample_memory[:count]
        if law.name == "constant":
            sample.fill_(shift)
        elif is_plain:
            sample.normal_(shift, gain) if law.name == "normal" else sample.uniform_(shift, shift + gain)
        else:
            sample.normal_() if law.name == "normal" else sample.uniform_(0, law.buckets or 1)
            torch.addcmul(shift[:count], sample.floor_() if law.buckets else sample, gain[:count], out=sample)
        if law.name == "log_uniform":
            sample.exp_()
        if law.operation != "direct":
            (sample.add_ if law.operation == "additive" else sample.mul_)(default[:count])
        if sample is not live:
            live.index_copy_(0, due, sample)

    return apply


def in_jax(graph: dr.Graph, default: Arrays, device: str) -> Contender:
    """Shapes are fixed, so an interval draws for all envs and keeps those that are due, if any is."""
    import jax
    import jax.numpy as jnp

    kind, _, ordinal = device.partition(":")
    put = partial(jax.device_put, device=jax.devices(kind)[int(ordinal or 0)])
    live = {(view, name): array.copy() for view, own in default.items() for name, array in own.items()}
    state = put([live, np.zeros(graph.num_envs, np.int32), jax.random.key(0)])

    def draw(spec: Any, key: jax.Array, count: int) -> jax.Array:
        law, base = law_of(spec), default[spec.view][spec.attribute][0]
        shape = count, len(base)
        sample = jnp.zeros(shape)
        if law.name != "constant":
            sample = (jax.random.normal if law.name == "normal" else jax.random.uniform)(key, shape)
        sample = jnp.floor(sample * law.buckets) if law.buckets else sample
        sample = sample * np.float32(law.gain) + np.float32(law.shift)
        sample = jnp.exp(sample) if law.name == "log_uniform" else sample
        return {"direct": sample, "additive": base + sample, "scaling": base * sample}[law.operation]

    def where_due(spec: Any, key: jax.Array, due: jax.Array, old: jax.Array) -> jax.Array:
        return jnp.where(due[:, None], draw(spec, key, len(due)), old)

    @partial(jax.jit, donate_argnums=0)
    def frame(state: list[Any], ids: jax.Array) -> list[Any]:
        live, counters = dict(state[0]), (state[1] + 1).at[ids].set(0)
        keys = list(jax.random.split(state[2], len(graph.writes) + 1))
        for interval, specs in writes_by_interval(graph).items():
            for spec in specs:
                at, key = (spec.view, spec.attribute), keys.pop()
                if interval:
                    due = (counters % interval == 0) & (counters > 0)
                    live[at] = jax.lax.cond(
                        due.any(), partial(where_due, spec, key, due), jnp.asarray, live[at]
                    )
                elif len(ids) == len(counters):
                    live[at] = draw(spec, key, len(ids))
                elif len(ids):
                    live[at] = live[at].at[ids].set(draw(spec, key, len(ids)), unique_indices=True)
        return [live, counters, keys.pop()]

    def step(ids: jax.Array) -> None:
        state[:] = frame(state, ids)
        state[1].block_until_ready()

    def read() -> Arrays:
        return {view: {name: np.array(state[0][view, name]) for name in own} for view, own in default.items()}

    return Contender(step, read, put)
