import numpy as np
import pytest
from pxr import UsdGeom, UsdPhysics

from jostle import JostleError
from jostle.cloner import Cloner, GridCloner
from jostle.sim import DynamicCuboid, add_reference_to_stage, asset_path, create_new_stage, define_prim

SOURCE = "/World/envs/env_0"


@pytest.fixture
def stage():
    stage = create_new_stage()
    define_prim(SOURCE)
    DynamicCuboid(f"{SOURCE}/box", position=(1, 0, 0), scale=(1, 2, 3))
    return stage


def world_matrix(stage, path):
    return np.array(UsdGeom.XformCache().GetLocalToWorldTransform(stage.GetPrimAtPath(path)))


def clone(count, **options):
    cloner = GridCloner(spacing=3)
    return cloner.clone(SOURCE, cloner.generate_paths("/World/envs/env", count), **options)


@pytest.mark.parametrize(
    "expected",
    [
        [(0, 0)],
        [(1.5, -1.5), (1.5, 1.5), (-1.5, -1.5), (-1.5, 1.5)],
        [(3, -1.5), (3, 1.5), (0, -1.5), (0, 1.5), (-3, -1.5)],
    ],
)
def test_clones_stand_on_the_grid(stage, expected):
    assert clone(len(expected)).tolist() == [[x, y, 0] for x, y in expected]
    for env, (x, y) in enumerate(expected):
        assert world_matrix(stage, f"/World/envs/env_{env}/box")[3, :3].tolist() == [x + 1, y, 0]


def test_a_grid_of_no_clones_is_empty(stage):
    cloner = GridCloner(3)
    assert [poses.shape for poses in cloner.get_clone_transforms(0)] == [(0, 3), (0, 4)]
    assert cloner.generate_paths("/World/envs/env", 0) == []
    with pytest.raises(JostleError, match="num_clones must be at least 0"):
        cloner.get_clone_transforms(-1)


def test_isaacs_options_for_speed_make_no_difference(stage):
    cloner, envs = Cloner(), [SOURCE, "/World/envs/env_1"]
    cloner.clone(SOURCE, envs)
    plain = stage.GetRootLayer().ExportToString()
    cloner.disable_change_listener()
    cloner.clone(SOURCE, envs, unregister_physics_replication=True, clone_in_fabric=True)
    cloner.replicate_physics(SOURCE, envs, "/World/envs", "/World/envs/env_", clone_in_fabric=True)
    cloner.enable_change_listener()
    assert stage.GetRootLayer().ExportToString() == plain
    with pytest.raises(JostleError, match="prim_paths are not the envs"):
        cloner.replicate_physics(SOURCE, [*envs, "/World/envs/env_2"], None, None)


def test_env_ids_are_refused_where_they_cannot_hold(stage):
    UsdPhysics.Scene.Define(stage, "/physics")
    clone(2)
    Cloner().filter_collisions("/physics", "/groups", [SOURCE], global_paths=None)
    before = stage.GetRootLayer().ExportToString()
    with pytest.raises(JostleError, match="enable_env_ids is for envs"):
        Cloner().clone(f"{SOURCE}/box", [f"{SOURCE}/other"], enable_env_ids=True)
    with pytest.raises(
        JostleError, match="enable_env_ids would compete with the collision groups at /groups"
    ):
        clone(3, enable_env_ids=True)
    assert stage.GetRootLayer().ExportToString() == before


def test_offsets_move_and_turn_a_clone(stage):
    clone(2, position_offsets=[[0, 0, 0], [0, 0, 5]], orientation_offsets=[[1, 0, 0, 0], [1, 0, 0, 1]])
    assert world_matrix(stage, "/World/envs/env_1/box")[3, :3] == pytest.approx([-1.5, 1, 5])


def test_transforms_by_row_length_and_up_axis(stage):
    positions, quaternions = GridCloner(2, num_per_row=3).get_clone_transforms(6, None, [[0, 0, 0, 2]] * 6)
    assert positions.tolist() == [[x, y, 0] for x in (1, -1) for y in (-2, 0, 2)]
    assert quaternions.tolist() == [[0, 0, 0, 1]] * 6
    UsdGeom.SetStageUpAxis(stage, "Y")
    assert clone(4)[0].tolist() == [1.5, 0, -1.5]


@pytest.mark.parametrize(("copy", "size"), [(False, 7), (True, 1)])
def test_a_clone_follows_its_source_unless_it_is_a_copy(stage, copy, size):
    Cloner().clone(SOURCE, ["/World/b", "/Other/a"], [[0, 0, 1], [0, 0, 2]], copy_from_source=copy)
    stage.GetPrimAtPath(f"{SOURCE}/box").GetAttribute("size").Set(7)
    assert stage.GetPrimAtPath("/Other/a/box").GetAttribute("size").Get() == size
    assert world_matrix(stage, "/Other/a/box")[3, :3].tolist() == [1, 0, 2]


def test_a_cloned_body_keeps_its_scale(stage):
    GridCloner(2).clone(f"{SOURCE}/box", ["/Boxes/a", "/Boxes/b"])
    assert np.diag(world_matrix(stage, "/Boxes/b")) == pytest.approx([1, 2, 3, 1])


def test_joints_point_into_their_own_env(stage):
    add_reference_to_stage(asset_path("franka.usda"), f"{SOURCE}/franka")
    clone(3)
    joint = stage.GetPrimAtPath("/World/envs/env_2/franka/panda_joint1")
    assert joint.GetRelationship("physics:body1").GetTargets() == ["/World/envs/env_2/franka/panda_link1"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("/World/missing", ["/a"]), "not on the stage"),
        ((SOURCE, []), "empty"),
        ((SOURCE, ["/a", "/a"]), "more than once"),
        ((SOURCE, ["/a", "b c"]), "'b c' is not an absolute prim path"),
        ((SOURCE, ["/a", f"{SOURCE}/inner"]), "cannot hold another"),
        ((SOURCE, ["/a", "/b"], [[0, 0, 0]]), r"position_offsets must have shape \(2, 3\)"),
        ((SOURCE, ["/a"], None, [[0, 0, 0, 0]]), "all zeros"),
    ],
)
def test_a_refused_clone_leaves_the_stage_as_it_was(stage, arguments, message):
    before = stage.GetRootLayer().ExportToString()
    with pytest.raises(JostleError, match=message):
        GridCloner(1).clone(*arguments)
    assert stage.GetRootLayer().ExportToString() == before
