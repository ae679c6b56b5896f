"""The attributes of simulator views: their shapes, units and physical limits."""

import math
from dataclasses import dataclass

ARRAY, SIMULATION, RIGID_PRIM, ARTICULATION = VIEW_KINDS = (
    "array",
    "simulation",
    "rigid_prim",
    "articulation",
)
SIMULATION_VIEW = "world"
"""The name under which a graph refers to the simulation context."""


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
    """The inertia that follows this mass."""
    has_frame: bool = False
    """Whether it can be written relative to the env's origin."""


_LEAST_MASS = 1e-6
_LEAST_INERTIA = 1e-12
_OFFSET_CLEARANCE = 1e-5

_ROOT = (
    Attribute("position", "m", item=3, has_frame=True),
    Attribute("orientation", "rad", item=3, encoding="euler"),
    Attribute("linear_velocity", "m/s", item=3),
    Attribute("angular_velocity", "rad/s", item=3),
    Attribute("velocity", "m/s, rad/s", item=6),
)
_MATERIAL = Attribute("material_properties", "", "shape", item=3, minimum=0)

_ROWS = {
    SIMULATION: (Attribute("gravity", "m/s^2", item=3),),
    RIGID_PRIM: (
        *_ROOT,
        Attribute("force", "N", item=3),
        Attribute("mass", "kg", minimum=_LEAST_MASS, scales="inertia"),
        Attribute("inertia", "kg m^2", item=3, encoding="inertia", minimum=_LEAST_INERTIA),
        _MATERIAL,
        Attribute("contact_offset", "m", "shape", at_least="rest_offset", clearance=_OFFSET_CLEARANCE),
        Attribute("rest_offset", "m", "shape", at_most="contact_offset", clearance=_OFFSET_CLEARANCE),
    ),
    ARTICULATION: (
        *_ROOT,
        Attribute("stiffness", "N m/rad, N/m", "joint", minimum=0),
        Attribute("damping", "N m s/rad, N s/m", "joint", minimum=0),
        Attribute("joint_friction", "N m, N", "joint", minimum=0),
        Attribute(
            "joint_positions", "rad, m", "joint", at_least="lower_dof_limits", at_most="upper_dof_limits"
        ),
        Attribute("joint_velocities", "rad/s, m/s", "joint"),
        Attribute("lower_dof_limits", "rad, m", "joint", at_most="upper_dof_limits"),
        Attribute("upper_dof_limits", "rad, m", "joint", at_least="lower_dof_limits"),
        Attribute("max_efforts", "N m, N", "joint", minimum=0),
        Attribute("joint_armatures", "kg m^2, kg", "joint", minimum=0),
        Attribute("joint_max_velocities", "rad/s, m/s", "joint", minimum=0),
        Attribute("joint_efforts", "N m, N", "joint"),
        Attribute("body_masses", "kg", "body", minimum=_LEAST_MASS, scales="body_inertias"),
        Attribute("body_inertias", "kg m^2", "body", item=3, encoding="inertia", minimum=_LEAST_INERTIA),
        _MATERIAL,
        Attribute("tendon_stiffnesses", "N/m", "tendon", minimum=0),
        Attribute("tendon_dampings", "N s/m", "tendon", minimum=0),
        Attribute("tendon_limit_stiffnesses", "N/m", "tendon", minimum=0),
        Attribute("tendon_lower_limits", "m", "tendon", at_most="tendon_upper_limits"),
        Attribute("tendon_upper_limits", "m", "tendon", at_least="tendon_lower_limits"),
        Attribute("tendon_rest_lengths", "m", "tendon"),
        Attribute("tendon_offsets", "m", "tendon"),
    ),
}

ATTRIBUTES = {kind: {row.name: row for row in rows} for kind, rows in _ROWS.items()}
"""By view kind and name. An array view has no rows: its attributes are whatever arrays it wraps."""
