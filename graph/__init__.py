"""The randomization graph: building, validation and JSON."""

from jostle.graph.graph import Graph

__all__ = ["Graph"]
