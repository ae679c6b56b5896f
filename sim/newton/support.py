"""What to know about an attribute on this engine, for the manual. The rest work as their names say."""

_ROOT = "Not for a link that hangs on a joint"
_FREE = "Free bodies and floating bases"
_NO_BALLS = "Not for ball joints"

NOTES = {
    "position": _ROOT,
    "orientation": _ROOT,
    "linear_velocity": _FREE,
    "angular_velocity": _FREE,
    "velocity": _FREE,
    "scale": "Not for meshes and cones",
    "material_properties": "Static friction serves for both",
    "contact_offset": "Widens detection only",
    "joint_positions": _NO_BALLS,
    "lower_dof_limits": _NO_BALLS,
    "upper_dof_limits": _NO_BALLS,
}
