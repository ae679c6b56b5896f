"""An arm whose logs come from MuJoCo's C engine, under values that are known."""

import mujoco
import numpy as np

import jostle as dr
from jostle.distribution import uniform

MJCF = """<mujoco><option timestep="0.005" integrator="implicitfast"/><worldbody>
  <body name="upper" pos="0 0 1"><joint name="shoulder" axis="0 1 0"/>
    <inertial pos="0 0 -0.2" mass="1" diaginertia="0.01 0.01 0.002"/>
    <body name="fore" pos="0 0 -0.35"><joint name="elbow" axis="0 1 0"/>
      <inertial pos="0 0 -0.2" mass="0.5" diaginertia="0.004 0.004 0.001"/>
</body></body></worldbody></mujoco>"""
JOINTS = ("shoulder", "elbow")
# The centre's y lies along both axes, so it has no effect.
RANGES = {
    "body_masses": ([0.5, 0.5], [2, 2]),
    "body_centers_of_mass": ([-0.03] * 3, [0.03] * 3),
    "damping": ([0, 0], [0.3, 0.3]),
    "joint_friction": ([0, 0], [0.2, 0.2]),
    "joint_armatures": ([0, 0], [0.03, 0.03]),
}


def wide_graph():
    write, values = (
        dr.physics_view.randomize_articulation_view,
        {name: uniform(low[0], high[0]) for name, (low, high) in RANGES.items()},
    )
    with dr.trigger.on_rl_frame(16, seed=3, independent_episodes=True) as graph:
        with dr.gate.on_startup():
            write("robot", "scaling", body_masses=values.pop("body_masses"))
        with dr.gate.on_env_reset():
            write("robot", "additive", bodies="fore", body_centers_of_mass=values.pop("body_centers_of_mass"))
            write("robot", "direct", **values)
            write("robot", "additive", joint_positions=uniform(-0.1, 0.1))
            dr.physics_view.randomize_signal("actions", delay=(0, 2))
    return graph


def draw_truth(random):
    return {name: random.uniform(*ends) for name, ends in RANGES.items()}


def simulate(truth, random, seconds=5, noise=(0.001, 0.03), gains=None):
    """With `gains`, a PD controller follows targets."""
    model = mujoco.MjModel.from_xml_string(MJCF)
    model.body_mass[1:] *= truth["body_masses"]
    model.body_inertia[1:] *= np.array(truth["body_masses"])[:, None]
    model.body_ipos[2] += truth["body_centers_of_mass"]
    model.dof_damping, model.dof_armature = truth["damping"], truth["joint_armatures"]
    model.dof_frictionloss = truth["joint_friction"]
    data = mujoco.MjData(model)
    mujoco.mj_setConst(model, data)
    time = np.arange(0, seconds, 0.005)
    waves = np.sin(2 * np.pi * (random.uniform(0.3, 4, (4, 2)) * time[:, None, None] + random.random((4, 2))))
    inputs, states = waves.sum(axis=1) * ([0.7, 0.25] if gains is None else 0.25), []
    for row in inputs:
        states.append([data.qpos.copy(), data.qvel.copy()])
        data.qfrc_applied = row if gains is None else gains * (row - data.qpos)
        mujoco.mj_step(model, data)
    sensed = np.array(states) + random.normal(size=(len(time), 2, 2)) * np.array(noise)[:, None]
    columns = {
        "position": sensed[:, 0],
        "velocity": sensed[:, 1],
        "effort" if gains is None else "target": inputs,
    }
    return {"time": time} | {
        f"{joint}.{name}": values[:, at]
        for name, values in columns.items()
        for at, joint in enumerate(JOINTS)
    }


def as_csv(log, separator=",", number="{:.9g}".format):
    rows = zip(*log.values(), strict=True)
    return "\n".join([separator.join(log), *(separator.join(map(number, row)) for row in rows)]) + "\n"


def save_example(folder):
    """The files that the manual speaks of."""
    random = np.random.default_rng(0)
    truth = {"body_masses": [1.2, 0.8], "body_centers_of_mass": np.zeros(3), "damping": [0.1, 0.05]}
    truth |= {"joint_friction": [0.1, 0.05], "joint_armatures": [0.01, 0.005]}
    (folder / "arm.xml").write_text(MJCF)
    wide_graph().save(folder / "wide.json")
    for name in "abc":
        (folder / f"{name}.csv").write_text(as_csv(simulate(truth, random, seconds=1)))
