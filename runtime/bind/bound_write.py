"""Binds each write to its field."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jostle.errors import JostleError, located, unknown
from jostle.graph.graph import Graph, WriteSpec
from jostle.graph.shapes import Shapes
from jostle.graph.textures.writes import drawn_ids
from jostle.nodes.attributes import DELAY, NOISE, SIGNAL
from jostle.nodes.control import Phase
from jostle.nodes.value import Array, Span
from jostle.nodes.write import OPERATIONS
from jostle.runtime.bind import loads
from jostle.runtime.bind.loads import Loan
from jostle.runtime.bind.slices import Slice, find_slices
from jostle.runtime.views.field import Field, Pose
from jostle.runtime.views.registered_view import RegisteredView


class LoadRoute(NamedTuple):
    """Some elements of a load: the simulator's own, and those that are added to them."""

    live: Field
    added: Field
    loan: Loan | None


@dataclass(frozen=True, eq=False)
class BoundWrite(Slice):
    """A write, in one part of its view."""

    spec: WriteSpec
    registered: RegisteredView
    has_strength: bool = False
    """Whether each env's strength scales its effect."""
    is_load: bool = False
    route: LoadRoute | None = None
    """For a load whose `field` holds additions."""
    lever: LoadRoute | None = None
    """For a force at a point, the torque."""

    @property
    def name(self) -> str:
        """Its id, and the first env of its part."""
        return f"write/{self.spec.id}/{self.part.rows[0]}"

    @property
    def has_base(self) -> bool:
        """Whether the result depends on a value that was there."""
        return (
            OPERATIONS[self.spec.operation].reads_base or self.spec.schedule is not None or self.has_strength
        )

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
        return self.field.origins if relative and not self.axes else None

    @property
    def axes(self) -> str | None:
        """ "body" or "env", if it works in other axes than the world's."""
        frame = str(self.spec.params["frame"])
        return frame if frame == "body" or (frame == "env" and self.field.turns is not None) else None

    @property
    def point(self) -> tuple[float, ...] | None:
        point: tuple[float, ...] | None = self.spec.params["point"]
        return point

    @property
    def pose(self) -> Pose:
        """Of the bodies whose axes it uses."""
        return self.field.pose or Pose(self.part.fields["orientation"].cells, None)

    @property
    def routes(self) -> list[LoadRoute]:
        return [route for route in (self.route, self.lever) if route]

    @property
    def lever_torque(self) -> Field:
        assert self.lever is not None
        return self.lever.added

    @cached_property
    def exerted(self) -> Array:
        """The force that it last gave, in the world's axes."""
        return np.zeros((len(self.part.rows), self.field.width), dtype=np.float32)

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
            for node in shapes.wholes(self.spec.value):
                if self.field.attribute.item != 3 or self.spec.attribute in (NOISE, DELAY):
                    raise JostleError(
                        f"{node.kind.name} gives positions, and {self.spec.attribute} holds none"
                    )
                node.kind.check_width(node.params, self.width)
            held = self.field.texture_ids
            if held is not None and (lacking := set(drawn_ids(self.spec.value)) - held - {0}):
                raise JostleError(
                    f"the model has no texture {min(lacking):.0f}. It has those of the graph that add_looks "
                    "or attach was given, before it was compiled"
                )

    def _labelled(self, field: Field) -> Field:
        (selector,) = self.spec.selection
        return field.labelled_for(selector)


def bind(
    graph: Graph, views: Mapping[str, RegisteredView], *, has_strength: bool = False
) -> list[BoundWrite]:
    shapes, current = Shapes(), {}
    bound: list[BoundWrite] = []
    by_attribute: dict[tuple[str, str], list[WriteSpec]] = {}
    for spec in graph.writes:
        by_attribute.setdefault((spec.view, spec.attribute), []).append(spec)
    for spec in graph.writes:
        if graph.views[spec.view].kind == SIGNAL and spec.attribute == NOISE:
            continue  # it has no field until the signal is applied
        with located(f"write {spec.id!r}"):
            if spec.view not in views:
                raise unknown("view", spec.view, views)
            if views[spec.view] not in current:
                current[views[spec.view]] = views[spec.view].renewed().per_env(graph.num_envs)
            registered = current[views[spec.view]]
            registered.check_matches(graph.views[spec.view].kind, graph.num_envs)
            is_scaled = (
                has_strength and graph.views[spec.view].kind != SIGNAL
            )  # a signal is scaled as it passes
            alike = by_attribute[spec.view, spec.attribute]
            bound += [
                _routed(replace(own, has_strength=is_scaled), alike) for own in _bind_write(spec, registered)
            ]
            if bound[-1].is_load and spec.phase is Phase.STARTUP and graph.independent_episodes:
                raise JostleError(
                    f"{spec.attribute} under on_startup would act in the run's first step only, which no "
                    'independent episode can repeat. Write it under on_env_reset, with duration="episode"'
                )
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
        row, uses_pose = piece.field.attribute, spec.params["frame"] == "body" or spec.params["point"]
        has_pose = piece.field.pose if row.is_load else row.frames and "orientation" in piece.part.fields
        if uses_pose and not has_pose:
            raise JostleError(
                f"frame='body' and point need the body's orientation, which view {view.name!r} lacks for "
                f"{spec.attribute}. ArrayView.rigid takes it as orientation="
            )
        if (
            spec.params["frame"] == "env"
            and piece.field.origins is None
            and (row.has_frame or not row.frames)
        ):
            raise JostleError(
                "frame='env' applies to the position of a simulator view only, and not of a camera on a "
                "body. ArrayView.rigid and ArrayView.articulation need env_origins for it"
            )
        if piece.field.on_bind:
            piece.field.on_bind()
    return [BoundWrite(**vars(piece), spec=spec, registered=registered) for piece in slices]


def _routed(write: BoundWrite, alike: Sequence[WriteSpec]) -> BoundWrite:
    """`alike` are the graph's writes to the same attribute of the same view."""
    if not loads.is_load(write.field, alike):
        return write
    torque = write.field.attribute.torque
    if write.point and torque not in write.part.fields:
        raise write.registered.view._refusal(
            str(torque), "a force at a point gives a torque, and the view has none"
        )
    write = replace(write, is_load=True, lever=_route(write, str(torque)) if write.point else None)
    if not loads.goes_to_additions(write.spec, alike, is_summed=write.field.added is not None):
        return write
    route = _route(write, write.spec.attribute)
    return replace(write, field=route.added, route=route)


def _route(write: BoundWrite, attribute: str) -> LoadRoute:
    if attribute not in write.part.loads:
        write.part.loads[attribute] = loads.with_additions(write.part.fields[attribute])
    live, loan = write.part.loads[attribute]
    if write.names:
        live, loan = live.pick(write.names), loan and loan.select(live.columns_of(write.names))
    return LoadRoute(live, replace(live, cells=live.added, added=None, changed=None, links=()), loan)
