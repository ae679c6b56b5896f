"""Seeded random graphs, views for them and reset patterns."""

import itertools
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

import jostle as dr
from helpers import RESET, as_warp, gate
from jostle import distribution as d
from jostle.nodes.attributes import ARTICULATION, ATTRIBUTES
from jostle.runtime.arrays.device import Mirror
from jostle.runtime.codegen.gpu.task_groups import TaskGroups, find_task_groups
from jostle.runtime.views.field import Field
from jostle.runtime.views.memory_cells import Cells
from jostle.runtime.views.view import Part, View


def array_view(rng, num_envs, on_device=False):
    def values(*shape):
        return rng.uniform(0.5, 2, (num_envs, *shape)).astype(np.float32)

    twist, padded = values(6), values(40)
    if rng.random() < 0.5:  # the kernel reads defaults that all envs share in another way
        twist[:], padded[:] = twist[0], padded[0]
    arrays = {"scalar": values(), "joints": values(23), "items": values(4, 3), "strided": padded[::-1, 1::8]}
    arrays |= {"twist": twist, "linear": twist[:, :3], "angular": twist[:, 3:]}
    view = dr.ArrayView("v", **{name: as_warp(a) if on_device else a for name, a in arrays.items()})
    return view, [padded, *arrays.values()]


class ScatteredRobot(View):
    """An articulation's attributes, with their encodings and bounds, in rows of no regular order."""

    name, _kind = "v", ARTICULATION

    def __init__(self, rng, num_envs, on_device):
        def uniform(low, high, width):
            return rng.uniform(low, high, (num_envs, width))

        axes = Rotation.random(2 * num_envs, rng).as_matrix()
        moments = rng.uniform(1, 1.9, (2 * num_envs, 1, 3))
        stored = {
            "position": uniform(-1, 1, 3),
            "orientation": Rotation.from_euler("xyz", uniform(-1, 1, 3)).as_quat(),
            "stiffness": uniform(0, 1, 2),
            "joint_positions": uniform(-1, 1, 2),
            "lower_dof_limits": uniform(-2, -1, 2),
            "upper_dof_limits": uniform(1, 2, 2),
            "body_masses": uniform(1, 2, 2),
            "body_inertias": ((axes * moments) @ axes.transpose(0, 2, 1)).reshape(num_envs, 18),
        }
        self.fields, origins = {}, uniform(-5, 5, 3).astype(np.float32)
        self.memory = []
        for name, values in stored.items():
            width = values.shape[1]
            starts = np.roll(np.arange(num_envs), 1) * width
            memory, changed = np.zeros(values.size, np.float32), np.zeros(num_envs, np.uint8)
            cells = Cells(memory, starts, np.arange(width))
            cells.write(values)
            if on_device:
                mirror = Mirror(as_warp(memory), np.float32)
                cells = Cells(mirror.host, starts, cells.columns, mirror)
            self.memory.append(memory)
            self.fields[name] = Field(ATTRIBUTES[ARTICULATION][name], cells, origins, changed)

    @property
    def count(self):
        return len(self.fields["position"].cells.starts)

    def _parts(self):
        return [Part(np.arange(self.count), self.fields)]


def robot_view(rng, num_envs, on_device=False):
    view = ScatteredRobot(rng, num_envs, on_device)
    return view, [*view.memory, *(field.changed for field in view.fields.values() if not on_device)]


def random_value(shape_rng, rng, width, item, depth=0):
    """`shape_rng` decides what is compiled, and `rng` the data."""

    def numbers(low, high):
        size = rng.choice([0, item, width])
        return rng.uniform(low, high, size or None)

    def pair(low, high):
        first = numbers(*low)
        return first, rng.uniform(*high, np.shape(first) or None)

    def rows():
        return rng.uniform(-2, 2, (rng.integers(1, 6), *([item] if rng.random() < 0.5 else [])))

    def operand(size=None):
        return random_value(shape_rng, rng, size or width, size or item, depth + 1)

    def choice():
        choices = rows()
        return d.choice(choices, rng.random(len(choices)), shared=shared)

    shared = bool(rng.random() < 0.3)
    makers = [
        lambda: d.uniform(*pair((-1, 0), (0, 2)), shared=shared),
        lambda: d.normal(*pair((-1, 1), (0, 1)), shared=shared),
        lambda: d.log_uniform(*pair((0.1, 1), (1, 3)), shared=shared),
        lambda: d.truncated_normal(rng.normal(), 0.7, *pair((-1, 0), (0, 2)), shared=shared),
        choice,
        lambda: d.sequence(rows()),
        lambda: d.uniform(0, 1) * numbers(-1, 1),
    ]
    if item == 3:
        makers.append(lambda: d.uniform_orientation(shared=shared))
    if depth < 2:
        makers += [
            lambda: operand() + operand(),
            lambda: operand() - operand(),
            lambda: operand() * operand(),
            lambda: operand() / operand().clip(0.5, 2),
            lambda: operand().clip(*pair((-1, 0), (0, 1))),
            lambda: d.combine([operand(1) for _ in range(item)], shared=shared),
        ]
    return makers[shape_rng.integers(len(makers))]()


def random_graph(shape_rng, rng, view, skipped):
    fields = {name: field for name, field in view._parts()[0].fields.items() if name != skipped}
    write = dr.physics_view.randomize_view
    if view._kind == ARTICULATION:
        write = dr.physics_view.randomize_articulation_view
    earlier = {}
    with dr.trigger.on_rl_frame(view.count, int(rng.integers(2**63)), int(rng.integers(2**40))) as graph:
        for when in shape_rng.permutation(4):
            with gate(RESET if when < 2 else int(rng.integers(1, 5))):
                for name in map(str, shape_rng.choice(list(fields), 4)):
                    shape = (fields[name].width, fields[name].attribute.item)
                    options = {"frame": "env"} if name == "position" and shape_rng.random() < 0.7 else {}
                    if shape not in earlier or shape_rng.random() < 0.8:
                        earlier[shape] = random_value(shape_rng, rng, *shape)
                    operation = str(shape_rng.choice(["direct", "additive", "scaling"]))
                    buckets = int(rng.integers(1, 9)) if shape_rng.random() < 0.2 else None
                    write("v", operation, buckets, **options, **{name: earlier[shape]})
    return graph


def random_training_graph(shape_rng, rng, view, skipped, independent=False):
    """With every kind of gate, schedules, pushes, adaptive ranges and a signal of shape (4, 3)."""
    fields = {name: field for name, field in view._parts()[0].fields.items() if name != skipped}
    write = dr.physics_view.randomize_view
    if view._kind == ARTICULATION:
        write = dr.physics_view.randomize_articulation_view
    gates = [
        dr.gate.on_startup,
        dr.gate.on_env_reset,
        lambda: dr.gate.on_env_reset(min_interval=int(rng.integers(2, 6))),
        lambda: dr.gate.on_env_reset(min_interval=int(rng.integers(4)), all_at_first=True),
        lambda: dr.gate.on_period(int(rng.integers(1, 6))),
        lambda: dr.gate.on_interval((1, int(rng.integers(2, 6)))),
        lambda: dr.gate.on_interval((2, int(rng.integers(3, 6))), clock="global"),
        lambda: dr.gate.on_interval(int(rng.integers(1, 4)), clock="global"),
    ]
    ramps = [dr.schedule.linear(9), dr.schedule.step(4), dr.schedule.piecewise([(3, 1), (8, 0), (15, 0.5)])]

    def operands(number, width, item):
        operation = str(shape_rng.choice(["direct", "additive", "scaling"]))
        value = random_value(shape_rng, rng, width, item, depth=2)
        if number >= 5 and shape_rng.random() < 0.3:
            value = value * d.adaptive((0.5, 1), (0, 2), 0.1, f"range {next(names)}")
        return operation, value, ramps[rng.integers(3)] if number and shape_rng.random() < 0.4 else None

    def add_writes(number):
        for name in map(str, shape_rng.choice(list(fields), 2)):
            operation, value, ramp = operands(number, fields[name].width, fields[name].attribute.item)
            pushes = operation == "additive" and shape_rng.random() < 0.5
            write("v", operation, relative_to="current" if pushes else "base", schedule=ramp, **{name: value})
        if shape_rng.random() < 0.6:
            operation, noise, ramp = operands(number, 12, 3)
            delay = (0, int(rng.integers(5))) if shape_rng.random() < 0.5 else None
            ramp = None if operation == "direct" and number < 5 else ramp
            dr.physics_view.randomize_signal("s", operation, noise, delay, schedule=ramp)

    names, seed, offset = itertools.count(), int(rng.integers(2**63)), int(rng.integers(2**40))
    with dr.trigger.on_rl_frame(view.count, seed, offset, independent_episodes=independent) as graph:
        for number in shape_rng.permutation(len(gates)):
            with gates[number]():
                add_writes(number)
                with dr.gate.with_probability(rng.uniform(0.2, 0.8)):
                    add_writes(number)
    return graph


def random_resets(rng, num_envs):
    share = rng.choice([0, 0, 0.05, 0.3, 0.98, 1])
    mask = rng.random(num_envs) < share
    return mask if rng.random() < 0.5 else rng.permutation(np.repeat(np.flatnonzero(mask), 2))


def kind_of(shape_seed):
    """The maker of a graph's view, and an attribute that it leaves out."""
    skipped = "body_inertias" if shape_seed % 4 == 1 else None  # so that it follows the mass
    return (robot_view if shape_seed % 2 else array_view), skipped


def objects_view(rng, num_envs, on_device=False, first_env=0):
    """Two rigid bodies in each of some turned envs. An env's values go by its number, from `first_env` on."""

    def values(low, high, *shape):
        drawn = rng.uniform(low, high, (200, 2, *shape)).astype(np.float32)
        return drawn[first_env : first_env + num_envs].copy()

    def quaternions():
        return Rotation.from_euler("xyz", values(-0.4, 0.4, 3).reshape(-1, 3)).as_quat().astype(np.float32)

    arrays = {name: values(-1, 1, 3) for name in ("position", "center_of_mass")}
    arrays |= {name: values(0, 0, 3) for name in ("force", "torque")}
    arrays |= {"velocity": values(-1, 1, 6), "mass": values(1, 2), "inertia": values(1, 1.9, 3)}
    arrays["orientation"] = quaternions().reshape(-1, 2, 4)
    given = {name: as_warp(array) if on_device else array for name, array in arrays.items()}
    view = dr.ArrayView.rigid(
        "v", objects=2, quaternion_order="xyzw", env_origins=values(-5, 5, 3)[:, 0], **given
    )
    turns = quaternions()[::2].copy()
    view._fields = {name: replace(field, turns=turns) for name, field in view._fields.items()}
    return view, arrays


def random_episode_graph(shape_rng, rng, num_envs, env_offset=0, independent=True):
    """For `objects_view`: with frames, loads that last, draws per episode, scatter and a monotonic delay."""
    gates = [
        dr.gate.on_startup,
        dr.gate.on_env_reset,
        lambda: dr.gate.on_env_reset(min_interval=3),
        lambda: dr.gate.on_period(int(rng.integers(2, 6))),
        lambda: dr.gate.on_interval((1, int(rng.integers(2, 6)))),
        lambda: dr.gate.on_interval((2, int(rng.integers(3, 6))), clock="global"),
    ]
    level = d.per_episode(d.uniform(0.05, 0.2))

    def pick(*options):
        return options[shape_rng.integers(len(options))]

    def add_writes(number):
        for name in (
            "force",
            *(pick("position", "orientation", "velocity", "torque", "mass") for _ in range(2)),
        ):
            if name in ("force", "torque") and independent and not number:
                name = "velocity"
            value = pick(
                d.uniform(-0.3, 0.3), d.normal(0, level), level * d.per_episode(d.sequence([-1, 0.5, 1]))
            )
            options = {"operation": pick("direct", "additive"), "frame": pick("world", "env", "body")}
            if name == "mass":
                options, value = {"operation": "scaling"}, d.log_uniform(level + 0.5, 2)
            elif name == "position":
                options["frame"], value = "env", pick(value, d.scatter([0, 0, 0], [1, 1, 0], 0.5))
            elif name == "orientation" and options["frame"] == "body":
                options["operation"] = "additive"
            elif name in ("force", "torque") and number:
                options["duration"] = pick(None, 3, (1, 4), "episode")
            if name == "force" and pick(True, False):
                options["point"] = rng.uniform(-1, 1, 3)
            if options["operation"] == "additive" and name != "orientation" and number and pick(0, 0, 1):
                options["relative_to"] = "current"
            ramp = dr.schedule.linear(9) if number and pick(0, 0, 1) else None
            dr.physics_view.randomize_rigid_prim_view("v", schedule=ramp, **options, **{name: value})
        if pick(True, False):
            dr.physics_view.randomize_signal("s", noise=d.normal(0, level), delay=(0, 3), monotonic=True)

    seed = int(rng.integers(2**63))
    with dr.trigger.on_rl_frame(num_envs, seed, env_offset, independent_episodes=independent) as graph:
        for number in shape_rng.permutation(len(gates)):
            with gates[number](), dr.gate.with_probability(0.6) if pick(True, False) else nullcontext():
                add_writes(number)
        with dr.gate.on_env_reset(), dr.gate.with_probability(0.5):
            dr.physics_view.randomize_signal("s", "scaling", noise=d.uniform(1, 2))
    return graph


def reversed_groups(touched):
    tasks, starts = find_task_groups(touched)
    groups = np.split(tasks, starts[1:-1])[::-1]
    return TaskGroups(np.concatenate(groups), np.cumsum([0, *map(len, groups)], dtype=np.int32))
