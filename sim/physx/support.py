"""What this engine lacks. `NOTES` is for the manual, and attributes that it omits work as their names say."""

from jostle.nodes.attributes import ARTICULATION, ATTRIBUTES
from jostle.sim.model.selections import Traits
from jostle.sim.model.surfaces import SOFTNESS, SPIN, SURFACES

TENDON_ARRAYS = tuple(
    f"tendon_{name}" for name in ("stiffness", "damping", "stop_stiffness", "limits", "rest_length", "offset")
)
TRAITS = Traits(
    startup_only=dict.fromkeys(TENDON_ARRAYS, "a tendon's values are fixed when it is created"),
    refusals=dict.fromkeys(SOFTNESS, "its contacts are rigid")
    | dict.fromkeys(SPIN, "it has no friction against spin"),
)

NOTES = {
    "gravity": "Applied as a force on each body",
    **dict.fromkeys(SURFACES, "No"),
    "scale": "Recreates the body",
    **{name: "`on_startup` only" for name, row in ATTRIBUTES[ARTICULATION].items() if row.per == "tendon"},
}
