"""Binds a graph to arrays, generates one kernel for it, and launches that kernel."""

from jostle.runtime.randomizer import Randomizer
from jostle.runtime.views.array_view import ArrayView

__all__ = ["ArrayView", "Randomizer"]
