"""The randomization graph: building, validation, files and drawing."""

from jostle.graph.graph import Graph

__all__ = ["Graph"]
