"""A view together with its defaults: what its attributes held when it was registered."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from dataclasses import field as dataclass_field
from typing import Any

import numpy as np

from jostle.errors import JostleError, JostleTypeError, show
from jostle.nodes.attributes import ARRAY, ARTICULATION, OF_LINKS, RIGID_PRIM
from jostle.nodes.value import Array
from jostle.runtime.arrays.memory import aligned_copy
from jostle.runtime.views.objects import joined_field
from jostle.runtime.views.view import Part, View


@dataclass(frozen=True, eq=False)
class RegisteredPart(Part):
    stored: dict[str, Array]
    """The default of each field, as it is stored."""
    loads: dict[str, Any] = dataclass_field(default_factory=dict)
    """What binding has made for its loads, by attribute."""


class RegisteredView:
    """A view with its defaults: what its attributes held when it was registered."""

    def __init__(self, view: View) -> None:
        if not isinstance(view, View):
            raise JostleTypeError(f"expected a World, a view of its prims or an ArrayView, got {show(view)}")
        self.view = view
        self.play = view._play()
        self.parts = [
            RegisteredPart(part.rows, part.fields, dict(_stored(view, part)), began=part.began)
            for part in view._parts()
        ]
        self.count = view.count
        self._whole: RegisteredView | None = None
        self._grouped: RegisteredView | None = None

    def per_env(self, num_envs: int) -> "RegisteredView":
        """This, or with a row for each env if the view has several objects in each of `num_envs`."""
        envs = self.view._envs_of_rows() if self.count > num_envs else None
        if envs is None or not np.array_equal(np.unique(envs), np.arange(num_envs)):
            return self
        if self._grouped is None:
            groups: dict[bytes, list[RegisteredPart]] = {}
            for part in sorted(self.parts, key=lambda own: own.rows[0]):
                groups.setdefault(envs[part.rows].tobytes(), []).append(part)
            parts = [_joined_part(envs[group[0].rows], group) for group in groups.values()]
            if sum(len(part.rows) for part in parts) != num_envs:
                raise JostleError(f"view {self.view.name!r} picks other objects in some envs than in others")
            self._grouped = grouped = copy.copy(self)
            grouped.parts, grouped.count, grouped._whole = parts, num_envs, self
        return self._grouped

    def renewed(self) -> "RegisteredView":
        """This, or its successor if the physics has stopped and played since.

        The defaults stay, but where the stage was edited in between: there the stage is the truth.
        """
        if self.view._play() is self.play:
            return self
        if self._whole is not None:
            return self._whole.renewed()
        fresh = RegisteredView(self.view)
        for part in fresh.parts:
            part.stored.update((name, field.read_built()) for name, field in part.fields.items())
            for old in self.parts:
                here, local = old.locate(part.rows)
                for name in old.stored.keys() & part.stored.keys():
                    stored, before = part.stored[name], old.fields[name].read_built()[local]
                    if stored.shape[1] == before.shape[1]:
                        unedited = (stored[here] == before).all(axis=1, keepdims=True)
                        stored[here] = np.where(unedited, old.stored[name][local], stored[here])
        return fresh

    def kind_as_actor(self) -> str:
        """A plain array view is taken for an articulation if it has the masses of one."""
        if self.view._kind in (ARTICULATION, RIGID_PRIM):
            return self.view._kind
        has_links = any(OF_LINKS["mass"] in part.fields for part in self.parts)
        return ARTICULATION if has_links else RIGID_PRIM

    def check_matches(self, kind: str, num_envs: int) -> None:
        """An array view can stand in for any kind, so that a saved graph runs on any simulator."""
        view = self.view
        if ARRAY not in (kind, view._kind) and kind != view._kind:
            raise JostleError(f"view {view.name!r} is of kind {view._kind}, where {kind} is needed")
        if self.count != num_envs:
            raise JostleError(
                f"view {view.name!r} has {view.count} envs, but the graph has num_envs={num_envs}"
            )
        view._check_rows()


Views = Iterable[View | RegisteredView] | Mapping[str, View | RegisteredView]


def register_all(views: Views) -> dict[str, RegisteredView]:
    def registered(view: View | RegisteredView) -> RegisteredView:
        return view if isinstance(view, RegisteredView) else RegisteredView(view)

    if isinstance(views, Mapping):
        return {name: registered(view) for name, view in views.items()}
    by_name: dict[str, RegisteredView] = {}
    for entry in map(registered, views if isinstance(views, Iterable) else [views]):
        if by_name.setdefault(entry.view.name, entry).view is not entry.view:
            raise JostleError(f"two views are named {entry.view.name!r}. Give each its own name")
    return by_name


def _joined_part(envs: Array, parts: list[RegisteredPart]) -> RegisteredPart:
    names = dict.fromkeys(name for part in parts for name in part.fields)
    having = {name: [part for part in parts if name in part.fields] for name in names}
    fields = {name: joined_field([part.fields[name] for part in own]) for name, own in having.items()}
    stored = {
        name: aligned_copy(np.hstack([part.stored[name] for part in own])) for name, own in having.items()
    }
    stored = {
        name: np.ascontiguousarray(own[:, : len(fields[name].cells.columns)]) for name, own in stored.items()
    }
    return RegisteredPart(envs, fields, stored, began=parts[0].began)


def _stored(view: View, part: Part) -> Iterator[tuple[str, Array]]:
    for name, field in part.fields.items():
        yield name, aligned_copy(view._default(field).astype(np.float32, copy=False))
