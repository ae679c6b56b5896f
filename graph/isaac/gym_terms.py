"""What all terms of the IsaacGymEnvs dialect have in common."""

from collections.abc import Mapping

from jostle.errors import show
from jostle.graph.isaac.draft import STEPS, Draft, required
from jostle.graph.isaac.entries import Entry
from jostle.nodes.parameters import Text

TERM = ("range", "operation", "distribution", "schedule", "schedule_steps")
NEUTRAL = {"additive": 0, "scaling": 1}

_SCHEDULES = {"linear": "linear_schedule", "constant": "step_schedule"}


def read_schedule(draft: Draft, term: Entry, entries: Mapping[str, Entry]) -> tuple[str, int] | None:
    name = entries["schedule"].parse(Text()).lower() if "schedule" in entries else "none"
    if name == "none":
        if "schedule_steps" in entries:
            draft.remarks.append(f"{entries['schedule_steps'].where} has no effect without a schedule")
        return None
    if name not in _SCHEDULES:
        draft.stray(entries["schedule"], reason=f"{show(name)} is none of {', '.join(_SCHEDULES)}")
        return None
    steps = required(term, entries, "schedule_steps").parse(STEPS)
    return (_SCHEDULES[name], steps) if steps else None
