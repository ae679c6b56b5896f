"""One graph that writes every visual attribute, and changes nothing until a test says so."""

import numpy as np

import jostle as dr
from jostle import physics_view as pv
from jostle.distribution import choice, uniform

SHIFTS = {
    "color": [-0.4, 0.1, 0.4],
    "texture": None,
    "texture_scale": 2,
    "ground_color": [0.2, 0.2, -0.2],
    "ground_texture": None,
    "ground_texture_scale": -0.63,
    "light_direction": [2, 1, 0],
    "light_color": [-0.4, 0, -0.4],
    "light_intensity": -0.7,
    "ambient_intensity": -0.8,
    "background_color": [-0.5, 0, 0],
    "position": [0.05, 0, 0],
    "orientation": [0, 0, 0.3],
    "field_of_view": 0.3,
}


def visual_graph(count, write_body, body, camera, without=()):
    """With a distribution named for each attribute."""
    checks = dr.create.textures("checks")[0]
    with dr.trigger.on_rl_frame(count, seed=0) as graph, dr.gate.on_env_reset():
        for name, shift in SHIFTS.items():
            if name in without:
                continue
            if shift is None:
                operation, value = "direct", choice([0, checks], [1, 0], name=name)
            else:
                operation, value = "additive", uniform(*[np.zeros(np.shape(shift))] * 2, name=name)
            if name in ("color", "texture", "texture_scale"):
                write_body(body, operation, **{name: value})
            elif name in ("position", "orientation", "field_of_view"):
                pv.randomize_camera_view(camera, operation, **{name: value})
            else:
                pv.randomize_simulation_context(operation, **{name: value})
    return graph


def assert_each_changes_one_image_alone(graph, reset, snap):
    """`reset` resets some envs, and `snap` gives all images, from 0 to 1."""
    built = snap()
    reset([0, 1])
    before = snap()
    assert np.abs(before - built).max() < 0.01 or (before != built).mean() < 0.002
    for name in (name for name in SHIFTS if name in graph.distributions):
        shift = SHIFTS[name]
        changes = {"weights": [0, 1]} if shift is None else {"lower": shift, "upper": shift}
        dr.utils.set_distribution_params(graph.distributions[name], changes)
        reset([1])
        after = snap()
        changed = (np.abs(after - before).max(axis=-1) > 0.03).sum(axis=(1, 2))
        assert changed[1] >= 10, name
        np.testing.assert_array_equal(np.delete(after, 1, axis=0), np.delete(before, 1, axis=0), name)
        before = after
