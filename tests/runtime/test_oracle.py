"""Seeded random graphs and reset patterns: the kernel against the NumPy evaluator."""

import warnings

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import jostle as dr
from helpers import RESET, assert_same_bits, gate
from jostle import distribution as d
from jostle.nodes.attributes import ARTICULATION, ATTRIBUTES
from jostle.runtime.evaluator import Evaluator
from jostle.runtime.field import Cells, Field
from jostle.runtime.view import Part, View

GRAPHS, RUNS_PER_GRAPH, STEPS = 8, 4, 25


def array_view(rng, num_envs):
    def values(*shape):
        return rng.uniform(0.5, 2, (num_envs, *shape)).astype(np.float32)

    twist, padded = values(6), values(40)
    arrays = {"scalar": values(), "joints": values(23), "items": values(4, 3), "strided": padded[::-1, 1::8]}
    view = dr.ArrayView("v", twist=twist, linear=twist[:, :3], angular=twist[:, 3:], **arrays)
    return view, [twist, padded, *arrays.values()]


class ScatteredRobot(View):
    """An articulation's attributes, with their encodings and bounds, in rows of no regular order."""

    name, _kind = "v", ARTICULATION

    def __init__(self, rng, num_envs):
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
        for name, values in stored.items():
            width = values.shape[1]
            starts = np.roll(np.arange(num_envs), 1) * width
            cells = Cells(np.zeros(values.size, np.float32), starts, np.arange(width))
            cells.write(values)
            changed = np.zeros(num_envs, np.uint8)
            self.fields[name] = Field(ATTRIBUTES[ARTICULATION][name], cells, origins, changed)

    @property
    def count(self):
        return len(self.fields["position"].cells.starts)

    def _parts(self):
        return [Part(np.arange(self.count), self.fields)]


def robot_view(rng, num_envs):
    view = ScatteredRobot(rng, num_envs)
    return view, [array for field in view.fields.values() for array in (field.cells.memory, field.changed)]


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


def random_resets(rng, num_envs):
    share = rng.choice([0, 0, 0.05, 0.3, 0.98, 1])
    mask = rng.random(num_envs) < share
    return mask if rng.random() < 0.5 else rng.permutation(np.repeat(np.flatnonzero(mask), 2))


@pytest.mark.parametrize("shape_seed", range(GRAPHS))
def test_the_kernel_agrees_with_the_evaluator_and_with_its_saved_graph(shape_seed, tmp_path):
    make_view, skipped = (robot_view if shape_seed % 2 else array_view), None
    if shape_seed % 4 == 1:
        skipped = "body_inertias"  # so that it follows the mass
    for run in range(RUNS_PER_GRAPH):
        rng = np.random.default_rng([shape_seed, run])
        num_envs = int(rng.choice([3, 37, 200, 450]))
        (view, memory), (oracle_view, expected), (loaded_view, loaded) = (
            make_view(np.random.default_rng(run), num_envs) for _ in range(3)
        )
        graph = random_graph(np.random.default_rng(shape_seed), rng, view, skipped)
        graph.save(tmp_path / "graph.json")
        with warnings.catch_warnings(action="ignore", category=dr.JostleWarning):
            steppers = [
                dr.Randomizer(graph, [view]),
                Evaluator(graph, [oracle_view], graph.seed),
                dr.Randomizer(dr.load_graph(tmp_path / "graph.json"), [loaded_view]),
            ]
        initial = [array.copy() for array in memory]
        for _ in range(STEPS):
            resets = random_resets(rng, num_envs)
            for stepper in steppers:
                stepper.step(resets)
            for actual, oracle, from_file in zip(memory, expected, loaded, strict=True):
                np.testing.assert_allclose(actual, oracle, rtol=1e-4, atol=1e-4, equal_nan=False)
                assert_same_bits(from_file, actual)
        assert any((before != after).any() for before, after in zip(initial, memory, strict=True))
