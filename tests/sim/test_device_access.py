"""Getters and setters on a device, for which Warp's CPU device stands in, beside those on the host."""

import functools
import inspect

import numpy as np
import pytest
import torch
import warp as wp

import jostle as dr
from helpers import assert_same_bits
from jostle import distribution as d
from jostle.cloner import GridCloner
from jostle.runtime.arrays.interop import layout_of, to_numpy
from jostle.sim import (
    ArticulationView,
    DynamicSphere,
    RigidPrimView,
    add_reference_to_stage,
    asset_path,
    device_kernels,
)
from waits import counting
from worlds import DATA, ENV, finish, randomizer, snapshot, start

ARRAYS = {"numpy": np.array, "torch": torch.from_numpy, "warp": lambda values: wp.array(values, device="cpu")}


@functools.cache
def build(backend, on_device):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jostle.runtime.arrays.device.HOST", None if on_device else "cpu")
        world = start(backend=backend)
        add_reference_to_stage(DATA / "bench.xml", f"{ENV}/bench")
        views = {"carts": (ArticulationView, "bench/frame"), "sled": (RigidPrimView, "bench/sled")}
        scene = finish(world, bob=(RigidPrimView, "bench/bob"), **views)
        world.reset()
    scene.array = lambda values, dtype=np.float32: ARRAYS[backend](np.array(values, dtype=dtype))
    return scene


def fresh(backend, on_device=True):
    build(backend, on_device).world.reset()
    return build(backend, on_device)


@pytest.fixture(params=["torch", "warp"])
def scene(request, cpu_as_device):
    return fresh(request.param)


def drive(scene):
    array, ids = scene.array, scene.array([2, 0], np.int64)
    scene.sled.set_world_poses(array([[0, 9, 1], [0, 7, 2]]), array([[1, 2, 3, 4], [0, 0, 0, 2]]), ids)
    scene.sled.set_masses(array([3, 4]), ids)
    scene.sled.set_velocities(array([1, 0, 0, 0, 0, 1]), [1])
    scene.sled.set_angular_velocities(0.5, scene.array([0], np.int32))
    scene.carts.set_gains(kds=array([[1], [2], [3]], np.float64))
    scene.carts.set_joint_positions([0.1], joint_names=scene.carts.dof_names[1:])
    scene.carts.set_joint_velocities(array([[1, 2], [3, 4]]), ids, array([1, 0], np.int64))
    for _ in range(5):
        scene.sled.apply_forces(array([[9, 0, 0], [0, 9, 0]]), ids, is_global=False)
        scene.sled.apply_forces(array([0, 0, 9]))
        scene.carts.set_joint_efforts(array([2, 1]), array([False, True, True], bool))
        scene.world.step()
    scene.carts.set_joint_efforts(3)


def getters(scene):
    for view in (scene.carts, scene.sled, scene.bob):
        for name, getter in inspect.getmembers(type(view), inspect.isfunction):
            of_shapes = name in ("get_contact_offsets", "get_rest_offsets", "get_material_properties")
            if (
                name.startswith("get_")
                and not name.endswith(("_index", "_controls"))
                and (view.num_shapes or not of_shapes)
            ):
                yield (
                    f"{view.name}.{name}",
                    functools.partial(getter, view),
                    inspect.signature(getter).parameters,
                )


def read_all(scene, **options):
    results = {}
    for name, get, takes in getters(scene):
        result = get(**{key: value for key, value in options.items() if key in takes})
        results[name] = [to_numpy(own).copy() for own in (result if isinstance(result, tuple) else [result])]
    return results


@pytest.mark.parametrize(("backend", "on_device"), [("torch", True), ("warp", True), ("torch", False)])
def test_setters_move_the_envs_and_getters_read_them_as_on_the_host(backend, on_device):
    own, host = fresh(backend, on_device), fresh("numpy", False)
    drive(own), drive(host)
    np.testing.assert_allclose(snapshot(own.world), snapshot(host.world), atol=1e-5)
    picks = {"indices": [2, 1], "joint_indices": [1], "body_indices": [2, 0]}
    on_its_device = {name: own.array(values, np.int64) for name, values in picks.items()}
    columns = {"joint_indices": [1], "clone": False}
    for given, same in [
        ({}, {}),
        ({"clone": False}, {}),
        (picks, picks),
        (on_its_device, picks),
        (columns,) * 2,
    ]:
        expected = read_all(host, **same)
        assert len(expected) > 40
        for name, arrays in read_all(own, **given).items():
            for actual, wanted in zip(arrays, expected[name], strict=True):
                np.testing.assert_allclose(actual, wanted, atol=1e-4, err_msg=name, strict=True)


@pytest.mark.parametrize(("backend", "on_device"), [("torch", True), ("warp", True), ("torch", False)])
def test_only_a_getter_with_no_clone_shares_the_simulators_memory(backend, on_device):
    scene = fresh(backend, on_device)
    shared, copied = scene.carts.get_joint_velocities(clone=False), scene.carts.get_joint_velocities()
    scene.carts.set_joint_velocities(scene.array([[1, 2], [3, 4], [5, 6]]))
    assert to_numpy(shared).tolist() == [[1, 2], [3, 4], [5, 6]]
    assert not to_numpy(copied).any()
    scene.carts.set_joint_velocities(shared, scene.array([1, 2, 0], np.int64))
    assert to_numpy(scene.carts.get_joint_velocities()).tolist() == [[5, 6], [1, 2], [3, 4]]
    assert layout_of(scene.carts.get_joint_velocities(clone=False)).address == layout_of(shared).address


def test_a_steady_step_has_no_wait_no_copy_and_no_allocation(scene):
    writes = randomizer(scene.sled, ("scaling", {"mass": d.uniform(2, 3), "contact_offset": 1.5}))
    ids, actions, pose = scene.array([1], np.int64), scene.array([[1, 2]] * 3), scene.array([[1, 0, 0, 0]])
    push = scene.array([1, 0, 0])

    def step(clone):
        scene.carts.set_joint_position_targets(actions)
        scene.carts.set_joint_efforts(actions, joint_indices=[1, 0])
        scene.carts.set_gains(kps=actions)
        scene.sled.apply_forces(push, is_global=False)
        scene.world.step(substeps=2)
        scene.carts.get_joint_positions(clone=clone), scene.carts.get_joint_velocities(None, [1], clone=clone)
        scene.sled.get_world_poses(clone=clone), scene.bob.get_velocities(clone=clone)
        scene.carts.set_joint_velocities(0, ids)
        scene.sled.set_world_poses(orientations=pose, indices=ids)
        writes.step(ids)

    step(False), step(False)
    with counting() as counts:
        step(False)
    assert not counts
    with counting() as counts:
        step(True)
    assert [kind for kind, _ in counts] == ["allocations"]
    assert counts.total() == 5
    with counting() as counts:
        scene.sled.get_densities()
    assert {kind for kind, _ in counts} >= {"waits", "copies"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.sled.set_masses(s.array([2, np.nan, 2])), "mass must be finite"),
        (lambda s: s.sled.set_masses(s.array([2, -1, 2])), "mass must be at least"),
        (lambda s: s.sled.set_masses([2, -1, 2]), "mass must be at least 1e-06, got -1"),
        (lambda s: s.sled.set_masses(2, s.array([0, 3], np.int64)), "indices holds 3, which is out of range"),
        (lambda s: s.sled.set_masses(s.array([1, 2])), r"must have shape \(3,\), got \(2,\)"),
        (lambda s: s.sled.set_world_poses(s.array([0, 0, 9]), s.array([0, 0, 0, 0])), "all zeros"),
        (lambda s: s.sled.get_masses(s.array([-1], np.int32)), "indices holds -1"),
        (lambda s: s.carts.get_body_masses(None, s.array([7], np.int64)), "body_indices holds 7"),
        (lambda s: s.bob.set_velocities(s.array([0] * 6)), "hangs on a joint"),
    ],
)
def test_a_bad_call_is_named_once_and_changes_nothing(scene, call, message):
    before = read_all(scene)
    with pytest.raises(dr.JostleError, match=message):
        call(scene)
    np.testing.assert_equal(read_all(scene), before)


def test_a_whole_step_is_captured_with_its_getters_and_setters(scene):
    actions = scene.array([[1, 2]] * 3)

    def step():
        scene.carts.set_joint_efforts(actions)
        scene.world.step()
        return scene.sled.get_world_poses(clone=False)[1], scene.carts.get_joint_velocities(clone=False)

    expected = [to_numpy(step()[1]).copy() for _ in range(3)]
    scene.world.reset()
    with wp.ScopedCapture(device="cpu") as capture:
        _, speeds = step()
    for wanted in expected:
        wp.capture_launch(capture.graph)
        assert_same_bits(to_numpy(speeds).copy(), wanted)


def test_rows_of_robots_that_differ_are_padded(cpu_as_device):
    world = start(backend="torch")
    cloner = GridCloner(spacing=4)
    cloner.clone(ENV, cloner.generate_paths("/World/envs/env", 3), copy_from_source=True)
    for env, asset in enumerate(["cartpole.usda", "franka.usda", "cartpole.usda"]):
        add_reference_to_stage(asset_path(asset), f"/World/envs/env_{env}/robot")
    DynamicSphere("/World/envs/env_1/ball", position=(1, 0, 1))
    robots = world.scene.add(ArticulationView("/World/envs/*/robot"))
    world.reset()
    speeds = robots.get_joint_velocities(clone=False) + torch.arange(3)[:, None]
    assert speeds.isnan().sum(axis=1).tolist() == [7, 0, 7]
    robots.set_joint_velocities(speeds)
    assert robots.get_joint_velocities(torch.tensor([2, 1]), [1, 2]).nan_to_num(-1).tolist() == [
        [2, -1],
        [1, 1],
    ]


def test_the_kernels_compile_for_cuda(compile_for_cuda):
    compile_for_cuda(device_kernels)
