"""What this engine lacks. `NOTES` is for the manual, and attributes that it omits work as their names say."""

from jostle.nodes.attributes import ARTICULATION, ATTRIBUTES
from jostle.sim.model.selections import Traits

TENDON_ARRAYS = tuple(
    f"tendon_{name}" for name in ("stiffness", "damping", "stop_stiffness", "limits", "rest_length", "offset")
)
TRAITS = Traits(startup_only=dict.fromkeys(TENDON_ARRAYS, "a tendon's values are fixed when it is created"))

NOTES = {
    "gravity": "Applied as a force on each body",
    "scale": "Recreates the body",
    **{name: "`on_startup` only" for name, row in ATTRIBUTES[ARTICULATION].items() if row.per == "tendon"},
}
