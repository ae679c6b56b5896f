"""Tensors, PNGs and the queue between them."""

import shutil
import threading

import numpy as np
import pytest
import torch
from PIL import Image

import jostle as rep
from cameras import CAMERAS, COUNT, HEIGHT, WIDTH, snap, studio, watch
from jostle.scene_data import frame_files
from worlds import ENV, step


@pytest.fixture
def world():
    world, _, _ = studio("physx")
    world.reset()
    return world


def test_frame_files_equal_the_tensors_and_a_later_run_overwrites_none(world, tmp_path):
    tensors = []
    for _ in range(2):
        listener, writer = rep.PytorchListener(), rep.WriterRegistry.get("PytorchWriter")
        writer.initialize(listener=listener, output_dir=tmp_path / "out", device="cpu")
        writer.attach([rep.create.render_product(CAMERAS, (WIDTH, HEIGHT))])
        for _ in range(6):
            world.step(render=True)
            tensors.append(listener.get_rgb_data())
            world.step(render=False)
        writer.close()
        world.step()
    assert (tensors[0].shape, tensors[0].dtype) == ((COUNT, 3, HEIGHT, WIDTH), torch.uint8)
    assert not torch.equal(tensors[0], tensors[-1])
    saved = [np.asarray(Image.open(file)) for file in sorted((tmp_path / "out").iterdir())]
    np.testing.assert_array_equal(saved, torch.cat(tensors).permute(0, 2, 3, 1))


def test_frame_files_are_written_on_another_thread_and_a_full_queue_holds_the_step(tmp_path, monkeypatch):
    may_write, save, threads, taken = threading.Event(), frame_files._save, set(), []

    def held(*arguments):
        threads.add(threading.current_thread())
        may_write.wait()
        save(*arguments)

    def produce():
        for frame in range(30):
            writer.write({"LdrColor": np.full((4, 4, 4), frame, dtype=np.uint8)})
            taken.append(frame)

    monkeypatch.setattr(frame_files, "_save", held)
    writer, producer = rep.PytorchWriter(rep.PytorchListener(), tmp_path), threading.Thread(target=produce)
    producer.start()
    producer.join(0.5)
    waiting = len(taken)
    may_write.set()
    producer.join()
    writer.close()
    assert waiting <= frame_files.MOST_WAITING_FRAMES
    assert len(list(tmp_path.iterdir())) == 30
    assert threads.isdisjoint([producer, threading.current_thread()])


@pytest.mark.parametrize("steps", [1, 20])
def test_a_failed_write_raises_in_a_later_step_or_at_the_close(world, tmp_path, steps):
    _, writer = watch(output_dir=tmp_path / "out")
    shutil.rmtree(tmp_path / "out")
    with pytest.raises(rep.JostleOSError, match=r"cannot write the file.*out/rgb_0000"), writer:
        step(world, steps)
    assert world.current_time < 15 / 60


def test_products_of_single_cameras_come_in_env_order(world):
    paths, listener = [f"/World/envs/env_{n}/camera" for n in (10, 2)], rep.PytorchListener()
    with rep.PytorchWriter(listener) as writer:
        for path in paths:
            writer.attach(rep.create.render_product(path, (WIDTH, HEIGHT)))
        assert writer.camera_paths == paths[::-1]
        world.step()
    np.testing.assert_array_equal(
        listener.get_rgb_data().permute(0, 2, 3, 1).numpy() / 255, snap(world)[[2, 10]]
    )


def test_a_users_own_writer(world):
    @rep.WriterRegistry.register
    class Shapes(rep.Writer):
        def __init__(self, seen):
            self.seen = seen

        def write(self, data):
            self.seen.append(data["rgb"].shape)

    writer, seen = rep.WriterRegistry.get("Shapes"), []
    writer.initialize(seen=seen)
    writer.attach(rep.create.render_product(f"{ENV}/camera", (8, 6)))
    step(world, 2)
    writer.detach()
    world.step()
    assert seen == [(1, 6, 8, 4)] * 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rep.create.render_product("/World/envs/*/kamera", (8, 8)), "The stage has: .*env_0/camera"),
        (lambda: rep.create.render_product(f"{ENV}/ball", (8, 8)), "no camera matches"),
        (lambda: rep.create.render_product(CAMERAS, 64), r"\(width, height\)"),
        (lambda: rep.create.render_product(CAMERAS, (0, 8)), "the width"),
        (lambda: watch()[1].attach(rep.create.render_product(CAMERAS, (8, 8))), "a writer for each"),
        (lambda: watch()[1].attach([CAMERAS]), "what render_product returns"),
        (lambda: watch()[1].write({"depth": 1}), "must hold uint8 images"),
        (lambda: watch(device="abacus"), "cannot use the device 'abacus'"),
        (lambda: rep.WriterRegistry.get("TorchWriter"), "Valid: PytorchWriter"),
        (lambda: rep.WriterRegistry.get("PytorchWriter").attach([]), "initialize"),
    ],
)
def test_bad_input_is_named(world, call, message):
    with pytest.raises(rep.JostleError, match=message):
        call()
