"""Which values of a view a write goes to, in each part of the view."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jostle.errors import JostleError
from jostle.nodes.attributes import ARTICULATION, ATTRIBUTES, GEOMS
from jostle.nodes.value import Array
from jostle.runtime.views.field import Field
from jostle.runtime.views.names import find_names
from jostle.runtime.views.registered_view import RegisteredPart, RegisteredView
from jostle.runtime.views.table_fields import NAME_KEYWORDS


@dataclass(frozen=True, eq=False)
class Slice:
    part: RegisteredPart
    field: Field
    names: tuple[str, ...] | None
    """The joints, bodies, geoms or tendons that the field is narrowed to."""
    elements: Array
    """Which of the write's elements each of the field's takes."""
    width: int
    """The number of the write's elements. Where envs differ, a part may have fewer."""


def find_slices(
    registered: RegisteredView, attribute: str, selection: Mapping[str, Sequence[str]]
) -> list[Slice]:
    """Parts that lack the attribute, or all that is selected, are left out."""
    fields = {part: part.fields[attribute] for part in registered.parts if attribute in part.fields}
    if not selection:
        width = max(field.width for field in fields.values())
        return [Slice(part, field, None, np.arange(field.width), width) for part, field in fields.items()]

    ((selector, patterns),) = selection.items()
    fields = {part: field.labelled_for(selector) for part, field in fields.items()}
    counts = {part: Counter(field.labels) for part, field in fields.items()}
    if not any(counts.values()):
        per = "geom" if selector == GEOMS else ATTRIBUTES[ARTICULATION][attribute].per
        raise JostleError(
            f"{selector} needs names, which this ArrayView does not have. Make it with "
            f"ArrayView.articulation, and give {NAME_KEYWORDS[per or '']}"
        )
    names = find_names(selector, patterns, [label for labels in counts.values() for label in labels])
    item = next(iter(fields.values())).attribute.item
    sizes = [item * max(labels[name] for labels in counts.values()) for name in names]
    starts = dict(zip(names, np.cumsum([0, *sizes]), strict=False))
    slices = []
    for part, labels in counts.items():
        if own := tuple(name for name in names if labels[name]):
            elements = np.concatenate([starts[name] + np.arange(item * labels[name]) for name in own])
            slices.append(Slice(part, fields[part].pick(own), own, elements, sum(sizes)))
    return slices
