"""What a kernel does, whichever form it takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from jostle.graph.shapes import Shapes
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.overlapping_writes import Target
from jostle.runtime.lower.clock import Clock
from jostle.runtime.lower.env_sets import EnvSet
from jostle.runtime.lower.expression import DrawContext, WriteExpression
from jostle.runtime.lower.kernel_functions import Pass
from jostle.runtime.lower.portable_pass import ItemPass
from jostle.runtime.views.field import Field


class Change(NamedTuple):
    """A field of a write's view, and the envs in which a step changes it."""

    write: BoundWrite
    field: Field
    env_set: EnvSet


@dataclass
class Plan:
    """First the `env_sets`, each after its parent, then the passes that run `once`, then the `work`."""

    clock: Clock
    context: DrawContext
    env_sets: Sequence[EnvSet]
    work: Sequence[ItemPass | BoundWrite]
    targets: Mapping[BoundWrite, Target]
    env_set_of: Mapping[BoundWrite, EnvSet]
    once: Sequence[Pass] = ()
    changes: Sequence[Change] = field(default_factory=list)

    def expression(self, write: BoundWrite, shapes: Shapes, lanes: int) -> WriteExpression:
        return WriteExpression(write, self.context, shapes, lanes)
