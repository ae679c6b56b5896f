"""Each format turns into each other, as SciPy would have it."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
import warp as wp
from pxr import Usd
from scipy.spatial.transform import Rotation

from jostle import JostleError, JostleTypeError
from jostle.scene_data import SceneDataBackend, SceneDataFormat, SceneDataProvider, conversions, poses

F = SceneDataFormat
FORMATS = [F.Vec3_Quat, F.Vec3_Matrix33, F.Transform, F.Matrix44]
HALF_TURNS = Rotation.from_rotvec(
    np.pi * np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0.6, 0, -0.8]])
)


def name_of(kind):
    return kind.cls.__name__


def homogeneous(positions, rotations):
    matrices = np.tile(np.eye(4), (len(positions), 1, 1))
    matrices[:, :3, :3], matrices[:, :3, 3] = rotations, positions
    return matrices


def as_matrices(struct):
    if hasattr(struct, "matrices"):
        return struct.matrices.numpy()
    if hasattr(struct, "transforms"):
        positions, rotations = np.split(struct.transforms.numpy(), [3], axis=1)
    else:
        positions, rotations = struct.positions.numpy(), struct.orientations.numpy()
    if rotations.ndim == 2:
        lengths = np.linalg.norm(rotations, axis=1)[:, None, None]
        rotations = Rotation.from_quat(np.where(lengths[:, 0], rotations, 1)).as_matrix() * lengths
    return homogeneous(positions, rotations)


class Backend(SceneDataBackend):
    transforms = transform_count = transform_paths = None

    def __init__(self, kind, count=101, stride=1):
        rng, total = np.random.default_rng(count), count * stride
        turns = Rotation.concatenate([HALF_TURNS, Rotation.random(total + 1, rng)])[: total + 1]
        positions, quaternions = rng.normal(size=(total + 1, 3)), turns.as_quat()
        matrices = homogeneous(positions, turns.as_matrix())
        values = {
            "positions": positions,
            "orientations": quaternions if kind is F.Vec3_Quat else turns.as_matrix(),
            "transforms": np.hstack([positions, quaternions]),
            "matrices": matrices,
        }
        self.transforms, self.expected = kind(), matrices[:total:stride]
        self.transform_count, self.transform_paths = count, [f"/body_{n}" for n in range(count)]
        for name, field in kind.vars.items() if count else ():
            whole = wp.array(values[name], dtype=field.type.dtype, device="cpu")
            setattr(self.transforms, name, whole[:total:stride])


@pytest.mark.parametrize(("source", "target"), list(itertools.product(FORMATS, FORMATS)), ids=name_of)
class TestEachPair:
    @pytest.mark.parametrize(("count", "stride"), [(0, 1), (1, 1), (7, 1), (8, 1), (101, 2), (2**16 + 3, 1)])
    def test_agrees_with_scipy(self, source, target, count, stride):
        backend, output = Backend(source, count, stride), target()
        assert SceneDataProvider(backend).get_transforms(output, allow_passthrough=False)
        assert all(len(getattr(output, name)) == count for name in target.vars)
        if count:
            np.testing.assert_allclose(as_matrices(output), backend.expected, atol=2e-6)

    def test_a_mapping_reorders_skips_and_leaves_gaps(self, source, target):
        backend, output = Backend(source), target()
        provider, picked = SceneDataProvider(backend), np.random.default_rng(0).permutation(101)[:60]
        paths = [entry for body in picked for entry in (None, f"/body_{body}")] + ["/elsewhere"]
        mapping = provider.create_mapping(paths)
        assert (mapping.numpy() == -1).sum() == 41
        assert provider.get_transforms(output, mapping)
        np.testing.assert_allclose(as_matrices(output)[1::2], backend.expected[picked], atol=2e-6)
        assert not any(getattr(output, name).numpy()[::2].any() for name in target.vars)


@pytest.mark.parametrize("kind", FORMATS, ids=name_of)
def test_passthrough_shares_memory_and_is_never_written_to(kind):
    backend, output = Backend(kind), kind()
    provider = SceneDataProvider(backend)

    def shares():
        pairs = ((getattr(own, name).numpy() for own in (output, backend.transforms)) for name in kind.vars)
        return {np.shares_memory(*pair) for pair in pairs}

    for options in ({"allow_passthrough": False}, {"mapping": provider.create_mapping(["/body_5"])}):
        provider.get_transforms(output)
        assert shares() == {True}
        provider.get_transforms(output, **options)
        assert shares() == {False}
        np.testing.assert_allclose(as_matrices(backend.transforms), backend.expected, atol=2e-6)


def test_arrays_that_are_there_are_kept_and_filled():
    backend, output = Backend(F.Transform), F.Vec3_Matrix33()
    output.positions = positions = wp.zeros(101, dtype=wp.vec3, device="cpu")
    provider = SceneDataProvider(backend)
    provider.init_output(output)
    assert output.positions is positions
    assert len(output.orientations) == provider.transform_count == 101
    provider.get_transforms(output)
    np.testing.assert_allclose(positions.numpy(), backend.expected[:, :3, 3], atol=1e-6)


def test_what_does_not_fit_is_refused():
    backend, output = Backend(F.Transform, 9), F.Matrix44()
    provider = SceneDataProvider(backend)
    assert provider.get_transforms(object()) is False
    output.matrices = wp.zeros(4, dtype=wp.mat44, device="cpu")
    for mapping, message in (
        (None, "room for 4 transforms, and needs it for 9"),
        (provider.create_mapping([None] * 4 + ["/body_0"]), "needs it for 5"),
        (wp.zeros(3, dtype=int, device="cpu"), "mapping has room for 3"),
    ):
        with pytest.raises(JostleError, match=message):
            provider.get_transforms(output, mapping)
    with pytest.raises(JostleTypeError, match="Warp array of int32"):
        provider.get_transforms(output, list(range(9)))
    assert not output.matrices.numpy().any()
    with pytest.raises(JostleError, match="/body_1 stands 2 times"):
        provider.create_mapping(["/body_1", None, None, "/body_1"])


def test_a_backend_needs_no_paths_and_no_stage():
    backend = Backend(F.Transform, 2)
    provider = SceneDataProvider(backend)
    assert provider.create_mapping(["/body_0", "/body_1"]) is None
    backend.transform_paths = []
    assert provider.create_mapping(["/body_1"]) is None
    assert provider.usd_stage is provider.get_usd_stage() is provider.get_camera_transforms() is None
    assert (provider.num_envs, provider.get_camera_sensors(), provider.get_interactive_scene()) == (
        0,
        {},
        None,
    )


def test_an_interactive_scene_lends_its_stage_and_its_cameras():
    provider, scene = SceneDataProvider(Backend(F.Transform, 2)), SimpleNamespace(sensors={"eye": object()})
    scene.stage = Usd.Stage.CreateInMemory()
    scene.stage.DefinePrim("/World/envs/env_4")
    provider.set_interactive_scene(scene)
    assert (provider.usd_stage, provider.num_envs) == (scene.stage, 1)
    assert provider.get_camera_sensors() == scene.sensors


@pytest.mark.parametrize("module", [conversions, poses])
def test_the_kernels_compile_for_cuda(module, compile_for_cuda):
    compile_for_cuda(wp.get_module(module.__name__))
