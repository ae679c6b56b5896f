"""Loads real robots, compares each with MuJoCo's C engine, and runs it under the graph of `jostle inspect`.

make robots ARGS="go1 hopper"
"""

import argparse
import contextlib
import io
import shlex
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import gymnasium
import mujoco
import numpy as np

import jostle as dr
from jostle.cli import main as jostle
from jostle.sim import ArticulationView, World, add_reference_to_stage, create_new_stage

PACKAGES = Path(__file__).parents[1] / ".robots"
GYM = Path(gymnasium.__file__).parent / "envs/mujoco/assets"
FARAMA, ZOO = PACKAGES / "gymnasium_robotics/envs/assets", PACKAGES / "mjlab/asset_zoo/robots"
BULLET, SUITE = PACKAGES / "pybullet_data", PACKAGES / "dm_control/suite"
EXAMPLES = PACKAGES / "cmeel.prefix/share/example-robot-data/robots"
ROBOTS = {
    "Half cheetah (gymnasium)": GYM / "half_cheetah.xml",
    "Hopper (gymnasium)": GYM / "hopper.xml",
    "Walker (gymnasium)": GYM / "walker2d.xml",
    "Ant (gymnasium)": GYM / "ant.xml",
    "Humanoid (gymnasium)": GYM / "humanoid.xml",
    "Swimmer (gymnasium)": GYM / "swimmer.xml",
    "Shadow Hand (gymnasium-robotics)": FARAMA / "hand/reach.xml",
    "Adroit hand (gymnasium-robotics)": FARAMA / "adroit_hand/adroit_pen.xml",
    "Quadruped (dm_control)": SUITE / "quadruped.xml",
    "Manipulator (dm_control)": SUITE / "manipulator.xml",
    "Go1 (mjlab)": ZOO / "unitree_go1/xmls/go1.xml",
    "G1 (mjlab)": ZOO / "unitree_g1/xmls/g1.xml",
    "YAM arm (mjlab)": ZOO / "i2rt_yam/xmls/yam.xml",
    "Panda (pybullet)": BULLET / "franka_panda/panda.urdf",
    "KUKA iiwa (pybullet)": BULLET / "kuka_iiwa/model.urdf",
    "A1 (pybullet)": BULLET / "a1/a1.urdf",
    "Mini Cheetah (pybullet)": BULLET / "mini_cheetah/mini_cheetah.urdf",
    "ANYmal C (example-robot-data)": EXAMPLES / "anymal_c_simple_description/urdf/anymal.urdf",
    "Solo 12 (example-robot-data)": EXAMPLES / "solo_description/robots/solo12.urdf",
    "Allegro hand (example-robot-data)": EXAMPLES / "allegro_hand_description/urdf/allegro_right_hand.urdf",
    "UR5 (example-robot-data)": EXAMPLES / "ur_description/urdf/ur5_robot.urdf",
    "G1 (example-robot-data)": EXAMPLES / "g1_description/urdf/g1_29dof_rev_1_0.urdf",
}
ENGINES, SECONDS, LEAST_TRAVEL = ("newton", "physx"), 0.5, 0.01
LEGGED = ("a1.", "cheetah", "anymal", "solo", "g1_")


class Errors(NamedTuple):
    masses: float
    """The largest share by which a body's is off."""
    numbers: bool
    """Whether limits and gains agree."""
    motion: float
    """The largest share of its travel by which a joint is off."""


def reference(file: Path) -> mujoco.MjModel:
    """Of a URDF, MuJoCo gets the links with no shapes, and each mimic as an equality."""
    if file.suffix != ".urdf":
        return mujoco.MjModel.from_xml_path(str(file))
    robot = ElementTree.parse(file).getroot()
    for parent in robot.iter():
        parent[:] = [own for own in parent if own.tag not in ("visual", "collision", "material", "mujoco")]
    spec = mujoco.MjSpec.from_string(ElementTree.tostring(robot, encoding="unicode"))
    spec.compiler.fusestatic, spec.compiler.balanceinertia, spec.compiler.boundinertia = False, True, 1e-12
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    for joint in robot.iterfind("joint[mimic]"):
        mimic = joint.find("mimic")
        tie = spec.add_equality(
            type=mujoco.mjtEq.mjEQ_JOINT, name1=joint.get("name"), name2=mimic.get("joint")
        )
        tie.data[:2] = float(mimic.get("offset", 0)), float(mimic.get("multiplier", 1))
    return spec.compile()


@contextlib.contextmanager
def without_contacts(file: Path):
    """A URDF robot touches nothing as it is. An MJCF file is included in one that stands beside it."""
    if file.suffix == ".urdf":
        yield file
        return
    with tempfile.NamedTemporaryFile("w", suffix=".xml", dir=file.parent) as own:
        own.write(f'<mujoco><include file="{file.name}"/><option><flag contact="disable"/></option></mujoco>')
        own.flush()
        yield Path(own.name)


def compare(file: Path, engine: str) -> Errors:
    create_new_stage()
    with without_contacts(file) as own:
        mj = reference(own)
        world = World(mj.opt.timestep, engine=engine)
        root = add_reference_to_stage(own, "/World/robot")
        world.reset()
    biggest = mj.body(np.bincount(mj.body_rootid[mj.jnt_bodyid]).argmax()).name
    first = next((c for c in root.GetChildren() if c.GetName() == biggest.replace(":", "_")), root)
    robot = ArticulationView(str((root if file.suffix == ".urdf" else first).GetPath()))
    joints = {mj.joint(own).name.replace("-", "_"): own for own in range(mj.njnt)}
    ids = np.array([joints[name.replace("-", "_")] for name in robot.dof_names])
    weights = {mj.body(own).name.replace("-", "_"): mj.body_mass[own] for own in range(1, mj.nbody)}
    given = dict(zip(robot.body_names, robot.get_body_masses()[0], strict=True))
    masses = max(abs(given[n] - weights[n]) / max(weights[n], 1e-6) for n in given.keys() & weights.keys())
    return Errors(masses, has_the_numbers(robot, mj, ids, file), motion_error(world, robot, mj, ids))


def has_the_numbers(robot: ArticulationView, mj: mujoco.MjModel, ids: np.ndarray, file: Path) -> bool:
    dofs, limited = mj.jnt_dofadr[ids], mj.jnt_limited[ids].astype(bool)
    servo = np.zeros((mj.njnt, 3))
    on_joint = mj.actuator_trntype == int(mujoco.mjtTrn.mjTRN_JOINT)
    terms = -mj.actuator_biasprm[:, :3] * (mj.actuator_biastype[:, None] == 1) * mj.actuator_gear[:, :1] ** 2
    np.add.at(servo, mj.actuator_trnid[on_joint, 0], terms[on_joint])
    pairs = [
        (
            robot.get_dof_limits()[0][limited],
            (mj.jnt_range[ids] - mj.qpos0[mj.jnt_qposadr[ids], None])[limited],
        ),
        (robot.get("stiffness")[0], servo[ids, 1]),
        (robot.get("damping")[0], servo[ids, 2] + mj.dof_damping[dofs]),
        (robot.get("joint_armatures")[0], mj.dof_armature[dofs]),
        (robot.get("joint_friction")[0], mj.dof_frictionloss[dofs]),
    ]
    for joint in ElementTree.parse(file).iterfind("joint[limit]") if file.suffix == ".urdf" else ():
        for name, attribute in (("effort", "max_efforts"), ("velocity", "joint_max_velocities")):
            if (
                joint.get("name") in robot.dof_names
                and (wanted := float(joint.find("limit").get(name, 0))) > 0
            ):
                pairs.append((robot.get(attribute)[0, robot.get_dof_index(joint.get("name"))], wanted))
    return all(np.allclose(own, wanted, rtol=1e-4, atol=1e-6) for own, wanted in pairs)


def motion_error(world: World, robot: ArticulationView, mj: mujoco.MjModel, ids: np.ndarray) -> float:
    """From the middle of each range, with a push on each joint and a wave on each control.

    PhysX's limits are rigid and MuJoCo's soft, so there the comparison ends when a joint meets one.
    """
    data, at, dofs = mujoco.MjData(mj), mj.jnt_qposadr[ids], mj.jnt_dofadr[ids]
    data.qpos[at] = np.where(mj.jnt_limited[ids], mj.jnt_range[ids].mean(axis=1), mj.qpos0[at])
    data.qvel[dofs] = np.where(mj.jnt_type[ids] == int(mujoco.mjtJoint.mjJNT_SLIDE), 0.02, 0.5)
    robot.set_joint_positions(data.qpos[at] - mj.qpos0[at])
    robot.set_joint_velocities(data.qvel[dofs])
    with dr.trigger.on_rl_frame(1) as graph, dr.gate.on_startup():  # MuJoCo has no limit on speed
        dr.physics_view.randomize_articulation_view(robot.name, joint_max_velocities=1e6)
    dr.Randomizer(graph, [robot]).step()
    middles, halves = mj.actuator_ctrlrange.mean(axis=1), np.ptp(mj.actuator_ctrlrange, axis=1) / 2
    ours, theirs = [], []
    for _ in range(round(SECONDS / mj.opt.timestep)):
        if mj.nu:
            data.ctrl = middles + 0.1 * halves * np.sin(12 * data.time + np.arange(mj.nu))
            robot.set_actuator_controls(data.ctrl[: robot.num_actuators])
        mujoco.mj_step(mj, data)
        world.step()
        ours.append(robot.get_joint_positions()[0])
        theirs.append(data.qpos[at] - mj.qpos0[at])
    beyond = mj.jnt_limited[ids] * (
        np.abs(np.array(theirs) + mj.qpos0[at] - mj.jnt_range[ids].mean(axis=1))
        > np.ptp(mj.jnt_range[ids], axis=1) / 2
    )
    end = beyond.any(axis=1).argmax() if world._engine_name() == "physx" and beyond.any() else None
    gaps = np.abs(np.subtract(ours, theirs))[:end].max(axis=0, initial=0)
    return float((gaps / np.maximum(np.ptp(theirs, axis=0), LEAST_TRAVEL)).max())


def inspected(file: Path, graph: Path) -> tuple[list[str], list[str]]:
    """What `jostle inspect` says is left out, and the arguments of the command that it suggests."""
    floating = ["--floating"] * (file.suffix == ".urdf" and any(leg in file.name for leg in LEGGED))
    with contextlib.redirect_stdout(io.StringIO()) as out:
        if jostle(["inspect", str(file), "--graph", str(graph), *floating]):
            raise SystemExit(f"{file} is refused")
    lines = out.getvalue().splitlines()
    return [line[2:] for line in lines if line.startswith("- ")], shlex.split(lines[-1])[1:]


def randomized(command: list[str], engine: str) -> str:
    """`jostle run` warns of an env that diverges, and fails on a value that is not finite."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as log:
        status = jostle([*command, "--engine", engine, "--steps", "1000", "--num-envs", "4", "--seed", "0"])
    if status:
        return "refused" if "engine has no" in log.getvalue() else "failed"
    return "diverged" if "diverge" in log.getvalue() else "finite"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="parts of the names of the robots to try (default: all)")
    names = parser.parse_args().names
    print(
        "| Robot | Mass | Limits, gains | Motion, Newton | Motion, PhysX "
        "| 1,000 steps | Named in the warning |"
    )
    print("|---" * 7 + "|")
    for name, file in ROBOTS.items():
        if names and not any(own.lower() in name.lower() for own in names):
            continue
        found, motions = [], []
        for engine in ENGINES:
            try:
                with warnings.catch_warnings(action="ignore", category=dr.JostleWarning):
                    found.append(compare(file, engine))
                motions.append(f"{found[-1].motion:.2%}")
            except dr.JostleError as error:
                motions.append(f"refused: {error}")
        with tempfile.TemporaryDirectory() as folder:
            left_out, command = inspected(file, Path(folder) / "graph.json")
            runs = dict.fromkeys(randomized(command, engine) for engine in ENGINES)
        cells = [
            name,
            f"{max(own.masses for own in found):.3%}",
            "agree" if all(own.numbers for own in found) else "differ",
            *motions,
            ", ".join(runs),
            "; ".join(line.partition(": ")[0] for line in left_out),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
