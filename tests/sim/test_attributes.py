"""One row or more for each attribute. It is written in env 1 of three, which must then move as physics
says. Without the write that env must not, and the other two envs must not change by a bit."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helpers import STARTUP, assert_same_bits
from jostle import JostleError
from jostle.nodes.attributes import ATTRIBUTES, LOADS
from jostle.sim.model.surfaces import SURFACES
from worlds import DT, G, engine_of, period, randomizer, snapshot

BRICK_MASS, BRICK_IZ = 3, 3 / 12 * (0.2**2 + 0.4**2)
TIPPING = G * (0.2 * 2.7 - 1 * 0.3) / (0.2 * 2.7**2 + 0.3**2 + (0.6**2 + 0.1**2) / 12 + 1.2 * 0.05**2 + 0.02)
DROP = {"position": [0, 4, 1.1]}


def position(view):
    return view.get_world_poses()[0] - view._world.env_origins


def velocity(view):
    return view.get_velocities()


def turn(view):
    return Rotation.from_quat(view.get_world_poses()[1], scalar_first=True).as_rotvec()


def joints(view):
    return view.get_joint_positions()


def joint_rates(view):
    return view.get_joint_velocities()


def spin_in_body(view):
    rotations = Rotation.from_quat(view.get_world_poses()[1], scalar_first=True)
    return rotations.inv().apply(view.get_angular_velocities().astype(float))


def contacts(view):
    """How many each env has with the ground, among shapes that are 0.1 m or more above it."""
    engine = view._world._engine
    if engine_of(view._world) == "physx":
        bodies = engine.simulation.uploaders[0].objects.bodies.reshape(3, -1).tolist()
        found = engine.simulation.systems[0].get_contacts()
        return [
            sum(point.separation > 0.1 for c in found if set(c.bodies) & set(own) for point in c.points)
            for own in bodies
        ]
    data = engine.batches[0].solver.mjw_data
    found = slice(data.nacon.numpy()[0])
    return np.bincount(
        data.contact.worldid.numpy()[found][data.contact.dist.numpy()[found] > 0.1], minlength=3
    )


def last(*columns):
    return lambda trace: trace[-1, list(columns)].squeeze()


def rebound(rest):
    """As a share of a drop of 1 m."""
    return lambda trace: trace[np.argmax(np.diff(trace[:, 2]) >= 0) :, 2].max() - rest


@dataclass
class Row:
    """`given` is written first, with or without the attribute. `measure` gets `watch` after each step."""

    view: str
    attribute: str
    value: object
    seconds: float
    watch: Callable
    measure: Callable
    expected: object
    tolerance: float
    given: dict = field(default_factory=dict)
    watched: str | None = None


def root_rows(view, start, landing):
    fall = np.array([0, 0, -G / 8])
    return [
        Row(view, "position", [7, 8, 9], 0.5, position, last(0, 1, 2), np.add([7, 8, 9], fall), 0.01),
        Row(view, "linear_velocity", [2, 0, 4], 0.5, position, last(0, 1, 2), start + fall + [1, 0, 2], 0.01),
        Row(view, "angular_velocity", [0, 2, 0], 0.5, turn, last(0, 1, 2), [0, 1, 0], 1e-3),
        Row(view, "velocity", [0, 0, 0, 0, 0, 2], 0.5, turn, last(0, 1, 2), [0, 0, 1], 1e-3),
        Row(view, "velocity", [2, 0, 0, 0, 0, 0], 0.5, position, last(0), start[0] + 1, 1e-3),
        landing,
    ]


def surface_rows(view, start, height):
    def slide(friction):
        distance = 2**2 / (2 * friction * G)
        given = {"linear_velocity": [2, 0, 0]}
        material = [friction, friction, 0]
        return Row(
            view,
            "material_properties",
            material,
            1.2,
            position,
            last(0),
            start + distance,
            0.05 * distance,
            given,
        )

    hover = {"position": [0, 4, height + 0.2]}
    return [
        slide(0.2),
        slide(0.5),
        Row(
            view,
            "material_properties",
            [1, 1, 0.7],
            1,
            position,
            rebound(height),
            0.7**2,
            0.03,
            {"position": [0, 4, 1 + height]},
        ),
        Row(view, "rest_offset", 0.015, 0.5, position, last(2), height + 0.015, 1e-3),
        Row(view, "contact_offset", 0.25, DT, contacts, lambda counts: counts[-1], 4, 0, hover),
    ]


def deformed(**given):
    return [given.get(name, 0) for name in ("alpha", "d1", "d2", "d3", "s12", "s13", "s23", "t1", "t2", "t3")]


def soft_rows(view, height):
    """A box that hits the ground at speed v sinks as a damped spring does."""

    def depth(trace):
        return height - trace[:, 2].min()

    landing = {"linear_velocity": [0, 0, -1]}
    return [
        Row(
            view,
            "contact_stiffness",
            400,
            0.3,
            position,
            depth,
            1 / 20,
            0.006,
            landing | {"contact_damping": 0},
        ),
        Row(
            view,
            "contact_damping",
            25,
            0.3,
            position,
            depth,
            1 / 25,
            0.005,
            landing | {"contact_stiffness": 0.01},
        ),
    ]


def spin_rows(view, radius):
    """The torque is the coefficient times the weight."""
    rolling = {"velocity": [1, 0, 0, 0, 1 / radius, 0]}
    return [
        Row(
            view,
            "torsional_friction",
            0.01,
            1,
            velocity,
            last(5),
            50 - 0.01 * G / (0.4 * radius**2),
            1,
            {"angular_velocity": [0, 0, 50]},
        ),
        Row(
            view,
            "rolling_friction",
            0.005,
            1,
            velocity,
            last(0),
            1 - 0.005 * G / (1.4 * radius),
            0.03,
            rolling,
        ),
    ]


def bounce(restitution):
    return Row(
        "ball",
        "material_properties",
        [1, 1, restitution],
        1.2,
        position,
        rebound(0.1),
        restitution**2,
        0.02,
        DROP,
    )


def oscillation(view, attribute, value, mass, stiffness, given):
    expected = 2 * np.pi * np.sqrt(mass / stiffness)
    return Row(view, attribute, value, 2, joints, lambda x: period(x[:, 0]), expected, 0.01 * expected, given)


def reach(side):
    return lambda x: (side * x[:, 0]).max()


def push(view, attribute, value, wrench, column, expected):
    return Row(view, attribute, value, 5 * DT, velocity, last(column), expected, 1e-3 * expected, wrench)


PUSH, TWIST = {"force": [30, 0, 0]}, {"torque": [0, 0, 5]}
SWUNG, COASTING = {"joint_positions": 0.3}, {"stiffness": 0, "joint_velocities": 1}
CORD = {"tendon_stiffnesses": [200, 0], "tendon_dampings": [40, 0]}
ROWS = [
    Row("world", "gravity", [1, 0, -3], 1, velocity, last(0, 1, 2), [1, 0, -3], 1e-3, watched="brick"),
    # The brick is 0.2 x 0.4 x 0.6 m, high in the air. The puck lies flat, and the ball rests, on the ground.
    *root_rows(
        "brick",
        np.array([0, 1, 50]),
        Row(
            "brick",
            "orientation",
            [np.pi / 2, 0, 0.7],
            1,
            position,
            last(2),
            0.2,
            0.002,
            {"position": [0, 4, 0.35]},
        ),
    ),
    push("brick", "force", PUSH["force"], {}, 0, 30 / BRICK_MASS * DT),
    push("brick", "torque", TWIST["torque"], {}, 5, 5 / BRICK_IZ * DT),
    push("brick", "mass", 12, PUSH, 0, 30 / 12 * DT),
    push("brick", "mass", 12, TWIST, 5, 5 / (4 * BRICK_IZ) * DT),
    push("brick", "inertia", [0.2, 0.2, 0.25], TWIST, 5, 5 / 0.25 * DT),
    push("brick", "density", 1000, PUSH, 0, 30 / 48 * DT),
    push("brick", "density", 1000, TWIST, 5, 5 / (16 * BRICK_IZ) * DT),
    push("brick", "scale", [3, 2, 0.5], PUSH, 0, 30 / 9 * DT),
    push("brick", "scale", [3, 2, 0.5], TWIST, 5, 5 / (9 / 12 * (0.6**2 + 0.8**2)) * DT),
    Row("puck", "scale", [1, 2, 3], 0.5, position, last(2), 0.15, 1e-3, {"position": [0, 4, 0.2]}),
    Row("tray", "scale", [1, 1, 2], 0.5, position, last(2), 0.3, 1e-3, {"position": [0, 4, 0.35]}),
    Row("ball", "scale", 2, 0.5, position, last(2), 0.2, 1e-3, {"position": [0, 4, 0.25]}),
    # A symmetric top's spin circles at (Iz - Ix) / Ix times its axial rate.
    Row(
        "brick",
        "inertia",
        [0.1, 0.1, 0.15],
        1,
        spin_in_body,
        last(0, 1),
        [0.1 * np.cos(1), 0.1 * np.sin(1)],
        1e-3,
        {"angular_velocity": [0.1, 0, 2]},
    ),
    # Half a turn about a centre of mass 0.1 m away carries the origin 0.2 m.
    Row(
        "brick",
        "center_of_mass",
        [0.1, 0, 0],
        1,
        position,
        last(0, 1),
        [0.2, 1],
        0.005,
        {"angular_velocity": [0, 0, np.pi]},
    ),
    *surface_rows("puck", -2, 0.05),
    *map(bounce, (0.3, 0.5, 0.9, 1)),
    # The slider is 2 kg on a spring of 8 N/m. The floater is two coaxial wheels with no drive or limit.
    *root_rows(
        "floater",
        np.array([0, 0, 100]),
        Row(
            "slider",
            "orientation",
            [0, np.pi / 6, 0],
            0.4,
            joints,
            last(0),
            G / 2 * 0.4**2 / 2,
            0.004,
            {"stiffness": 0},
        ),
    ),
    Row("slider", "joint_positions", 0.5, np.pi / 3, joints, last(0), -0.25, 0.003),
    Row("slider", "joint_velocities", 1, 1, joints, reach(1), 0.5, 0.003),
    Row("slider", "joint_position_targets", 0.5, np.pi / 2, joints, last(0), 1, 0.005),
    Row(
        "slider",
        "joint_velocity_targets",
        2,
        0.5,
        joint_rates,
        last(0),
        2,
        0.01,
        {"stiffness": 0, "damping": 40},
    ),
    Row("slider", "body_forces", [0, 0, 0, 50, 0, 0], 0.01, joint_rates, last(0), 50 / 2 * DT, 5e-5),
    Row("floater", "body_torques", [0, 0, 0, 0, 0, 10], 0.01, joint_rates, last(0), 10 / 0.1 * DT, 5e-4),
    Row("slider", "joint_efforts", 50, 0.01, joint_rates, last(0), 50 / 2 * DT, 5e-5),
    oscillation("slider", "stiffness", 200, 2, 200, SWUNG),
    oscillation("slider", "body_masses", [1, 0.1], 0.1, 8, SWUNG),
    oscillation("slider", "joint_armatures", 1, 3, 200, SWUNG | {"stiffness": 200}),
    oscillation("floater", "stiffness", 5, 0.05, 5, SWUNG),
    oscillation(
        "floater", "body_inertias", [0.1, 0.1, 0.1, 0.4, 0.4, 0.4], 0.08, 5, SWUNG | {"stiffness": 5}
    ),
    oscillation(
        "pendulum", "body_centers_of_mass", [0, 0, 0, 0, 0, -0.2], 0.05, 0.2 * G, {"joint_positions": 0.05}
    ),
    Row("slider", "damping", 10, 1.5, joints, last(0), 2 / 10, 0.002, COASTING),
    Row("floater", "damping", 0.5, 1, joints, last(0), 0.05 / 0.5, 0.003, COASTING),
    Row("sled", "damping", 0.01, 1, joints, last(0), 0.001 / 0.01, 0.003, COASTING),
    Row("slider", "joint_friction", 4, 1, joints, last(0), 1 / 4, 0.0075, COASTING),
    Row("slider", "max_efforts", 1, 0.2, joint_rates, last(0), -1 / 2 * 0.2, 1e-3, {"joint_positions": 0.9}),
    Row("floater", "max_efforts", 1, 0.01, joint_rates, last(0), 1 / 0.05 * DT, 1e-4, {"joint_efforts": 10}),
    Row(
        "slider",
        "joint_max_velocities",
        0.25,
        0.4,
        joints,
        last(0),
        0.9 - 0.25 * 0.4,
        0.001,
        {"joint_positions": 0.9, "stiffness": 100, "max_efforts": 1e4},
    ),
    *(
        Row(view, name, 0.2 * side, 1, joints, reach(side), 0.2, 0.015, {"joint_velocities": side})
        for view in ("slider", "floater")
        for name, side in (("upper_dof_limits", 1), ("lower_dof_limits", -1))
    ),
    *surface_rows("sled", 0, 0.05),
    # The carts are 2 kg. The first is on a slack cord, and the second on a tendon that stops at 0.3 m.
    oscillation("carts", "tendon_stiffnesses", [200, 0], 2, 200, {"joint_positions": [0.3, 0]}),
    Row(
        "carts", "tendon_dampings", [10, 0], 1.5, joints, last(0), 2 / 10, 0.002, {"joint_velocities": [1, 0]}
    ),
    Row("carts", "tendon_rest_lengths", [0.25, 0], 1.5, joints, last(0), 0.25, 1e-3, CORD),
    Row("carts", "tendon_offsets", [0.25, 0], 1.5, joints, last(0), -0.25, 1e-3, CORD),
    Row(
        "carts",
        "tendon_offsets",
        [0, 0.1],
        1,
        joints,
        lambda x: x[:, 1].max(),
        0.2,
        0.015,
        {"joint_velocities": [0, 1]},
    ),
    Row(
        "carts",
        "tendon_upper_limits",
        [0.2, 0.3],
        1,
        joints,
        reach(1),
        0.2,
        0.015,
        {"joint_velocities": [1, 0]},
    ),
    Row(
        "carts",
        "tendon_lower_limits",
        [-0.2, -0.3],
        1,
        joints,
        reach(-1),
        0.2,
        0.015,
        {"joint_velocities": [-1, 0]},
    ),
    # With its centre 0.1 m aside, half a turn carries the origin 0.2 m.
    Row(
        "brick",
        "pseudo_inertia",
        deformed(t1=0.1),
        1,
        position,
        last(0),
        0.2,
        0.005,
        {"angular_velocity": [0, 0, np.pi]},
    ),
    Row(
        "brick",
        "pseudo_inertia",
        deformed(alpha=np.log(2) / 2),
        DT,
        velocity,
        last(0),
        60 / 6 * DT,
        1e-5,
        {"force": [60, 0, 0]},
    ),
    Row(
        "brick",
        "pseudo_inertia",
        deformed(d1=np.log(2)),
        DT,
        velocity,
        last(5),
        DT / (3 / 12 * 2 * 0.4**2),
        1e-5,
        {"torque": [0, 0, 1]},
    ),
    Row(
        "carts",
        "body_pseudo_inertias",
        deformed(alpha=np.log(2) / 2),
        DT,
        joint_rates,
        last(0),
        8 / 4 * DT,
        1e-5,
        {"joint_efforts": 8},
    ),
    # A rotor that stands beside the sled is carried there, and a heavy one tips the sled over its edge.
    Row("sled", "body_offsets", [0.4, 0, 0.2], 0.2, position, last(0, 2), [0.4, 0.25], 1e-3, watched="rotor"),
    Row(
        "sled",
        "body_offsets",
        [3, 0, 0],
        0.1,
        velocity,
        last(4),
        TIPPING * 0.1,
        0.02,
        {"body_masses": [1, 0.2]},
    ),
    *soft_rows("puck", 0.05),
    *soft_rows("sled", 0.05),
    *spin_rows("ball", 0.1),
    Row("sled", "torsional_friction", 1, 0.1, velocity, last(5), 0, 0.05, {"angular_velocity": [0, 0, 7]}),
    Row(
        "sled",
        "rolling_friction",
        5,
        0.2,
        turn,
        last(1),
        0,
        0.01,
        {"body_offsets": [3, 0, 0], "body_masses": [1, 0.2]},
    ),
    # Hanging, the second cart's weight presses it into the stop.
    Row(
        "carts",
        "tendon_limit_stiffnesses",
        1000,
        2,
        joints,
        last(1),
        0.3 + 2 * G / 1000,
        5e-4,
        {"orientation": [0, np.pi / 2, 0], "damping": 40},
    ),
]


def write_at_startup(view, name, value):
    """Start-up writes to all envs, so the other two are put back."""
    before = view.get(name)
    randomizer(view, ("direct", {name: value}), interval=STARTUP).step()
    view._write({name: before[[0, 2]]}, [0, 2])


def trace(lab, row, writes):
    world, view = lab.world, getattr(lab, row.view)
    world.reset()
    for name, value in writes.items():
        options = {"frame": "env"} if name == "position" else {"duration": 1} if name in LOADS else {}
        call = ("direct", {name: value} | options)
        if name.startswith("tendon_") and engine_of(world) == "physx":
            write_at_startup(view, name, value)
        else:
            randomizer(view, call).step([1])
    seen = []
    for _ in range(round(row.seconds / DT)):
        world.step()
        seen.append(row.watch(getattr(lab, row.watched or row.view))[1])
    return np.array(seen), snapshot(world)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row.view}.{row.attribute}")
def test_an_attribute_changes_the_motion(lab, row):
    if row.attribute in SURFACES and engine_of(lab.world) == "physx":
        with pytest.raises(
            JostleError, match=f"{row.attribute} of view .* cannot be used on the physx engine"
        ):
            trace(lab, row, {row.attribute: row.value})
        return
    plain, plain_end = trace(lab, row, row.given)
    changed, changed_end = trace(lab, row, row.given | {row.attribute: row.value})
    expected = pytest.approx(row.expected, abs=row.tolerance)
    assert row.measure(changed) == expected
    assert row.measure(plain) != expected
    assert_same_bits(changed_end[[0, 2]], plain_end[[0, 2]])


def test_every_attribute_has_a_row(lab):
    tested = {(getattr(lab, row.view)._kind, row.attribute) for row in ROWS}
    assert tested | {("articulation", "motor_gears")} == {
        (kind, name) for kind, rows in ATTRIBUTES.items() for name in rows if not rows[name].is_visual
    }
    with pytest.raises(JostleError, match=r"motor_gears of view 'carts' cannot be used.*have no gear"):
        lab.carts.get("motor_gears")
