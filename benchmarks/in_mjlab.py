"""What randomization adds to a reset of mjlab's Go1 task: a graph, beside mjlab's own events.

Each side has an env of its own, with no other events. What is timed is all that the event manager does in a
reset, so the recompute of the derived constants is included.
"""

import argparse
import contextlib
import io
import warnings

import numpy as np
import torch
from mjlab.envs import ManagerBasedRlEnv
from mjlab.envs.mdp import dr as mjlab
from mjlab.managers import EventTermCfg, SceneEntityCfg
from mjlab.tasks.registry import load_env_cfg

import jostle as dr
from hardware import processor
from jostle.adapters.mjlab import attach
from jostle.distribution import combine, uniform
from timer import Contender, reset_batches, take_turns

SCALE, FRICTION, FEET = (0.8, 1.2), (0.3, 1.2), ".*_foot_collision"


def add_graph(cfg, with_masses: bool) -> None:
    write, friction = dr.physics_view.randomize_articulation_view, uniform(*FRICTION)
    with dr.trigger.on_rl_frame(1, seed=0) as graph, dr.gate.on_env_reset():
        write("robot", "direct", geoms=FEET, material_properties=combine([friction, friction, 0]))
        write("robot", "scaling", stiffness=uniform(*SCALE), damping=uniform(*SCALE))
        if with_masses:
            write("robot", "scaling", body_masses=uniform(*SCALE))
    attach(cfg, graph)


def add_events(cfg, with_masses: bool) -> None:
    terms = {
        mjlab.geom_friction: {"ranges": FRICTION, "asset_cfg": SceneEntityCfg("robot", geom_names=FEET)},
        mjlab.pd_gains: {"kp_range": SCALE, "kd_range": SCALE, "asset_cfg": SceneEntityCfg("robot")},
    }
    if with_masses:
        terms[mjlab.body_mass] = {"ranges": SCALE, "asset_cfg": SceneEntityCfg("robot", body_names=".*")}
    for func, params in terms.items():
        cfg.events[func.__name__] = EventTermCfg(func=func, mode="reset", params=params)


def contender(add, with_masses: bool, num_envs: int, device: str) -> Contender:
    cfg = load_env_cfg("Mjlab-Velocity-Flat-Unitree-Go1")
    cfg.scene.num_envs, cfg.events = num_envs, {}
    add(cfg, with_masses)
    with contextlib.redirect_stdout(io.StringIO()):
        env = ManagerBasedRlEnv(cfg, device)

    def reset(ids: torch.Tensor) -> None:
        env.event_manager.apply(mode="reset", env_ids=ids, global_env_step_count=0)
        env.event_manager.reset(ids)
        if device != "cpu":
            torch.cuda.synchronize()

    names = ["geom_friction", "actuator_gainprm", "actuator_biasprm"]
    names += ["body_mass", "dof_invweight0"] * with_masses
    before = [getattr(env.sim.model, name)[:].clone() for name in names]
    with warnings.catch_warnings(action="ignore"):  # mjlab warns that its masses leave the inertias alone
        reset(torch.tensor([1], device=device))
    for name, old in zip(names, before, strict=True):
        change = (getattr(env.sim.model, name)[:] - old).flatten(1).abs().amax(dim=1)
        assert np.flatnonzero(change.cpu() > 1e-2).tolist() == [1], name
    return Contender(reset, convert=lambda ids: torch.from_numpy(ids).to(device))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--num-envs", type=int, default=4096)
    parser.add_argument("--device", default="cpu")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", ".*body_mass")
    print(f"{args.num_envs} Go1 envs, median ms on {processor()}:\n")
    print("| Randomized | Envs that reset | Jostle | mjlab's events | Ratio |\n|---|---|--:|--:|--:|")
    for label, with_masses in (("Masses, friction and gains", True), ("Friction and gains", False)):
        sides = {
            add: contender(add, with_masses, args.num_envs, args.device) for add in (add_graph, add_events)
        }
        for share, name in ((0.01, "1%"), (1, "All")):
            times = take_turns(sides, reset_batches(args.num_envs, share), 3 if with_masses else 30)
            ours, theirs = 1e3 * times[add_graph], 1e3 * times[add_events]
            print(f"| {label} | {name} | {ours:.3g} | {theirs:.3g} | **{theirs / ours:.1f}** |", flush=True)


if __name__ == "__main__":
    main()
