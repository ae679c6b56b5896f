"""The graph: nodes in a networkx DAG, and the views that they write to."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any
from weakref import WeakSet

from jostle.atomic_files import file_path, save_bytes
from jostle.errors import JostleError, located
from jostle.graph import document
from jostle.graph.files import parse_json
from jostle.graph.gates import describe, phase_of
from jostle.graph.limits import check_node_count, check_size
from jostle.graph.node import Distribution, Node, Watcher
from jostle.graph.textures import registry, stored
from jostle.graph.textures.writes import drawn_ids
from jostle.graph.validate import check_nodes
from jostle.graph.views import ViewSpec
from jostle.nodes.attributes import SELECTORS, TEXTURES
from jostle.nodes.control import Gate, Phase, Trigger
from jostle.nodes.parameters import Params
from jostle.nodes.schedules import ScheduleKind
from jostle.nodes.write import Write


@dataclass(frozen=True, eq=False)
class WriteSpec:
    """A write node, with its inputs at hand."""

    id: str
    node: Node[Write]
    gate: Node[Gate]
    value: Distribution
    schedule: Node[ScheduleKind] | None

    @property
    def params(self) -> Params:
        return self.node.params

    @property
    def view(self) -> str:
        return str(self.params["view"])

    @property
    def attribute(self) -> str:
        return str(self.params["attribute"])

    @property
    def operation(self) -> str:
        return str(self.params["operation"])

    @property
    def selection(self) -> dict[str, tuple[str, ...]]:
        """Its `joints`, `bodies`, `geoms` or `tendons`, if it has any."""
        return {name: self.params[name] for name in SELECTORS if self.params[name]}

    @cached_property
    def when(self) -> str:
        return describe(self.gate)

    @cached_property
    def phase(self) -> Phase:
        return phase_of(self.gate)


class Graph:
    """What varies, and when. A graph is always valid.

    Get one from `trigger.on_rl_frame` or `load_graph`, which call this constructor.

    Args:
        nodes: The nodes by id. Exactly one is a trigger.
        views: The description of each view that the nodes write to, by name.

    Raises:
        JostleError: If the nodes do not form a valid graph.
    """

    def __init__(self, nodes: Mapping[str, Node[Any]], views: Mapping[str, ViewSpec]) -> None:
        import networkx as nx

        triggers = [node for node in nodes.values() if isinstance(node.kind, Trigger)]
        if len(triggers) != 1:
            raise JostleError(f"a graph needs exactly one {Trigger.name} node, got {len(triggers)}")
        self._trigger = triggers[0]
        self._dag = nx.MultiDiGraph()
        self._ids: dict[Node[Any], str] = {}
        self._named: dict[str, Distribution] = {}
        self._views: dict[str, ViewSpec] = {}
        self._writes: list[WriteSpec] = []
        self._watchers: WeakSet[Watcher] = WeakSet()
        self._extend(nodes, views)

    def __repr__(self) -> str:
        return f"<Graph of {len(self._writes)} writes for {self.num_envs} envs>"

    def __reduce__(self) -> tuple[Any, ...]:
        """By its nodes, so that a distribution that is copied along is still one of them."""
        parts = {node_id: node for node, node_id in self._ids.items()}, self._views
        textures = self._textures()
        return (_with_textures, (textures, *parts)) if textures else (Graph, parts)

    @property
    def num_envs(self) -> int:
        """The number of envs in this process."""
        return int(self._trigger.params["num_envs"])

    @property
    def seed(self) -> int | None:
        """The seed, or None if each randomizer is to draw its own."""
        seed: int | None = self._trigger.params["seed"]
        return seed

    @property
    def env_offset(self) -> int:
        """The global id of this process's first env."""
        return int(self._trigger.params["env_offset"])

    @property
    def enabled(self) -> bool:
        """Whether the graph is on. If not, a randomizer writes nothing and passes signals through."""
        return bool(self._trigger.params["enabled"])

    @property
    def independent_episodes(self) -> bool:
        """Whether a reset first returns all that the graph writes to its default."""
        return bool(self._trigger.params["independent_episodes"])

    @property
    def views(self) -> Mapping[str, ViewSpec]:
        """The `kind` and `prim_paths_expr` of each view, by name."""
        return MappingProxyType(self._views)

    @property
    def writes(self) -> tuple[WriteSpec, ...]:
        """The writes in order, each with its `id`, `when`, `view`, `attribute`, `operation` and `value`."""
        return tuple(self._writes)

    @property
    def distributions(self) -> Mapping[str, Distribution]:
        """The distributions that have a name, by that name."""
        return MappingProxyType(self._named)

    @property
    def dag(self) -> Any:
        """A read-only networkx `MultiDiGraph`. Nodes have a `kind`, and edges a `port` and a `type`."""
        return self._dag.copy(as_view=True)

    def to_json(self) -> str:
        """Serialize the graph.

        Returns:
            The JSON text that `save` writes. Textures of over 8 MB in all are only named in it.
        """
        return document.dumps(self._ids, self._views, stored.entries(self._textures()))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the graph as JSON. If that fails, a file that was there stays as it was.

        The file holds the graph's textures. If they take over 8 MB, they go to a folder beside it.

        Args:
            path: The file to write.

        Raises:
            JostleError: If the graph is larger than a graph file may be.
            JostleOSError: If the file cannot be written.
        """
        with located(file_path("path", path)):
            textures = stored.entries(self._textures(), Path(path))
            data = document.dumps(self._ids, self._views, textures).encode()
            check_size(len(data))
            save_bytes(path, data)

    def _textures(self) -> dict[int, registry.Texture]:
        """Those that its writes can draw."""
        ids = (own for write in self._writes if write.attribute in TEXTURES for own in drawn_ids(write.value))
        return {int(number): registry.KNOWN[int(number)] for number in ids if number in registry.KNOWN}

    def _extend(self, nodes: Mapping[str, Node[Any]], views: Mapping[str, ViewSpec]) -> None:
        """Add all of the nodes and views, or none."""
        check_node_count(len(self._ids) + len(nodes))
        check_nodes(nodes, {**self._views, **views})
        named = dict(self._named)
        for node in nodes.values():
            name = node.params.get("name")
            if isinstance(node, Distribution) and name and named.setdefault(name, node) is not node:
                raise JostleError(
                    f"two distributions are named {name!r}, and would draw the same numbers. "
                    "Rename one, or use the same distribution in both places"
                )

        self._named.update(named)
        self._views.update(views)
        self._ids.update((node, node_id) for node_id, node in nodes.items())
        self._dag.add_nodes_from((key, {"kind": node.kind.name, "node": node}) for key, node in nodes.items())
        for node_id, node in nodes.items():
            for port, sources in node.inputs.items():
                edge_type = "execution" if port == "when" else "data"
                for source in sources:
                    self._dag.add_edge(self._ids[source], node_id, port=port, type=edge_type)
            if isinstance(node, Distribution):
                node._watchers.add(self)
            elif isinstance(node.kind, Write):
                gate, value, *schedule = node.sources
                assert isinstance(value, Distribution)
                self._writes.append(WriteSpec(node_id, node, gate, value, next(iter(schedule), None)))

    def _override(self, **trigger_params: Any) -> None:
        self._trigger.params = self._trigger.kind.parse({**self._trigger.params, **trigger_params})

    def _downstream(self, node: Distribution) -> list[str]:
        """The ids of the node and of all that it feeds."""
        import networkx as nx

        return [self._ids[node], *sorted(nx.descendants(self._dag, self._ids[node]))]

    def _before_update(self) -> None:
        for watcher in list(self._watchers):
            watcher._before_update()

    def _prepare_update(self, node: Distribution) -> list[Callable[[], None]]:
        check_nodes({key: self._dag.nodes[key]["node"] for key in self._downstream(node)}, self._views)
        return [step for watcher in list(self._watchers) for step in watcher._prepare_update(node)]


def graph_from_json(text: str, folder: Path | None = None) -> Graph:
    """`folder` is that of the file."""
    return Graph(*document.parse(parse_json(text), folder))


def _with_textures(textures: Mapping[int, registry.Texture], *parts: Any) -> Graph:
    registry.adopt(textures)
    return Graph(*parts)
