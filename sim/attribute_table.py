"""Writes the manual's table of attributes: `python -m jostle.sim.attribute_table docs/attributes.md`."""

import math
import re
import sys
from pathlib import Path

from jostle.nodes.attributes import ARTICULATION, ATTRIBUTES, CAMERA, RIGID_PRIM, SIMULATION, Attribute
from jostle.runtime.views.encodings import ENCODINGS
from jostle.sim.newton import support as newton
from jostle.sim.physx import support as physx

_VIEWS = {SIMULATION: "world", RIGID_PRIM: "rigid", ARTICULATION: "articulation", CAMERA: "camera"}
_ROOT, _FREE = "Not for child links", "Free bodies and floating bases"
_ON_ALL_ENGINES = dict.fromkeys(["position", "orientation"], _ROOT) | dict.fromkeys(
    ["linear_velocity", "angular_velocity", "velocity"], _FREE
)
_ON_ALL_ENGINES["joint_velocity_targets"] = "For joints whose drive has some `damping`"
_ON_ALL_ENGINES["motor_gears"] = "No: only in the [MuJoCo adapters](frameworks.md)"
_ENGINES = {"Newton": newton.NOTES, "PhysX": physx.NOTES}


def with_table(page: str) -> str:
    """The page, with today's table in place of the one that it has."""
    views: dict[Attribute, list[str]] = {}
    for kind, rows in ATTRIBUTES.items():
        for row in rows.values():
            views.setdefault(row, []).append(_VIEWS[kind])
    head = ["Attribute", "Views", "Width", "Unit", "Range", *_ENGINES]
    lines = [head, ["---"] * len(head)]
    for row, kinds in views.items():
        width = f"{row.item} per {row.per}" if row.per else str(row.item)
        engines = [
            "Visual only" if row.is_visual else (_ON_ALL_ENGINES | notes).get(row.name, "Yes")
            for notes in _ENGINES.values()
        ]
        lines.append([f"`{row.name}`", ", ".join(kinds), width, row.unit or "none", _range(row), *engines])
    table = "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
    return re.sub(r"(?m)^\| Attribute \|.*\n(\|.*\n)*", lambda _: table, page)


def _range(row: Attribute) -> str:
    below, above = ("<", ">") if row.clearance else ("≤", "≥")
    encoding = ENCODINGS[row.encoding]
    rules = [
        f"≥ {row.minimum:g}" if math.isfinite(row.minimum) else "",
        f"{above} `{row.at_least}`" if row.at_least else "",
        f"{below} `{row.at_most}`" if row.at_most else "",
        encoding.rule if encoding else "",
    ]
    return ", ".join(filter(None, rules)) or "any"


if __name__ == "__main__":
    file = Path(sys.argv[1])
    file.write_text(with_table(file.read_text(encoding="utf-8")), encoding="utf-8")
