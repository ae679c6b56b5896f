"""The attributes of simulator views: their shapes, units and physical limits."""

import math
from dataclasses import dataclass, replace

VIEW_KINDS = ("array", "simulation", "rigid_prim", "articulation", "signal", "actor", "camera")
ARRAY, SIMULATION, RIGID_PRIM, ARTICULATION, SIGNAL, ACTOR, CAMERA = VIEW_KINDS
OF_LINKS = {
    "mass": "body_masses",
    "inertia": "body_inertias",
    "center_of_mass": "body_centers_of_mass",
    "pseudo_inertia": "body_pseudo_inertias",
}
"""An actor has a rigid body's attributes. These are their names if its view is an articulation."""
OF_A_BODY = OF_LINKS | {"force": "body_forces", "torque": "body_torques"}
"""For each attribute of a rigid body that a link has too, the link's name for it."""
SIMULATION_VIEW = "world"
"""The name under which a graph refers to the simulation context."""

NOISE, DELAY = "noise", "delay"
"""The attributes of a signal, such as observations or actions."""
MOST_DELAY = 1000

SELECTORS = JOINTS, BODIES, GEOMS, TENDONS = "joints", "bodies", "geoms", "tendons"
"""The parameters of a write that pick among an articulation's items."""
_SELECTORS_OF = {"joint": (JOINTS,), "body": (BODIES,), "shape": (BODIES, GEOMS), "tendon": (TENDONS,)}

HALF_TURN = "π"
"""A constant field of a camera, which bounds its field of view."""

NO_PARENT = "a root has no parent to be offset from. Write its position"

CONTROLS = "actuator_controls"
"""A field of an MJCF robot that setters write, and no graph."""

UNLIMITED = 1e6
"""A limit of this size or more stands for none."""


@dataclass(frozen=True)
class Attribute:
    name: str
    unit: str
    per: str | None = None
    """What there is one item for: a body, joint, shape or tendon. None for one item in all."""
    item: int = 1
    encoding: str = "plain"
    minimum: float = -math.inf
    at_least: str | None = None
    at_most: str | None = None
    """Attributes of the same view that bound this one, element by element."""
    clearance: float = 0.0
    """How far it stays from those."""
    scales: str | None = None
    """The inertias that follow these masses of links."""
    resizes: bool = False
    """Whether it is one of the three from which a rigid body's other mass properties follow."""
    decides: tuple[str, ...] = ()
    """For a pseudo-inertia: the mass, the centre of mass and the inertia that follow from it."""
    is_limit: bool = False
    is_state: bool = False
    """Whether a physics step changes it."""
    is_visual: bool = False
    """Whether it changes what cameras see, and no motion."""
    is_id: bool = False
    """Whether its values name textures, so that nothing lies between two of them."""
    has_frame: bool = False
    """Whether it can be written relative to the env's origin."""
    is_vector: bool = False
    """Whether it is made of vectors in the world's axes."""
    is_load: bool = False
    """Whether it is a force, a torque or an effort, which acts for one step."""
    torque: str | None = None
    """For a force, the torque that it also gives if it acts beside the centre of mass."""

    @property
    def frames(self) -> tuple[str, ...]:
        """Those in which it can be written, beside the world's."""
        if self.is_vector or (self.encoding == "euler" and not self.is_visual):
            return "env", "body"
        return ("env",) if self.has_frame or self.encoding == "euler" else ()


_LEAST_MASS = 1e-6
_LEAST_INERTIA = 1e-12
_OFFSET_CLEARANCE = 1e-5

_ROOT = (
    Attribute("position", "m", item=3, has_frame=True, is_state=True),
    Attribute("orientation", "rad", item=3, encoding="euler", is_state=True),
    Attribute("linear_velocity", "m/s", item=3, is_state=True, is_vector=True),
    Attribute("angular_velocity", "rad/s", item=3, is_state=True, is_vector=True),
    Attribute("velocity", "m/s, rad/s", item=6, is_state=True, is_vector=True),
)
_SURFACE = (
    Attribute("material_properties", "", "shape", item=3, encoding="material", minimum=0),
    Attribute("contact_offset", "m", "shape", at_least="rest_offset", clearance=_OFFSET_CLEARANCE),
    Attribute("rest_offset", "m", "shape", at_most="contact_offset", clearance=_OFFSET_CLEARANCE),
    Attribute("contact_stiffness", "1/s^2", "shape", minimum=1e-3),
    Attribute("contact_damping", "1/s", "shape", minimum=0),
    Attribute("torsional_friction", "m", "shape", minimum=0),
    Attribute("rolling_friction", "m", "shape", minimum=0),
)
_FORCE = Attribute("force", "N", item=3, is_state=True, is_vector=True, is_load=True, torque="torque")
_TORQUE = Attribute("torque", "N m", item=3, is_state=True, is_vector=True, is_load=True)
_COLOR = Attribute("color", "", item=3, encoding="color", minimum=0, is_visual=True)
_TEXTURE = Attribute("texture", "", minimum=0, is_visual=True, is_id=True)
_TEXTURE_SCALE = Attribute("texture_scale", "", minimum=1e-3, is_visual=True)
_LOOKS = (_COLOR, _TEXTURE, _TEXTURE_SCALE)

_ROWS = {
    SIMULATION: (
        Attribute("gravity", "m/s^2", item=3),
        Attribute("light_direction", "", item=3, is_visual=True),
        Attribute("light_intensity", "", minimum=0, is_visual=True),
        replace(_COLOR, name="light_color"),
        Attribute("ambient_intensity", "", minimum=0, is_visual=True),
        replace(_COLOR, name="background_color"),
        *(replace(row, name=f"ground_{row.name}") for row in _LOOKS),
    ),
    RIGID_PRIM: (
        *_ROOT,
        _FORCE,
        _TORQUE,
        Attribute("mass", "kg", minimum=_LEAST_MASS, resizes=True),
        Attribute("inertia", "kg m^2", item=3, encoding="inertia", minimum=_LEAST_INERTIA),
        Attribute("center_of_mass", "m", item=3),
        Attribute("pseudo_inertia", "", item=10, decides=("mass", "center_of_mass", "inertia")),
        Attribute("density", "kg/m^3", minimum=1e-3, resizes=True),
        Attribute("scale", "", item=3, minimum=1e-3, resizes=True),
        *_SURFACE,
        *_LOOKS,
    ),
    ARTICULATION: (
        *_ROOT,
        Attribute("stiffness", "N m/rad, N/m", "joint", minimum=0),
        Attribute("damping", "N m s/rad, N s/m", "joint", minimum=0),
        Attribute("joint_friction", "N m, N", "joint", minimum=0),
        Attribute(
            "joint_positions",
            "rad, m",
            "joint",
            at_least="lower_dof_limits",
            at_most="upper_dof_limits",
            is_state=True,
        ),
        Attribute("joint_velocities", "rad/s, m/s", "joint", is_state=True),
        Attribute("lower_dof_limits", "rad, m", "joint", at_most="upper_dof_limits", is_limit=True),
        Attribute("upper_dof_limits", "rad, m", "joint", at_least="lower_dof_limits", is_limit=True),
        Attribute("max_efforts", "N m, N", "joint", minimum=0, is_limit=True),
        Attribute("joint_armatures", "kg m^2, kg", "joint", minimum=0),
        Attribute("joint_max_velocities", "rad/s, m/s", "joint", minimum=0, is_limit=True),
        Attribute("motor_gears", "N m, N", "joint", minimum=0),
        Attribute("joint_efforts", "N m, N", "joint", is_state=True, is_load=True),
        Attribute("joint_position_targets", "rad, m", "joint", is_state=True),
        Attribute("joint_velocity_targets", "rad/s, m/s", "joint", is_state=True),
        replace(_FORCE, name="body_forces", per="body", torque="body_torques"),
        replace(_TORQUE, name="body_torques", per="body"),
        Attribute("body_masses", "kg", "body", minimum=_LEAST_MASS, scales="body_inertias"),
        Attribute("body_inertias", "kg m^2", "body", item=3, encoding="inertia", minimum=_LEAST_INERTIA),
        Attribute("body_centers_of_mass", "m", "body", item=3),
        Attribute(
            "body_pseudo_inertias",
            "",
            "body",
            item=10,
            decides=("body_masses", "body_centers_of_mass", "body_inertias"),
        ),
        Attribute("body_offsets", "m", "body", item=3),
        *_SURFACE,
        *(replace(row, per="body") for row in _LOOKS),
        Attribute("tendon_stiffnesses", "N/m", "tendon", minimum=0),
        Attribute("tendon_dampings", "N s/m", "tendon", minimum=0),
        Attribute("tendon_limit_stiffnesses", "N/m", "tendon", minimum=0),
        Attribute("tendon_lower_limits", "m", "tendon", at_most="tendon_upper_limits", is_limit=True),
        Attribute("tendon_upper_limits", "m", "tendon", at_least="tendon_lower_limits", is_limit=True),
        Attribute("tendon_rest_lengths", "m", "tendon"),
        Attribute("tendon_offsets", "m", "tendon"),
    ),
    CAMERA: (
        Attribute("position", "m", item=3, has_frame=True, is_visual=True),
        Attribute("orientation", "rad", item=3, encoding="euler", is_visual=True),
        Attribute("field_of_view", "rad", minimum=1e-3, at_most=HALF_TURN, clearance=0.01, is_visual=True),
    ),
}

ATTRIBUTES = {kind: {row.name: row for row in rows} for kind, rows in _ROWS.items()}
"""By view kind and name. An array view has no rows: its attributes are whatever arrays it wraps."""
LOADS = {row.name: row for rows in _ROWS.values() for row in rows if row.is_load}
TEXTURES = {row.name for rows in _ROWS.values() for row in rows if row.is_id}
DRIVE_TARGETS = ("joint_position_targets", "joint_velocity_targets")
LIMITS = ("lower_dof_limits", "upper_dof_limits")


def selectors_of(kind: str, attribute: str) -> tuple[str, ...]:
    """The parameters of a write that can pick among this attribute's items, the most specific one last."""
    row = ATTRIBUTES[kind].get(attribute) if kind == ARTICULATION else None
    return _SELECTORS_OF[row.per] if row and row.per else ()
