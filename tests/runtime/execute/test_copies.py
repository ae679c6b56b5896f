"""Graphs, views and randomizers that are pickled, deep-copied, or taken along into workers."""

import copy
import io
import pickle
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest
import torch
import warp as wp

import jostle as dr
from helpers import RESET, ROOT, assert_same_bits, full, graph_of, randomizer_of
from jostle import distribution as d
from jostle.nodes.kind import KINDS
from training import Training


def through_torch(value):
    torch.save(value, file := io.BytesIO())
    return torch.load(io.BytesIO(file.getvalue()), weights_only=False)


@pytest.fixture(params=["deepcopy", "pickle", "pickle 5", "torch.save"])
def duplicate(request):
    return {
        "deepcopy": copy.deepcopy,
        "pickle": lambda value: pickle.loads(pickle.dumps(value, protocol=4)),
        "pickle 5": lambda value: pickle.loads(pickle.dumps(value, protocol=5)),
        "torch.save": through_torch,
    }[request.param]


def doubling(view):
    return dr.Randomizer(graph_of([(RESET, "scaling", {"x": d.uniform(2, 3)})], view.count), [view])


@pytest.mark.parametrize("copied_at", [0, 7, 12])
def test_a_copy_goes_on_as_the_original_and_apart_from_it(duplicate, copied_at):
    run = Training(seed=None)
    run.run(copied_at)
    twin = duplicate(duplicate(run))
    np.testing.assert_equal(twin.randomizer.fired(), run.randomizer.fired())
    alone = twin.run(30)  # which sets the parameters of the distribution that was copied along
    assert run.randomizer.steps == copied_at
    assert_same_bits(alone, run.run(30))
    assert twin.randomizer.ranges == run.randomizer.ranges


@pytest.mark.parametrize("make", [full, torch.ones, lambda *shape: np.asfortranarray(full(*shape))])
@pytest.mark.parametrize("held", ["the whole", "the slice", "the whole, while the slice lives on"])
def test_a_copied_view_of_a_slice_writes_to_what_was_copied_with_it(duplicate, make, held):
    whole = make(4, 7)
    part = whole[:, 2:5]
    views, other = [dr.ArrayView("v", x=part) for _ in range(2)], part if held == "the slice" else whole
    if held == "the whole":
        del part
    views, other = duplicate((views, other))
    doubling(views[0]).step(range(4))
    assert ((other if held == "the slice" else other[:, 2:5]) >= 2).all()
    assert (other >= 2).sum() == 12
    assert (views[1].get("x") >= 2).all()
    assert (whole == 1).all()


def test_a_copied_view_of_slices_that_nothing_holds_warns(duplicate):
    state = full(28).reshape(4, 7)
    view, state = duplicate((dr.ArrayView("v", x=state[:, :3], y=state[:, 3:]), state))
    with pytest.warns(dr.JostleWarning, match="only the view sees what is written"):
        view.get("x")


def test_a_deep_copy_of_a_reshaped_tensor_stays_joined_to_its_slice():
    state = torch.ones(28).view(4, 7)
    view, state = copy.deepcopy((dr.ArrayView("v", x=state[:, :3]), state))
    doubling(view).step(range(4))
    assert (state[:, :3] >= 2).all()


@pytest.mark.parametrize("part", [lambda x: x, lambda x: x[:, :3]])
def test_a_copy_that_shrinks_before_its_first_step_is_refused(duplicate, part):
    x = torch.ones(4, 7)
    twin, other = duplicate((doubling(dr.ArrayView("v", x=part(x))), x))
    other.set_(torch.ones(4, 2))
    with pytest.raises(dr.JostleError, match=r"is now float32 of shape \(4, 2\)"):
        twin.step(range(4))


class Simulator:
    def __init__(self):
        self.masses, self.inertias, self.told = np.full((4, 2), 0.1), np.full((4, 2, 3), 0.3), []
        view = dr.ArrayView.articulation(
            "robot", None, ["a", "b"], self.tell, body_masses=self.masses, body_inertias=self.inertias
        )
        with dr.trigger.on_rl_frame(4, seed=1) as graph, dr.gate.on_env_reset():
            dr.physics_view.randomize_articulation_view("robot", "scaling", bodies="b", body_masses=2)
        self.randomizer = dr.Randomizer(graph, [view])

    def tell(self, attribute, envs):
        self.told.append((attribute, envs.tolist()))


def test_a_copied_simulator_keeps_its_defaults_its_physics_and_its_callback(duplicate):
    original = Simulator()
    original.randomizer.step([0, 1])
    original.randomizer.strength = [0, 1, 1, 1]
    twin = duplicate(original)
    twin.told.clear()
    twin.randomizer.step([1, 2])
    assert twin.masses[0].tolist() == [0.1, 0.1]
    np.testing.assert_allclose(twin.masses[:, 1], [0.1, 0.2, 0.2, 0.1], rtol=1e-6)
    np.testing.assert_allclose(twin.inertias[:, 1, 0], [0.3, 0.6, 0.6, 0.3], rtol=1e-6)
    assert twin.told == [("body_masses", [0, 1, 2]), ("body_inertias", [0, 1, 2])]
    assert original.masses[2, 1] == 0.1


@pytest.mark.usefixtures("cpu_as_device")
def test_a_randomizer_on_a_device_is_copied(duplicate):
    x = torch.ones(4, 3)
    randomizer = doubling(dr.ArrayView("v", x=x))
    randomizer.step(range(4))
    twin, other = duplicate((randomizer, x))
    for own in (randomizer, twin):
        own.step([1])
    assert_same_bits(other, x)


def test_a_distribution_in_a_copied_graph_is_the_one_that_was_copied_with_it(duplicate):
    value = d.uniform(2, 3)
    graph, other = duplicate((graph_of([(RESET, "direct", {"x": value})], 4), value))
    dr.utils.set_distribution_params(other, {"lower": 8, "upper": 8})
    dr.Randomizer(graph, [dr.ArrayView("v", x=(x := full(4)))]).step(range(4))
    assert (x == 8).all()
    assert value.params["upper"] != other.params["upper"]


def test_what_cannot_be_copied_says_so(duplicate, request):
    mujoco = pytest.importorskip("mujoco")
    from jostle.adapters.mujoco import mujoco_view

    with pytest.raises(dr.JostleTypeError, match="attribute 'x': Warp's arrays cannot be copied"):
        duplicate(randomizer_of([(RESET, "direct", {"x": 1})], x=wp.ones(4, dtype=float, device="cpu")))
    model = mujoco.MjModel.from_xml_string(
        "<mujoco><worldbody><body><joint/><geom size='1'/></body></worldbody></mujoco>"
    )
    with pytest.raises(dr.JostleTypeError, match="view 'robot' cannot be copied"):
        duplicate(mujoco_view([model], [mujoco.MjData(model)]))
    view = duplicate(dr.ArrayView("v", x=torch.ones(4, 3).numpy()))
    with pytest.warns(dr.JostleWarning, match="another library"):
        view.get("x")
    sent = pickle.dumps(d.normal(0, 1))
    (kinds := mock.patch.dict(KINDS)).start()  # it restores their order too, which the schema follows
    request.addfinalizer(kinds.stop)
    del KINDS["normal"]
    with pytest.raises(dr.JostleError, match="'normal' is not registered in this process"):
        pickle.loads(sent)


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_worker_runs_after_the_parents_threads_have_started(method):
    subprocess.run([sys.executable, ROOT / "tests/jobs.py", "workers", method], check=True, timeout=300)
