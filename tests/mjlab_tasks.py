"""The mjlab configs that the tests use. As a script, it is mjlab's train or play with a randomized Go1."""

import importlib
import sys

import mujoco
from mjlab.actuator import IdealPdActuatorCfg, XmlActuatorCfg
from mjlab.entity import EntityArticulationInfoCfg, EntityCfg
from mjlab.envs import ManagerBasedRlEnvCfg, mdp
from mjlab.managers import ObservationGroupCfg, ObservationTermCfg, TerminationTermCfg
from mjlab.scene import SceneCfg
from mjlab.sim import SimulationCfg
from mjlab.tasks.registry import load_env_cfg, load_rl_cfg, load_runner_cls, register_mjlab_task
from mjlab.terrains import TerrainEntityCfg

from jostle.adapters.mjlab import attach, with_checkpoints
from mujoco_models import QUADRUPED

GO1 = "Mjlab-Velocity-Flat-Unitree-Go1"
ARM = """<mujoco><worldbody><body name="link" pos="0 0 1"><joint name="hinge" axis="0 1 0"/>
  <geom size="0.05" pos="0.3 0 0" mass="1" contype="0" conaffinity="0"/></body></worldbody></mujoco>"""
PUCK = """<mujoco><worldbody><body name="puck"><freejoint/>
  <geom name="sole" type="box" size="0.2 0.2 0.05" priority="1" friction="{grip}" mass="{mass}"/>
</body></worldbody></mujoco>"""


def go1(count=4):
    cfg = load_env_cfg(GO1)
    cfg.scene.num_envs, cfg.seed = count, 3
    return cfg


def lab(count=4, *, kp=80, kv=2, arm=(20, 1, 2), grip=0.8, mass=1, steps=1000):
    """The quadruped with its own servos, a fixed arm under mjlab's ideal PD actuator, and a puck."""

    def entity(text, position, *actuators, **state):
        return EntityCfg(
            spec_fn=lambda: mujoco.MjSpec.from_string(text),
            articulation=EntityArticulationInfoCfg(actuators=actuators) if actuators else None,
            init_state=EntityCfg.InitialStateCfg(pos=position, **state),
        )

    quadruped = QUADRUPED.read_text().replace('kp="80" kv="2"', f'kp="{kp}" kv="{kv}"')
    pd = IdealPdActuatorCfg(
        target_names_expr=("hinge",), stiffness=arm[0], damping=arm[1], effort_limit=arm[2]
    )
    entities = {
        "robot": entity(quadruped, (0, 0, 0.33), XmlActuatorCfg(target_names_expr=(".*",))),
        "arm": entity(ARM, (0, -2, 0), pd, joint_pos={"hinge": -0.5}),
        "puck": entity(PUCK.format(grip=grip, mass=mass), (0, 2, 0.05), lin_vel=(2, 0, 0)),
    }
    terms = {"joints": mdp.joint_pos_rel, "down": mdp.projected_gravity, "action": mdp.last_action}
    terms = {name: ObservationTermCfg(func=func) for name, func in terms.items()}
    return ManagerBasedRlEnvCfg(
        decimation=4,
        scene=SceneCfg(num_envs=count, env_spacing=8, terrain=TerrainEntityCfg(), entities=entities),
        sim=SimulationCfg(nconmax=60, njmax=300),
        observations={name: ObservationGroupCfg(terms) for name in ("actor", "critic")},
        actions={"joints": mdp.JointPositionActionCfg(entity_name="robot", actuator_names=(".*",))},
        terminations={"time": TerminationTermCfg(func=mdp.time_out, time_out=True)},
        episode_length_s=(steps - 0.5) * 0.008,
    )


if __name__ == "__main__":
    script, graph = sys.argv.pop(1), sys.argv.pop(1)
    register_mjlab_task(
        "Go1-Jostle",
        attach(load_env_cfg(GO1), graph),
        attach(load_env_cfg(GO1, play=True), graph),
        load_rl_cfg(GO1),
        with_checkpoints(load_runner_cls(GO1)),
    )
    importlib.import_module(f"mjlab.scripts.{script}").main()
