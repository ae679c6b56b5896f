"""Depth, normals and ids agree with the geometry."""

import json

import numpy as np
import pytest
from PIL import Image
from scipy.spatial.transform import Rotation

import jostle as dr
from cameras import COUNT, HEIGHT, WIDTH, shared_studio, watch
from jostle.distribution import uniform
from worlds import ENGINES, GROUND, randomizer

ALL = ["rgb", "distance_to_image_plane", "distance_to_camera", "normals", "instance_id_segmentation"]


def taken(listener, name):
    return listener.get_data(name).numpy().transpose(0, 2, 3, 1)


@pytest.mark.parametrize("engine", ENGINES)
def test_each_pixel_lies_on_the_ball_or_the_ground_that_its_id_names(engine, monkeypatch):
    world, balls, cameras = shared_studio(engine, monkeypatch)
    randomizer(balls, ("additive", {"position": uniform(-0.2, 0.2)})).step(range(COUNT))
    cameras.set_poses(world.env_origins[:1] + np.array([0, 0, 9]), [[0, 1, 0, 0]], indices=[0])
    listener, writer = watch(annotators=ALL)
    with writer:
        world.render()
    assert [listener.get_data(name).shape for name in ALL] == [
        (COUNT, n, HEIGHT, WIDTH) for n in (3, 1, 1, 3, 1)
    ]
    _, depths, distances, normals, ids = (taken(listener, name) for name in ALL)
    assert np.isposinf(depths[0]).all()
    assert {listener.id_to_labels[own] for own in ids[0].flat} == {"BACKGROUND"}

    rows, columns = np.mgrid[:HEIGHT, :WIDTH] + 0.5
    focal = WIDTH / 2 / np.tan(cameras.get("field_of_view")[0, 0] / 2)
    rays = np.stack([(columns - WIDTH / 2) / focal, (HEIGHT / 2 - rows) / focal, -np.ones(rows.shape)], -1)
    eyes, turns = cameras.get_poses()
    for env in range(1, COUNT):
        ways = (
            Rotation.from_quat(turns[env], scalar_first=True).apply(rays.reshape(-1, 3)).reshape(rays.shape)
        )
        points, paths = (
            eyes[env] + depths[env] * ways,
            np.vectorize(listener.id_to_labels.get)(ids[env, ..., 0]),
        )
        is_ball, is_ground = paths == balls.prim_paths[env], np.char.startswith(paths, GROUND)
        assert is_ball.sum() > 30
        assert (is_ball | is_ground).all()
        np.testing.assert_allclose(
            points[is_ball], balls.get("position")[env] + 0.15 * normals[env][is_ball], atol=1e-4
        )
        np.testing.assert_allclose(np.linalg.norm(normals[env], axis=-1), 1, atol=1e-5)
        np.testing.assert_allclose(points[is_ground][:, 2], 0, atol=1e-4)
        np.testing.assert_allclose(normals[env][is_ground][:, 2], 1, atol=1e-5)
        np.testing.assert_allclose(
            distances[env, ..., 0], np.linalg.norm(points - eyes[env], axis=-1), rtol=1e-4
        )


def test_files_hold_each_annotator_without_loss(monkeypatch, tmp_path):
    world, *_ = shared_studio("physx", monkeypatch)
    for annotators in (["normals"], ALL):
        listener, writer = watch(annotators=annotators, output_dir=tmp_path)
        with writer:
            world.render()
    np.testing.assert_array_equal(Image.open(tmp_path / "rgb_000001_0005.png"), taken(listener, "rgb")[5])
    for name in ALL[1:]:
        saved = np.load(tmp_path / f"{name}_000001_0005.npy")
        np.testing.assert_array_equal(saved, taken(listener, name)[5].squeeze(), strict=True)
    labels = json.loads((tmp_path / "instance_id_segmentation_mapping_000001.json").read_text())
    assert {int(number): path for number, path in labels.items()} == listener.id_to_labels


def test_an_annotator_that_is_unknown_or_not_taken_is_named(monkeypatch):
    world, *_ = shared_studio("physx", monkeypatch)
    with pytest.raises(dr.JostleError, match="Did you mean 'normals'"):
        watch(annotators=["normal"])
    listener, writer = watch()
    assert listener.get_data("normals") is None
    with writer:
        world.render()
    with pytest.raises(dr.JostleError, match="the writer takes no normals"):
        listener.get_data("normals")
