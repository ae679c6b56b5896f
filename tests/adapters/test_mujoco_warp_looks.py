"""What a graph draws is what mujoco-warp's renderer shows."""

import mujoco
import mujoco_warp
import numpy as np
import pytest

import jostle as dr
from jostle import physics_view as pv
from jostle.adapters.mjwarp import add_looks
from jostle.adapters.mujoco import mujoco_view
from jostle.distribution import choice
from visual_writes import assert_each_changes_one_image_alone, visual_graph

WIDTH, HEIGHT = 48, 32
MODEL = """<mujoco><asset><material name="paint" rgba="0.9 0.4 0.3 1"/></asset><worldbody>
  <light dir="0 0 -1" type="directional"/><geom type="plane" size="0 0 1" rgba="0.5 0.6 0.7 1"/>
  <camera name="above" pos="0 0 2"/><camera name="chase" mode="trackcom"/>
  <camera name="lens" pos="0 0 2" sensorsize="4 3" focal="3 3" resolution="4 3"/>
  <body name="left" pos="-.5 0 .3"><freejoint/><geom type="box" size=".3 .3 .3" material="paint"/></body>
  <body name="right" pos=".5 0 .3"><freejoint/><geom size=".3" material="paint"/></body>
</worldbody></mujoco>"""


class Studio:
    def __init__(self, graph=None, camera="above"):
        spec = mujoco.MjSpec.from_string(MODEL)
        if graph:
            add_looks(spec, graph)
        self.mj = spec.compile()
        self.model, self.data = mujoco_warp.put_model(self.mj), mujoco_warp.make_data(self.mj, nworld=3)
        self.robot = dr.mujoco_warp_view(self.mj, self.model, self.data, bodies="left")
        options = {"cam_active": [camera], "use_precomputed_rays": False, "render_rgb": True}
        self.context = mujoco_warp.create_render_context(self.mj, 3, (WIDTH, HEIGHT), **options)
        self.views = [self.robot, self.robot.world, self.robot.camera(camera, self.context)]

    def snap(self):
        for function in (mujoco_warp.kinematics, mujoco_warp.com_pos, mujoco_warp.camlight):
            function(self.model, self.data)
        mujoco_warp.refit_bvh(self.model, self.data, self.context)
        mujoco_warp.render(self.model, self.data, self.context)
        return self.context.rgb_data.numpy().view(np.uint8).reshape(3, HEIGHT, WIDTH, 4)[..., 2::-1] / 255


def everything():
    return visual_graph(3, pv.randomize_articulation_view, "robot", "camera", without=["background_color"])


@pytest.mark.parametrize("camera", ["above", "lens"])
def test_each_attribute_changes_the_image_of_its_world_alone(camera):
    studio = Studio(graph := everything(), camera)
    np.testing.assert_allclose(studio.snap(), Studio(camera=camera).snap(), atol=0.01)
    assert_each_changes_one_image_alone(graph, dr.Randomizer(graph, studio.views).step, studio.snap)


@pytest.mark.parametrize("camera", ["above", "lens"])
def test_a_texture_has_its_colour_on_one_body_and_the_field_of_view_is_horizontal(camera):
    (green,) = dr.create.textures(np.full((2, 2, 3), (0, 255, 0), dtype=np.uint8))
    with dr.trigger.on_rl_frame(3) as graph, dr.gate.on_env_reset():
        pv.randomize_articulation_view("robot", texture=green)
        pv.randomize_camera_view("camera", field_of_view=2 * np.arctan(0.8 / 1.4 * 24 / 18))
    studio = Studio(graph, camera)
    dr.Randomizer(graph, studio.views).step([2])
    row = studio.snap()[2, HEIGHT // 2]
    assert np.flatnonzero(row[:, 1] > 3 * row[:, 0])[0] == 24 - 18  # the box's far edge, 1.4 m below
    assert row[31].argmax() == 0


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: pv.randomize_articulation_view("robot", texture=0), "add_looks.*left"),
        (lambda: pv.randomize_simulation_context(ground_texture=0), "add_looks.*the ground"),
        (lambda: pv.randomize_simulation_context(ambient_intensity=2), "no ambient part"),
        (lambda: pv.randomize_simulation_context(background_color=1), "one background for all"),
        (lambda: pv.randomize_camera_view("chase", position=0), "mode decides"),
        (lambda: pv.randomize_camera_view("chase", field_of_view=1), "use_precomputed_rays=False"),
    ],
)
def test_what_the_renderer_would_not_show_is_refused(write, message):
    studio = Studio()
    with dr.trigger.on_rl_frame(3) as graph, dr.gate.on_env_reset():
        write()
    with pytest.raises(dr.JostleError, match=message):
        dr.Randomizer(graph, [*studio.views, studio.robot.camera("chase", name="chase")])


def test_a_texture_that_the_model_lacks_is_refused_and_so_is_a_look_on_the_c_engine():
    first, other = dr.create.textures("stripes", variants=2)
    with dr.trigger.on_rl_frame(3) as graph, dr.gate.on_env_reset():
        pv.randomize_articulation_view("robot", texture=(drawn := choice([first])))
    studio = Studio(graph)
    randomizer = dr.Randomizer(graph, studio.views)
    with pytest.raises(dr.JostleError, match=f"the model has no texture {other}"):
        dr.utils.set_distribution_params(drawn, {"choices": [other]})
    randomizer.step([0])
    models = [mujoco.MjModel.from_xml_string(MODEL) for _ in range(3)]
    with pytest.raises(dr.JostleError, match=r"texture of view 'robot'.*only mujoco-warp and mjlab"):
        dr.Randomizer(graph, [mujoco_view(models, [*map(mujoco.MjData, models)])])
