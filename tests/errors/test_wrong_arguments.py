"""The cloner and the scene data take a wrong argument or refuse it. No error of NumPy, USD or Warp leaks."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
import warp as wp
from pxr import UsdPhysics

import jostle as dr
from jostle import cloner, sim
from jostle.cloner import ClonePlan, Cloner, GridCloner
from jostle.scene_data import SceneDataBackend, SceneDataFormat, SceneDataProvider, Viewer

ENV, EACH = "/World/envs/env_0", "/World/envs/env_{}"
ENVS = [EACH.format(env) for env in range(2)]
WRONG = [
    *(None, True, -1, 0, 2.5, float("nan"), 1j, object(), dict, b"bytes"),
    *(
        "",
        "two words",
        "/",
        "/no/such/prim",
        "/World.attribute",
        "a\0b",
        Path("no/such/folder"),
        Path("file/x"),
    ),
    *([], [None], [1.5], ["text"], [[1, 2], [3]], [[]], {}, {1: 2}, {"a"}, range(0)),
    *(np.array(1), np.zeros((2, 2)), np.zeros((0, 3)), np.array(["a", "b"]), np.full((2, 3), np.inf)),
    *(torch.zeros(5), torch.zeros((2, 3), dtype=torch.bfloat16), [torch.zeros(3, requires_grad=True)] * 2),
    SimpleNamespace(prim_path="{ENV_REGEX_NS}/no_spawn"),
    [SimpleNamespace(prim_path="{ENV_REGEX_NS}/no_spawn")],
    *(SceneDataFormat.Transform, SceneDataFormat),
]
POSES = [np.zeros((2, 3)), np.ones((2, 4))]
ROWS = [[ENV], [EACH], [0, 1], [[1, 1]], *POSES]
PLAN = ClonePlan.from_env_0(ENV, EACH, 2)
CFGS = [sim.AssetBaseCfg(prim_path="{ENV_REGEX_NS}/ball")]


class Backend(SceneDataBackend):
    transform_count, transform_paths = 2, ENVS

    @property
    def transforms(self):
        poses = SceneDataFormat.Transform()
        poses.transforms = wp.zeros(2, dtype=wp.transform, device="cpu")
        return poses


def session(*arguments):
    with cloner.ReplicateSession(*arguments):
        pass


def write(listener, output_dir, device, data):
    with dr.PytorchWriter(listener, output_dir, device) as writer:
        writer.write(data)


def listen(data):
    listener = dr.PytorchListener()
    listener.write_data(data)
    listener.get_rgb_data()


PROVIDER, IMAGE = SceneDataProvider(Backend()), np.zeros((2, 2, 3), np.uint8)
CALLS = {
    "ClonePlan": (ClonePlan, [ENV], [EACH], [[1, 1]], [0, 1], *POSES, ["a", "b"]),
    "from_env_0": (ClonePlan.from_env_0, ENV, EACH, 2, "cpu", POSES[0]),
    "save": (PLAN.save, "plan.json"),
    "load": (ClonePlan.load, "plan.json"),
    "Cloner": (Cloner, None),
    "define_base_env": (Cloner().define_base_env, "/World/envs"),
    "generate_paths": (Cloner().generate_paths, "/World/envs/env", 2),
    "clone": (Cloner().clone, ENV, ENVS, *POSES),
    "GridCloner": (GridCloner, 1.0, 2, None),
    "get_clone_transforms": (GridCloner(1).get_clone_transforms, 2, *POSES),
    "clone on a grid": (GridCloner(1).clone, ENV, ENVS, *POSES),
    "filter_collisions": (cloner.filter_collisions, None, "/physicsScene", "/groups", [ENV], ["/World"]),
    "grid_transforms": (cloner.grid_transforms, 2, 1.0, "z", "cpu"),
    "make_clone_plan": (cloner.make_clone_plan, CFGS, 2, 1.0, "cpu"),
    "ReplicateSession": (session, CFGS, 2, 1.0, "cpu", None),
    "replicate": (cloner.replicate, PLAN, None),
    "usd_replicate": (cloner.usd_replicate, None, *ROWS),
    "usd_replicate with no mask": (cloner.usd_replicate, None, *ROWS[:3]),
    "physx_replicate": (cloner.physx_replicate, None, *ROWS),
    "newton_physics_replicate": (cloner.newton_physics_replicate, None, *ROWS),
    "UsdReplicateContext": (cloner.UsdReplicateContext().replicate, PLAN, None),
    "PhysxReplicateContext": (cloner.PhysxReplicateContext().replicate, PLAN, None),
    "NewtonReplicateContext": (cloner.NewtonReplicateContext().replicate, PLAN, None),
    "SceneDataProvider": (SceneDataProvider, Backend()),
    "create_mapping": (PROVIDER.create_mapping, ENVS),
    "init_output": (PROVIDER.init_output, SceneDataFormat.Matrix44()),
    "get_transforms": (PROVIDER.get_transforms, SceneDataFormat.Matrix44(), None),
    "write": (write, dr.PytorchListener(), None, "cpu", {"rgb": IMAGE}),
    "write an image": (lambda image: write(dr.PytorchListener(), None, None, {"rgb": image}), IMAGE[::-1]),
    "write_data": (listen, {}),
    "get_rgb_data": (lambda images: listen({"pytorch_rgb": images}), torch.zeros(1, 2, 2, 3)),
    "get": (dr.WriterRegistry.get, "PytorchWriter"),
    "register": (dr.WriterRegistry.register, dr.PytorchWriter),
}
FILE_ARGUMENTS = {("save", 0), ("load", 0), ("write", 1)}


def new_scene():
    UsdPhysics.Scene.Define(sim.create_new_stage(), "/physicsScene")
    sim.define_prim(f"{ENV}/ball")


@pytest.mark.parametrize("name", CALLS)
def test_only_jostle_errors_come_out(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("file").touch()
    PLAN.save("plan.json")
    call, *good = CALLS[name]
    new_scene()
    call(*good)
    leaks, refusals = [], 0
    for place in range(len(good)):
        for wrong in WRONG:
            if (name, place) in FILE_ARGUMENTS and isinstance(wrong, str) and wrong[:1] in ("", "/"):
                continue  # as a file's path, it would lead out of the test's folder
            new_scene()
            try:
                call(*good[:place], wrong, *good[place + 1 :])
            except dr.JostleError:
                refusals += 1
            except Exception as error:
                leaks.append(f"argument {place} = {wrong!r}: {error!r}")
    assert not leaks, "\n".join(leaks)
    assert refusals


@pytest.mark.parametrize("wrong", WRONG, ids=lambda wrong: type(wrong).__name__)
def test_a_writer_and_a_viewer_refuse_all_but_their_own_kind(wrong):
    with pytest.raises(dr.JostleTypeError, match="what render_product returns"):
        dr.PytorchWriter(dr.PytorchListener()).attach(wrong)
    with pytest.raises(dr.JostleTypeError, match="provider must be"):
        Viewer(wrong)


def test_a_registered_writer_with_no_write_is_told_so(monkeypatch):
    monkeypatch.setattr(dr.WriterRegistry, "_classes", {})
    dr.WriterRegistry.register(type("Idle", (dr.Writer,), {}))
    with pytest.raises(dr.JostleTypeError, match="Idle must define write"):
        dr.WriterRegistry.get("Idle")
