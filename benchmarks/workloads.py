"""Three more graphs, on arrays of the robots' widths, and a NumPy version of any such graph."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import jostle as dr
from contenders import Arrays
from jostle import distribution as draw
from timer import Contender

write = dr.physics_view.randomize_view


class Workload(NamedTuple):
    widths: Mapping[str, Mapping[str, int]]
    build_graph: Callable[[int], dr.Graph]

    def defaults(self, num_envs: int) -> Arrays:
        """All envs have the same, as clones do."""
        return {
            view: {name: np.full((num_envs, width), 1.5, np.float32) for name, width in own.items()}
            for view, own in self.widths.items()
        }


def _hand_graph(num_envs: int) -> dr.Graph:
    def friction(shapes: int) -> dr.Distribution:
        return draw.uniform([0.7, 1, 1] * shapes, [1.3, 1, 1] * shapes)

    with dr.trigger.on_rl_frame(num_envs, seed=0) as graph:
        with dr.gate.on_interval(720):
            write("world", "additive", gravity=draw.normal(0, [0, 0, 0.4]))
        with dr.gate.on_env_reset():
            write("block", "scaling", 250, material_properties=friction(1))
            write("block", "scaling", mass=draw.uniform(0.5, 1.5), scale=draw.uniform(0.95, 1.05))
            write("block", "additive", position=draw.normal(0, 0.01), center_of_mass=draw.normal(0, 0.002))
            write("block", "direct", velocity=draw.uniform(-0.1, 0.1))
            write("hand", "scaling", stiffness=draw.log_uniform(0.75, 1.5), damping=draw.log_uniform(0.3, 3))
            write(
                "hand",
                "additive",
                lower_dof_limits=draw.normal(0, 0.01),
                upper_dof_limits=draw.normal(0, 0.01),
            )
            write("hand", "scaling", tendon_stiffnesses=draw.log_uniform(0.75, 1.5))
            write("hand", "scaling", tendon_dampings=draw.log_uniform(0.3, 3))
            write("hand", "additive", tendon_rest_lengths=draw.normal(0, 0.001))
            write("hand", "scaling", body_masses=draw.uniform(0.5, 1.5))
            write("hand", "scaling", 250, material_properties=friction(19))
    return graph


def _noise_graph(num_envs: int) -> dr.Graph:
    with dr.trigger.on_rl_frame(num_envs, seed=0) as graph, dr.gate.on_interval(1):
        write("robot", "additive", joint_efforts=draw.normal(0, 0.1))
        write("robot", "direct", force=draw.uniform(-5, 5))
    return graph


FRANKA = Workload(
    {
        "world": {"gravity": 3},
        "object_view": {"force": 3, "position": 3, "velocity": 6},
        "franka_view": {"position": 3, "joint_positions": 9, "joint_velocities": 9},
    },
    lambda num_envs: dr.load_graph("franka_sphere.json", num_envs=num_envs, seed=0),
)
SHADOW_HAND = Workload(
    {
        "world": {"gravity": 3},
        "block": {"mass": 1, "velocity": 6}
        | dict.fromkeys(("material_properties", "scale", "position", "center_of_mass"), 3),
        "hand": {"body_masses": 26, "material_properties": 3 * 19}
        | dict.fromkeys(("stiffness", "damping", "lower_dof_limits", "upper_dof_limits"), 24)
        | dict.fromkeys(("tendon_stiffnesses", "tendon_dampings", "tendon_rest_lengths"), 4),
    },
    _hand_graph,
)
EVERY_STEP = Workload({"robot": {"joint_efforts": 24, "force": 3}}, _noise_graph)


class Law(NamedTuple):
    """A sample is `shift + gain * x`, for a standard `x` or its bucket. A log-uniform's is e to that."""

    name: str
    operation: str
    buckets: int | None
    shift: np.ndarray
    gain: np.ndarray


def law_of(spec: Any) -> Law:
    name, buckets = spec.value.kind.name, spec.params["num_buckets"]
    first, second = [*(np.asarray(value) for value in spec.value.params.values() if value is not None), 0][:2]
    first, second = (np.log(first), np.log(second)) if name == "log_uniform" else (first, second)
    gain = second if name == "normal" else (second - first) / (buckets or 1)
    return Law(name, spec.operation, buckets, first, gain)


def writes_by_interval(graph: dr.Graph) -> dict[int, list[Any]]:
    """A reset has the interval 0."""
    gates: dict[int, list[Any]] = {}
    for spec in graph.writes:
        gates.setdefault(spec.gate.params.get("interval", 0), []).append(spec)
    return gates


def in_numpy(graph: dr.Graph, default: Arrays) -> Contender:
    """Float32 and in place, with no baseline and no checks, and no indexing where all envs are due."""
    live, generator = deepcopy(default), np.random.Generator(np.random.SFC64(0))
    counters = np.zeros(graph.num_envs, dtype=np.int32)
    gates = {
        interval: [
            _numpy_write(law_of(spec), *(of[spec.view][spec.attribute] for of in (default, live)), generator)
            for spec in specs
        ]
        for interval, specs in writes_by_interval(graph).items()
    }

    def step(ids: np.ndarray) -> None:
        np.add(counters, 1, out=counters)
        counters[ids] = 0
        for interval, writes in gates.items():
            if interval > 1:  # NumPy divides by one number far faster than it takes a remainder
                due = np.flatnonzero((counters // interval * interval == counters) & (counters > 0))
            else:
                due = np.flatnonzero(counters > 0) if interval else ids
            for apply in writes if len(due) else ():
                apply(due)

    return Contender(step, lambda: deepcopy(live))


def _numpy_write(own: Law, default: np.ndarray, live: np.ndarray, generator: Any) -> Callable[..., None]:
    law, operation, buckets, first, gain = own
    # Broadcasting a short vector is slow, so those are spelled out for all envs.
    shift, gain = (
        np.resize(v, live.shape).astype(np.float32) if np.ndim(v) else np.float32(v) for v in (first, gain)
    )
    fill = generator.standard_normal if law == "normal" else generator.random
    combine = {"additive": np.add, "scaling": np.multiply}.get(operation)
    sample_memory = np.empty_like(live)

    def apply(due: np.ndarray) -> None:
        count = len(due)
        sample = live if count == len(live) else sample_memory[:count]
        if law == "constant":
            sample.fill(shift)
        else:
            fill(dtype=np.float32, out=sample)
            if buckets:
                np.floor(np.multiply(sample, buckets, out=sample), out=sample)
            sample *= gain[:count] if gain.ndim else gain
            if shift.ndim or shift:
                sample += shift[:count] if shift.ndim else shift
        if law == "log_uniform":
            np.exp(sample, out=sample)
        if combine:
            combine(sample, default[:count], out=sample)  # all rows are alike
        if sample is not live:
            live[due] = sample

    return apply


def check_alike(contenders: Mapping[str, Contender], batches: list[np.ndarray]) -> None:
    """Stop unless all change the same envs, to values of the same law. This also staggers the episodes."""
    default = contenders["NumPy"].read()
    for contender in contenders.values():
        for ids in [batches[0][:0]] * 720 + batches * 4:
            contender.step(contender.convert(ids))
    results = [contender.read() for contender in contenders.values()]
    for view, name in [(key, name) for key, own in default.items() for name in own]:
        for pair in pairwise(values[view][name] for values in results):
            changed = [(values != default[view][name]).any(axis=1) for values in pair]
            same_law = stats.ks_2samp(*(values.ravel().round(4) for values in pair)).pvalue > 1e-6
            if (changed[0] != changed[1]).mean() > 0.01 or not same_law:
                raise SystemExit(f"the contenders disagree on {view}.{name}")
