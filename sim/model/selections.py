"""Finds a view's prims in the model, and makes the fields of their attributes."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from jostle.nodes.attributes import ATTRIBUTES, CONTROLS, RIGID_PRIM, SIMULATION, Attribute
from jostle.nodes.value import Array
from jostle.runtime.views.field import Field, IgnoredElement, Pose, turned
from jostle.runtime.views.links import Link, Shift
from jostle.runtime.views.memory_cells import Cells
from jostle.sim.engine import Names, path_pattern
from jostle.sim.model import places, servos
from jostle.sim.model.builder import BuiltModel
from jostle.sim.model.storage import ADDED, Storage
from jostle.sim.model.topology import Topology, items, members

Name = TypeVar("Name")


class Traits(NamedTuple):
    """What an engine cannot do."""

    fixed_sizes: Sequence[int] = ()
    """The types of shape that it cannot scale."""
    ignored_elements: Mapping[str, Sequence[IgnoredElement]] = {}
    startup_only: Mapping[str, str] = {}
    refusals: Mapping[str, str] = {}
    """These three are by array, as in a Field."""


class Match(NamedTuple):
    """One prim in each of some like envs."""

    envs: Array
    paths: list[str]
    fields: dict[str, Field]
    names: Names
    began: Cells | None
    actuators: Sequence[str] = ()


class Selector:
    def __init__(self, built: BuiltModel, topology: Topology, storage: Storage, traits: Traits) -> None:
        self._built, self._topology, self._storage, self._traits = built, topology, storage, traits
        self._starts = storage.layout.starts

    def select(self, kind: str, expression: str) -> Iterator[Match]:
        built, began = self._built, self._storage.began
        if kind == SIMULATION:
            worlds = self._starts["world"]
            fields = self._fields(kind, {"gravity": places.Place("gravity", items(worlds, 3))}, worlds)
            yield Match(built.envs, list(built.env_paths), fields, Names([], [], []), began(worlds))
            return
        pattern = path_pattern(expression)
        for local, aliases in enumerate(self.aliases(kind)):
            matches = (
                next(filter(pattern.fullmatch, (env + alias for alias in aliases)), "")
                for env in built.env_paths
            )
            if paths := {world: path for world, path in enumerate(matches) if path}:
                yield self.one(kind, local, list(paths))._replace(paths=list(paths.values()))

    def one(self, kind: str, local: int, in_worlds: Sequence[int] = (0,)) -> Match:
        """A body or an articulation, by its number within an env."""
        worlds = np.array(in_worlds)
        found, names = (self._rigid_prim if kind == RIGID_PRIM else self._articulation)(worlds, local)
        fields = self._fields(kind, found, worlds)
        actuators = [] if kind == RIGID_PRIM else self._add_controls(fields, worlds, local)
        return Match(self._built.envs[worlds], [], fields, names, self._storage.began(worlds), actuators)

    def aliases(self, kind: str) -> list[list[str]]:
        """For each body or articulation of an env, the paths within the env that name it."""
        built, topology = self._built, self._topology
        if kind == RIGID_PRIM:
            # A prim that holds just one body, such as the root of an asset, stands for that body.
            holders = Counter(path for body in built.body_paths for path in _with_parents(body))
            return [
                [body, *(p for p in _with_parents(body)[1:] if holders[p] == 1)] for body in built.body_paths
            ]
        aliases = []
        for index, path in enumerate(built.articulation_paths, self._starts["articulation"][0]):
            joints = np.flatnonzero(topology.joint_articulation == index)
            root = built.body_paths[topology.joint_child[joints[0]] - self._starts["body"][0]]
            # Newton wraps each loose body in an articulation of one joint, which is none to a user.
            is_loose = topology.is_base(joints).all() and not (
                built.actuators and index in built.actuators.owners
            )
            aliases.append([] if is_loose else [*_with_parents(path), root])
        return aliases

    def _rigid_prim(self, worlds: Array, local: int) -> tuple[places.Places, Names]:
        bodies, transforms = self._starts["body"][worlds] + local, self._storage.built["shape_transform"]
        found = places.of_roots(self._topology, bodies)
        found |= places.of_rigid_bodies(
            self._topology, bodies, transforms.reshape(-1, 7), self._traits.fixed_sizes
        )
        return found, Names([], [], [])

    def _articulation(self, worlds: Array, local: int) -> tuple[places.Places, Names]:
        built, topology, owners = self._built, self._topology, self._starts["articulation"][worlds] + local

        def named(entities: Array, entity: str, names: Sequence[Name]) -> list[Name]:
            return [names[index] for index in entities[0] - self._starts[entity][worlds[0]]]

        joints, tendons = (
            members(of, owners) for of in (topology.joint_articulation, topology.tendon_articulation)
        )
        bodies, moving = topology.joint_child[joints], joints[:, ~topology.is_base(joints[0])]
        shapes, dof_names = topology.shapes_of(bodies), named(moving, "joint", built.dof_names)
        names = Names(
            [name for own in dof_names for name in own],
            named(bodies, "body", built.body_names),
            named(tendons, "tendon", built.tendon_names),
        )
        found = places.of_roots(topology, bodies[:, 0]) | places.of_links(topology, bodies, names.bodies)
        found |= places.of_joints(topology, moving, dof_names) | places.of_tendons(tendons, names.tendons)
        holders = named(topology.shape_body[shapes], "body", built.body_names)
        found |= places.of_shapes(shapes, holders, named(shapes, "shape", built.shape_names))
        return found, names

    def _fields(self, kind: str, found: places.Places, worlds: Array) -> dict[str, Field]:
        storage, fields = self._storage, {}
        marks = storage.new_marks((place.array for place in found.values()), worlds)
        for name, row in ATTRIBUTES[kind].items():
            if (place := found.get(name)) and place.floats.size:
                cells = self._cells(place.array, place.floats)
                fields[name] = field = Field(
                    replace(row, encoding=place.encoding or row.encoding),
                    cells,
                    origins=self._built.origins[worlds] if row.has_frame else None,
                    changed=marks.get(place.array),
                    refusal=place.refusal or self._traits.refusals.get(place.array),
                    labels=tuple(place.labels),
                    refused_labels=frozenset(place.refused_labels),
                    idle_labels=frozenset(place.idle_labels),
                    idle_reason=place.idle_reason,
                    links=self._offset_links(place.floats) if place.array == "body_offset" else (),
                    on_bind=storage.on_bind(place.array, place.floats),
                    built=storage.built[place.array],
                    ignored_elements=self._traits.ignored_elements.get(place.array, ()),
                    startup_only=self._traits.startup_only.get(place.array),
                    turns=turned(self._built.turns[worlds]) if row.frames else None,
                    added=self._cells(ADDED[place.array], place.floats) if row.is_load else None,
                    pose=self._pose(place.floats[:, ::3] // 6) if place.array == "body_f" else None,
                )
                if place.geom_names:
                    fields[name] = replace(field, by_geom=replace(field, labels=tuple(place.geom_names)))
        return fields

    def _add_controls(self, fields: dict[str, Field], worlds: Array, local: int) -> list[str]:
        """Return the names of an articulation's actuators."""
        actuators = self._built.actuators
        if not (actuators and len(own := np.flatnonzero(actuators.owners == local))):
            return []
        floats = self._starts["actuator"][worlds, None] + own
        fields[CONTROLS] = Field(
            Attribute(CONTROLS, "", is_state=True),
            self._cells(servos.CONTROLS, floats),
            changed=self._cells(servos.CONTROLLED, floats[:, :1]),
            built=self._storage.built[servos.CONTROLS],
        )
        return [actuators.names[row] for row in own]

    def _offset_links(self, floats: Array) -> list[Link]:
        """The root comes first, and has none."""
        bodies, built = floats[:, 3::3] // 3, self._storage.built
        if not bodies.size:
            return []
        sources, first = np.arange(3, floats.shape[1]), built["body_offset"][floats[:, 3:]]
        targets = self._storage.link_positions(bodies, self._topology.joint_of_body[bodies])
        return [
            Shift(sources, self._cells(name, own), first, built[name][own]) for name, own in targets.items()
        ]

    def _cells(self, array: str, floats: Array) -> Cells:
        starts = np.ascontiguousarray(floats[:, 0], dtype=np.int64)
        cells = self._storage.cells(array, starts, floats[0] - starts[0])
        assert (floats == starts[:, None] + cells.columns).all()
        return cells

    def _pose(self, bodies: Array) -> Pose:
        turns = items(bodies, 7).reshape(len(bodies), -1, 7)[..., 3:].reshape(len(bodies), -1)
        centres = self._cells("body_com", items(bodies, 3))
        return Pose(self._cells("body_q", turns), centres, self._storage.update_links)


def _with_parents(name: str) -> list[str]:
    """A path within an env, then each path above it."""
    parts = name.split("/")
    return ["/".join(parts[:length]) for length in range(len(parts), 0, -1)]
