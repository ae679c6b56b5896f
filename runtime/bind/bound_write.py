"""Binds each write to its field."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from jostle.errors import JostleError, located, unknown
from jostle.graph.graph import Graph, WriteSpec
from jostle.graph.shapes import Shapes
from jostle.nodes.attributes import NOISE, SIGNAL
from jostle.nodes.control import Phase
from jostle.nodes.value import Array, Span
from jostle.nodes.write import OPERATIONS
from jostle.runtime.bind.slices import Slice, find_slices
from jostle.runtime.views.field import Field
from jostle.runtime.views.registered_view import RegisteredView


@dataclass(frozen=True, eq=False)
class BoundWrite(Slice):
    """A write, in one part of its view."""

    spec: WriteSpec
    registered: RegisteredView

    @property
    def name(self) -> str:
        """Its id, and the first env of its part."""
        return f"write/{self.spec.id}/{self.part.rows[0]}"

    @property
    def has_base(self) -> bool:
        """Whether the result depends on a value that was there."""
        return OPERATIONS[self.spec.operation].reads_base or self.spec.schedule is not None

    @property
    def reads_current(self) -> bool:
        return self.has_base and self.spec.params["relative_to"] == "current"

    @property
    def reads_base(self) -> bool:
        """Whether it works on the default or the baseline, or on what an earlier write made of that."""
        return self.has_base and not self.reads_current

    @property
    def origins(self) -> Array | None:
        """What to take off before the operation and put back after it."""
        relative = self.spec.params["frame"] == "env" and OPERATIONS[self.spec.operation].depends_on_frame
        return self.field.origins if relative else None

    @property
    def minimum(self) -> Array:
        """For each element. A link that was built with no mass, as a mere frame, may keep none."""
        least = self.field.attribute.minimum
        return np.asarray(np.clip(self.default().min(axis=0), min(least, 0), least), dtype=np.float32)

    def default(self) -> Array:
        return self.field.decode(self.stored_default(self.field))

    def stored_default(self, field: Field) -> Array:
        """The default of its own field or of a sibling, as it is stored."""
        name = field.attribute.name
        stored = self.part.stored[name]
        if self.names is None:
            return stored
        return np.ascontiguousarray(stored[:, self._labelled(self.part.fields[name]).columns_of(self.names)])

    def sibling(self, attribute: str | None) -> Field | None:
        """Another attribute of the same items."""
        field = self.part.fields.get(attribute) if attribute else None
        return self._labelled(field).pick(self.names) if field and self.names else field

    def spread(self, span: Span) -> Span:
        """The range of the write's value, for each element of the field."""
        return Span(*(end[self.elements] for end in span.repeated(self.width)))

    def check_value(self, shapes: Shapes) -> None:
        with located(f"write {self.spec.id!r}"):
            shapes.check_fits(self.spec.value, self.width, self.field.attribute.item)

    def _labelled(self, field: Field) -> Field:
        (selector,) = self.spec.selection
        return field.labelled_for(selector)


def bind(graph: Graph, views: Mapping[str, RegisteredView]) -> list[BoundWrite]:
    shapes, current = Shapes(), {}
    bound: list[BoundWrite] = []
    for spec in graph.writes:
        if graph.views[spec.view].kind == SIGNAL and spec.attribute == NOISE:
            continue  # it has no field until the signal is applied
        with located(f"write {spec.id!r}"):
            if spec.view not in views:
                raise unknown("view", spec.view, views)
            if views[spec.view] not in current:
                current[views[spec.view]] = views[spec.view].renewed()
            registered = current[views[spec.view]]
            registered.check_matches(graph.views[spec.view].kind, graph.num_envs)
            bound += _bind_write(spec, registered)
        bound[-1].check_value(shapes)
    return bound


def _bind_write(spec: WriteSpec, registered: RegisteredView) -> list[BoundWrite]:
    view = registered.view
    view._having(spec.attribute)
    slices = find_slices(registered, spec.attribute, spec.selection)
    for piece in slices:
        if piece.field.refusal:
            where = f" in env {piece.part.rows[0]}" if len(registered.parts) > 1 else ""
            raise view._refusal(spec.attribute, piece.field.refusal + where)
        if piece.field.startup_only and spec.phase is not Phase.STARTUP:
            raise JostleError(
                f"{spec.attribute} of view {view.name!r} can only be written under on_startup() on the "
                f"{view._engine_name()} engine: {piece.field.startup_only}"
            )
        if spec.params["frame"] == "env" and piece.field.origins is None:
            raise JostleError(
                "frame='env' applies to the position of a simulator view only, and not of a camera on a "
                "body. ArrayView.rigid and ArrayView.articulation need env_origins for it"
            )
    return [BoundWrite(**vars(piece), spec=spec, registered=registered) for piece in slices]
