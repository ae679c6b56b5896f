"""What the tests of all MuJoCo adapters share. It needs MuJoCo and Jostle's core alone."""

import mujoco
import numpy as np

import jostle as dr
from helpers import ROOT
from jostle.distribution import log_uniform, uniform

QUADRUPED = ROOT / "sim/assets/quadruped.xml"
STEPS = 120
THRUST, POINT = [5.0, 0, 30], [0, 0.02, 0]
MODEL = """<mujoco><compiler angle="radian"/>
<option gravity="0 0 {gravity}" timestep="0.004" integrator="implicitfast"/>
<worldbody>
  <geom name="floor" type="plane" size="0 0 1"/>
  <body name="upper" pos="0 0 2">
    <joint name="shoulder" axis="0 1 0" damping="{passive}" armature="{armature}" frictionloss="{friction}"/>
    <inertial pos="{centre} 0 0" mass="{mass}" diaginertia="{inertia} {inertia} {inertia}"/>
    <body name="lower" pos="{length} 0 0">
      <joint name="elbow" axis="0 1 0" range="{lower} {upper}"/>
      <inertial pos="0.2 0 0" mass="0.5" diaginertia="0.01 0.01 0.01"/>
    </body>
  </body>
  <body name="puck" pos="2 0 0.05"><freejoint/>
    <geom name="sole" type="box" size="0.2 0.2 0.05" priority="1" friction="{grip}" mass="1"/>
  </body>
</worldbody>
<tendon>
  <fixed name="link" stiffness="{spring}" damping="{drag}"><joint joint="elbow" coef="1"/></fixed>
  <fixed name="cord" stiffness="1" springlength="{rest}" range="{short} {long}">
    <joint joint="shoulder" coef="1"/>
  </fixed>
</tendon>
<actuator>
  <position joint="shoulder" gear="2" kp="{kp}" kv="{kv}" forcerange="-{force} {force}"/>
  <motor joint="elbow" gear="{gear}"/>
</actuator>
</mujoco>"""
BUILT = {"gravity": -9.81, "passive": 0.1, "armature": 0.01, "friction": 0, "centre": 0.2, "mass": 1}
BUILT |= {"inertia": 0.02, "lower": -0.6, "upper": 0.1, "grip": 0.4, "spring": 0.1, "drag": 0.01}
BUILT |= {"kp": 2, "kv": 0.05, "force": 2, "gear": -0.1, "rest": 0.1, "length": 0.4, "short": -3, "long": 3}
SHOULDER, UPPER, ELBOW = {"joints": "shoulder"}, {"bodies": "upper"}, {"joints": "elbow"}
LINK, CORD = {"tendons": "link"}, {"tendons": "cord"}
ROWS = [
    ("scaling", {"body_masses": 8, **UPPER}, {"mass": 8, "inertia": 0.16}),
    ("direct", {"body_inertias": 0.3, **UPPER}, {"inertia": 0.3}),
    ("direct", {"body_centers_of_mass": [0.05, 0, 0], **UPPER}, {"centre": 0.05}),
    ("scaling", {"body_offsets": 2, "bodies": "lower"}, {"length": 0.8}),
    (
        "direct",
        {"body_pseudo_inertias": [np.log(8) / 2, *[0] * 6, -0.15, 0, 0], **UPPER},
        {"mass": 8, "inertia": 0.16, "centre": 0.05},
    ),
    ("direct", {"joint_armatures": 0.5, **SHOULDER}, {"armature": 0.5}),
    ("direct", {"joint_friction": 1.5, **SHOULDER}, {"friction": 1.5}),
    ("direct", {"stiffness": 2, **SHOULDER}, {"kp": 0.5}),
    ("scaling", {"damping": 5, **SHOULDER}, {"passive": 0.5, "kv": 0.25}),
    ("scaling", {"max_efforts": 0.25, **SHOULDER}, {"force": 0.5}),
    ("direct", {"lower_dof_limits": -0.05, **ELBOW}, {"lower": -0.05}),
    ("direct", {"upper_dof_limits": 0.9, **ELBOW}, {"upper": 0.9}),
    ("direct", {"tendon_stiffnesses": 30, **LINK}, {"spring": 30}),
    ("direct", {"tendon_dampings": 3, **LINK}, {"drag": 3}),
    ("scaling", {"material_properties": 0.25}, {"grip": 0.1}),
    ("scaling", {"motor_gears": 100}, {"gear": -10}),
    ("direct", {"tendon_rest_lengths": 2, **CORD}, {"rest": 2}),
    ("direct", {"tendon_lower_limits": 0.2, **CORD}, {"short": 0.2}),
    ("direct", {"tendon_upper_limits": 0.25, **CORD}, {"long": 0.25}),
]
"""An operation, its keywords, and the values of a model that is built to move the same."""


def built(**changes):
    return mujoco.MjModel.from_xml_string(MODEL.format(**BUILT | changes))


def expected(**changes):
    return in_c(built(**changes))


def in_c(mj, data=None):
    """The motion in MuJoCo's own C engine."""
    data, path = data or mujoco.MjData(mj), []
    data.qvel[2], data.ctrl = 2, 0.2
    for _ in range(STEPS):
        mujoco.mj_step(mj, data)
        path.append(data.qpos.copy())
    return np.array(path)


def on_reset(operation, count=1, view="robot", **keywords):
    with dr.trigger.on_rl_frame(count, seed=0) as graph, dr.gate.on_env_reset():
        dr.physics_view.randomize_articulation_view(view, operation, **keywords)
    return graph


def randomizer(view, operation, **keywords):
    return dr.Randomizer(on_reset(operation, view.count, view.name, **keywords), [view])


def pushes(count):
    """A thrust beside the puck's centre in its own frame, and an effort on top of the elbow's."""
    write = dr.physics_view.randomize_articulation_view
    with dr.trigger.on_rl_frame(count, independent_episodes=True) as graph, dr.gate.on_env_reset():
        write("robot", bodies="puck", body_forces=THRUST, frame="body", point=POINT, duration=40)
        write("robot", "additive", joints="elbow", joint_efforts=2, duration=60)
    return graph


def pushed_in_c():
    """The motion under `pushes` and a policy's effort of 0.5, with MuJoCo's own force at a point."""
    mj, path = built(), []
    data, puck = mujoco.MjData(mj), mj.body("puck").id
    for step in range(STEPS):
        data.qfrc_applied[:] = 0
        data.qfrc_applied[1] = 0.5 + 2 * (step < 60)
        if step < 40:
            mujoco.mj_forward(mj, data)
            axes = data.xmat[puck].reshape(3, 3)
            point = data.xpos[puck] + axes @ POINT
            mujoco.mj_applyFT(mj, data, axes @ THRUST, np.zeros(3), point, puck, data.qfrc_applied)
        mujoco.mj_step(mj, data)
        path.append(data.qpos.copy())
    return np.array(path)


def mass_graph(count):
    """The one graph that each framework runs on the quadruped."""
    with dr.trigger.on_rl_frame(count, seed=11) as graph:
        with dr.gate.on_startup():
            dr.physics_view.randomize_articulation_view(
                "robot", "additive", bodies="trunk", body_masses=uniform(-1, 3)
            )
        with dr.gate.on_env_reset():
            dr.physics_view.randomize_articulation_view("robot", "scaling", body_masses=log_uniform(0.5, 2))
    return graph


def assert_has_the_masses_of_the_graph(masses):
    """In the first episode. The reference is the same graph on a plain array of the file's masses."""
    mj = mujoco.MjModel.from_xml_path(str(QUADRUPED))
    wanted = np.tile(mj.body_mass[1:].astype(np.float32), (len(masses), 1))
    names = [mj.body(body).name for body in range(1, mj.nbody)]
    view = dr.ArrayView.articulation("robot", body_names=names, body_masses=wanted)
    dr.Randomizer(mass_graph(len(masses)), [view]).step(range(len(masses)))
    assert len(np.unique(wanted)) == wanted.size
    np.testing.assert_allclose(masses, wanted, rtol=2.4e-7)
