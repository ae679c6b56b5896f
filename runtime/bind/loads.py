"""Routes the writes of forces, torques and efforts, so that they add to what the policy applies.

An engine that clears its loads after each step has an array for such additions, which it sums itself. For any
other simulator that array is made here. The kernel then adds it to the simulator's, and takes it back a step
later.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jostle.graph.graph import WriteSpec
from jostle.nodes.attributes import LOADS
from jostle.nodes.value import Array
from jostle.runtime.views.field import Field
from jostle.runtime.views.memory_cells import Cells


@dataclass(frozen=True, eq=False)
class Loan:
    """For each element: whether the simulator's value holds an addition, what it was, and what it became."""

    is_open: Cells
    before: Cells
    after: Cells

    @property
    def state(self) -> dict[str, Array]:
        return {name: cells.memory for name, cells in vars(self).items()}

    def select(self, columns: Array) -> "Loan":
        return Loan(*(cells.select(columns) for cells in vars(self).values()))


def with_additions(field: Field) -> tuple[Field, Loan | None]:
    """The field with its `added`. A loan comes with it, if the simulator does not sum that itself."""
    if field.added is not None:
        return field, None
    count, width = len(field.cells.starts), field.width

    def table() -> Cells:
        return Cells(np.zeros(count * width, np.float32), np.arange(count) * width, np.arange(width))

    return replace(field, added=table()), Loan(table(), table(), table())


def is_load(field: Field, writes: Sequence[WriteSpec]) -> bool:
    """A plain array is one if it has a load's name and a write with a duration."""
    has_duration = any(write.params["duration"] is not None for write in writes)
    return field.attribute.is_load or (field.attribute.name in LOADS and has_duration)


def goes_to_additions(write: WriteSpec, writes: Sequence[WriteSpec], *, is_summed: bool) -> bool:
    """`writes` are all of the graph's to that attribute. They build on each other, so they go together."""
    if (write.operation, write.params["relative_to"]) == ("scaling", "current"):
        return False  # it scales the policy's load
    return not is_summed or any(own.operation == "additive" for own in writes)
