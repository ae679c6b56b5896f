"""Schedules. Given to a write as `schedule=`, one ramps it from no effect to the full one.

They count the randomizer's steps, and ignore resets.
"""

from collections.abc import Sequence
from typing import Any

from jostle.errors import located
from jostle.graph.node import Node, make_node

__all__ = ["linear", "piecewise", "step"]


def linear(steps: int) -> Node[Any]:
    """No effect in the first step, and the full one after `steps` steps."""
    return _make("linear", steps=steps)


def step(steps: int) -> Node[Any]:
    """No effect for `steps` steps, then the full one."""
    return _make("step", steps=steps)


def piecewise(points: Sequence[tuple[int, float]]) -> Node[Any]:
    """Straight lines through pairs of a step and a level from 0 to 1. The first and the last level hold."""
    return _make("piecewise", points=points)


def _make(name: str, **params: Any) -> Node[Any]:
    with located(f"schedule.{name}"):
        return make_node(f"{name}_schedule", params, {})
