"""Finds a view's prims in the model, and makes the fields of their attributes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from jostle.nodes.attributes import ARTICULATION, ATTRIBUTES, RIGID_PRIM, SIMULATION, Attribute
from jostle.nodes.errors import JostleError
from jostle.nodes.value import Array
from jostle.runtime.field import Cells, Field
from jostle.sim.engine import POSITION_TARGETS, Selection, path_pattern
from jostle.sim.newton import places
from jostle.sim.newton.model import BuiltModel
from jostle.sim.newton.storage import Storage
from jostle.sim.newton.topology import Topology, items, members

Name = TypeVar("Name")
_TARGETS = Attribute(POSITION_TARGETS, "rad, m", "joint")
_STAND_INS = {
    "materials": (
        1,
        0,
        "varies the dynamic friction more than the static one. The newton engine has one friction, "
        "and takes the static one for it",
    )
}


class Selector:
    def __init__(self, built: BuiltModel, topology: Topology, storage: Storage) -> None:
        self._built, self._topology, self._storage = built, topology, storage
        self._starts = storage.layout.starts

    def simulation(self, expression: str) -> Selection:
        worlds = self._starts["world"]
        fields = self._fields(SIMULATION, {"gravity": places.Place("gravity", items(worlds, 3))}, worlds)
        return Selection(list(self._built.env_paths), worlds, fields)

    def rigid_prims(self, expression: str) -> Selection:
        paths, worlds, local = self._match(expression, "rigid body", [[p] for p in self._built.body_paths])
        bodies, transforms = self._starts["body"][worlds] + local, self._storage.built["shape_transform"]
        found = places.of_roots(self._topology, bodies)
        found |= places.of_rigid_bodies(self._topology, bodies, transforms.reshape(-1, 7))
        return Selection(paths, worlds, self._fields(RIGID_PRIM, found, worlds))

    def articulations(self, expression: str) -> Selection:
        built, topology = self._built, self._topology
        # Newton wraps each loose body in an articulation of one joint, which is none to a user.
        jointed = set(topology.joint_articulation[~topology.is_base(np.arange(built.model.joint_count))])
        candidates = [
            _with_parents(path) if index in jointed else []
            for index, path in enumerate(built.articulation_paths, self._starts["articulation"][0])
        ]
        paths, worlds, local = self._match(expression, "articulation", candidates)
        owners = self._starts["articulation"][worlds] + local
        joints = members(topology.joint_articulation, owners)
        if joints is None or (topology.joint_type[joints] != topology.joint_type[joints[0]]).any():
            raise JostleError(f"the articulations that match {expression!r} have different joints")

        def named(entities: Array, entity: str, names: Sequence[Name]) -> list[Name]:
            return [names[index] for index in entities[0] - self._starts[entity][worlds[0]]]

        bodies, moving = topology.joint_child[joints], joints[:, ~topology.is_base(joints[0])]
        body_names, dof_names = (
            named(bodies, "body", built.body_names),
            named(moving, "joint", built.dof_names),
        )
        found = places.of_roots(topology, bodies[:, 0]) | places.of_links(topology, bodies, body_names)
        if any(dof_names):
            found |= places.of_joints(topology, moving, dof_names)
        if (shapes := topology.shapes_of(bodies)) is not None:
            found |= places.of_shapes(shapes, named(topology.shape_body[shapes], "body", built.body_names))
        tendon_names = []
        if (tendons := members(topology.tendon_articulation, owners)) is not None:
            tendon_names = named(tendons, "tendon", built.tendon_names)
            found |= places.of_tendons(tendons, tendon_names)
        fields = self._fields(ARTICULATION, found, worlds)
        controls = {name: fields.pop(name) for name in {POSITION_TARGETS} & fields.keys()}
        flat_names = [name for names in dof_names for name in names]
        return Selection(paths, worlds, fields, controls, flat_names, body_names, tendon_names)

    def _fields(self, kind: str, found: places.Places, worlds: Array) -> dict[str, Field]:
        storage, fields = self._storage, {}
        marks = storage.marks((place.array for place in found.values()), worlds)
        for name, row in (ATTRIBUTES[kind] | {POSITION_TARGETS: _TARGETS}).items():
            if place := found.get(name):
                starts = np.ascontiguousarray(place.floats[:, 0], dtype=np.int64)
                cells = Cells(storage.arrays[place.array], starts, place.floats[0] - starts[0])
                assert (place.floats == starts[:, None] + cells.columns).all()
                fields[name] = Field(
                    replace(row, encoding=place.encoding or row.encoding),
                    cells,
                    origins=self._built.origins[worlds] if row.has_frame else None,
                    changed=marks.get(place.array),
                    refusal=place.refusal,
                    labels=tuple(place.labels),
                    refused_labels=frozenset(place.refused_labels),
                    idle_labels=frozenset(place.idle_labels),
                    built=storage.built[place.array],
                    stand_in=_STAND_INS.get(place.array),
                )
        return fields

    def _match(
        self, expression: str, what: str, names: Sequence[list[str]]
    ) -> tuple[list[str], Array, Array]:
        """The path, world and index within the world of each entity that matches by one of its names."""
        pattern, env_paths, found = path_pattern(expression), self._built.env_paths, []
        for world, env_path in enumerate(env_paths):
            for local, candidates in enumerate(names):
                paths = (env_path + name for name in candidates)
                if path := next(filter(pattern.fullmatch, paths), None):
                    found.append((path, world, local))
        if not found:
            present = ", ".join(env_paths[0] + candidates[0] for candidates in names if candidates)
            raise JostleError(f"no {what} matches {expression!r}. The first env has: {present or 'none'}")
        matched, worlds, locals_ = zip(*found, strict=True)
        return list(matched), np.array(worlds), np.array(locals_)


def _with_parents(name: str) -> list[str]:
    """A path within an env, then each path above it."""
    parts = name.split("/")
    return ["/".join(parts[:length]) for length in range(len(parts), 0, -1)]
