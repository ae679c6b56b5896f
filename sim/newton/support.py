"""What this engine lacks. `NOTES` is for the manual, and attributes that it omits work as their names say."""

from newton import GeoType

from jostle.sim.model.selections import Traits

TRAITS = Traits(
    fixed_sizes=(GeoType.HFIELD, GeoType.PLANE),
    ignored_elements={
        "materials": [
            (
                1,
                0,
                "varies the dynamic friction more than the static one. The newton engine has one friction, "
                "and takes the static one for it",
            )
        ]
    },
)

_NO_BALLS = "Not for ball joints"
NOTES = {
    "scale": "Each env gets a copy of a scaled mesh's vertices",
    "material_properties": "Uses the static friction for both frictions",
    "contact_offset": "Changes only the distance at which contacts are detected",
    "joint_positions": _NO_BALLS,
    "joint_position_targets": _NO_BALLS,
    "lower_dof_limits": _NO_BALLS,
    "upper_dof_limits": _NO_BALLS,
}
