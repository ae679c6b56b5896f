"""Schedules. Given to a write as `schedule=`, one ramps it from no effect to the full one.

They count the randomizer's steps, and ignore resets.
"""

from collections.abc import Sequence
from typing import Any

from jostle.errors import located
from jostle.graph.node import Node, make_node

__all__ = ["linear", "piecewise", "step"]


def linear(steps: int) -> Node[Any]:
    """A ramp from no effect in the first step to the full effect.

    Args:
        steps: The number of steps after which the effect is full.

    Returns:
        A schedule to pass to a write as `schedule=`.

    Raises:
        JostleError: If `steps` is not a whole number of at least 1.
    """
    return _make("linear", steps=steps)


def step(steps: int) -> Node[Any]:
    """A switch from no effect to the full effect.

    Args:
        steps: The number of steps that have no effect.

    Returns:
        A schedule to pass to a write as `schedule=`.

    Raises:
        JostleError: If `steps` is not a whole number of at least 1.
    """
    return _make("step", steps=steps)


def piecewise(points: Sequence[tuple[int, float]]) -> Node[Any]:
    """Straight lines through points. The level is constant before the first point and after the last.

    Args:
        points: Pairs of a step and a level, in the order of their steps. Level 0 is no effect, and level 1 is
            the full effect.

    Returns:
        A schedule to pass to a write as `schedule=`.

    Raises:
        JostleError: If the steps do not increase, or a level is outside 0 to 1.
    """
    return _make("piecewise", points=points)


def _make(name: str, **params: Any) -> Node[Any]:
    with located(f"schedule.{name}"):
        return make_node(f"{name}_schedule", params, {})
