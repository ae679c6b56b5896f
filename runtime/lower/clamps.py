"""The passes that keep attributes within the bounds that other attributes set.

They run after all the writes of a phase. A limit clamped at its own write would be held by the other
limit's value from the episode before, and the draws would no longer replay.
"""

from collections.abc import Sequence

import numpy as np

from jostle.nodes.attributes import LIMITS, Attribute
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.overlapping_writes import Target
from jostle.runtime.lower.addresses import locate, mark_changed, store, target_index
from jostle.runtime.lower.env_sets import EnvSet
from jostle.runtime.lower.kernel_functions import Pass, block
from jostle.runtime.lower.portable_pass import ItemPass
from jostle.runtime.views.field import Field


def clamped_writes(writes: Sequence[BoundWrite]) -> list[BoundWrite]:
    """In order: a lower limit yields to the upper one, then what lies between them to both."""

    def order(attribute: Attribute) -> tuple[bool, bool]:
        return attribute.at_least is not None, attribute.at_most is not None

    bounded = [write for write in writes if any(order(write.field.attribute))]
    return sorted(bounded, key=lambda write: order(write.field.attribute))


def lower_clamp(write: BoundWrite, target: Target, env_set: EnvSet) -> ItemPass:
    attribute = write.field.attribute
    step = Pass("clamp", f"{write.spec.when}: keep {write.spec.id} within its bounds")
    live = locate(step, "live", write.field.cells, "item", written=True)
    lines, touched = [f"float value = {live};"], [write.field.element_addresses]
    for clamp, name, sign in (("at_least", attribute.at_least, "+"), ("at_most", attribute.at_most, "-")):
        if bound := write.sibling(name):
            limit = locate(step, f"{clamp}_limit", bound.cells, "item", written=False)
            lines.append(f"value = {clamp}(value, float({limit}) {sign} {attribute.clearance!r}f);")
            touched.append(bound.element_addresses)
    lines.append(store(step, "live", write.field.cells, "item", "value"))
    for name, array in target.records(write).items():
        step.writes[f"kept_{name}"] = array
        lines.append(f"kept_{name}[{target_index(step, write.field, target, 'item')}] = value;")
    step.body = "\n".join(lines)
    return ItemPass(step, env_set, write.part, np.stack(touched, axis=1))


def displaced_state(write: BoundWrite) -> list[Field]:
    """For a write to joint limits, the positions and the velocities of those joints."""
    if write.field.attribute.name not in LIMITS or not write.field.attribute.is_limit:
        return []
    positions, velocities = map(write.sibling, ("joint_positions", "joint_velocities"))
    return [positions, *filter(None, [velocities])] if positions and not positions.refusal else []


def lower_displacement(write: BoundWrite, env_set: EnvSet) -> ItemPass:
    """A joint that a drawn limit has passed is put on that limit, at rest. The solver would fling it back.

    A limit at its default moves nothing, since a joint that presses on a soft limit lies a little beyond it.
    """
    step = Pass("displace", f"{write.spec.when}: move joints inside {write.spec.id}")
    step.reads["defaults"] = write.default()
    limit = locate(step, "limit", write.field.cells, "item", written=False)
    return _displacement(step, write, env_set, limit, f"defaults[row * {write.field.width} + item]")


def lower_return_displacement(write: BoundWrite, target: Target | None, env_set: EnvSet) -> ItemPass:
    """The same, just before a limit returns to the target's default, or without one to the view's."""
    step = Pass("displace", f"move joints inside the default of {write.spec.id}, under {env_set.label}")
    step.reads["defaults"] = target.default if target else write.default()
    at = target_index(step, write.field, target, "item") if target else f"row * {write.field.width} + item"
    limit = locate(step, "limit", write.field.cells, "item", written=False)
    return _displacement(step, write, env_set, f"defaults[{at}]", f"float({limit})")


def _displacement(step: Pass, write: BoundWrite, env_set: EnvSet, limit: str, former: str) -> ItemPass:
    fields = displaced_state(write)
    position = locate(step, "state_0", fields[0].cells, "item", written=True)
    beyond = "<" if write.field.attribute.at_most else ">"
    moves = []
    for index, (field, value) in enumerate(zip(fields, (f"float({limit})", "0.f"), strict=False)):
        moves += [
            store(step, f"state_{index}", field.cells, "item", value),
            *mark_changed(step, field, f"changed_{index}"),
        ]
    step.body = block(f"if ({position} {beyond} {limit} && float({limit}) != {former})", moves)
    touched = np.column_stack([field.element_addresses for field in (write.field, *fields)])
    return ItemPass(step, env_set, write.part, touched)
