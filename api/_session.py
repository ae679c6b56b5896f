"""The DSL's global state: the open blocks, the current graph and the registered views."""

from typing import Any

from jostle.errors import JostleError
from jostle.graph import Graph
from jostle.graph.builder import GraphBuilder
from jostle.graph.node import Node
from jostle.runtime import Randomizer
from jostle.runtime.views.registered_view import RegisteredView


class Session:
    def __init__(self) -> None:
        self.builder: GraphBuilder | None = None
        self.gate: Node[Any] | None = None
        self.views: dict[str, RegisteredView] = {}
        self.graph: Graph | None = None
        self.randomizer: Randomizer | None = None
        self.replaced_view: str | None = None
        """The view whose new registration ended a randomizer that had taken steps."""
        self.global_seed: int | None = None
        self.agreed_seed: int | None = None
        """The fresh seed that the ranks of a distributed run share."""
        self.graph_has_own_seed = False

    def make_current(self, graph: Graph) -> None:
        self.graph, self.randomizer, self.replaced_view = graph, None, None
        self.graph_has_own_seed = graph.seed is not None
        self.apply_global_seed()

    def compile(self, call: str) -> Randomizer:
        self.require_no_open_block(call)
        if self.graph is None:
            raise JostleError(
                "there is no graph to run. Build one with trigger.on_rl_frame, or call load_graph"
            )
        self.randomizer = Randomizer(self.graph, self.views)
        self.replaced_view = None
        return self.randomizer

    def apply_global_seed(self) -> None:
        if self.graph is not None and not self.graph_has_own_seed:
            self.graph._override(seed=self.agreed_seed if self.global_seed is None else self.global_seed)

    def require_no_open_block(self, call: str) -> None:
        if self.builder is not None:
            raise JostleError(f"{call} cannot stand inside a `with trigger.on_rl_frame(...)` block")


session = Session()
