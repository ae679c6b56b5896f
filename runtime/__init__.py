"""Binds a graph to arrays, generates one kernel for it, and launches that kernel."""

from jostle.runtime.array_view import ArrayView
from jostle.runtime.randomizer import Randomizer

__all__ = ["ArrayView", "Randomizer"]
