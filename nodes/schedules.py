"""Schedules: how much of its effect a write has, from 0 to 1, by the number of steps taken before."""

from abc import ABC, abstractmethod
from itertools import pairwise

import numpy as np

from jostle.errors import JostleError, show
from jostle.nodes.kind import Kind, PortType
from jostle.nodes.parameters import Integer, Items, Params
from jostle.nodes.value import Array

_STEPS = {"steps": Integer(minimum=1, maximum=2**32 - 1)}

LEVEL_KERNEL = """int i = 0;
while (i < int(count) && points[2 * i] <= taken) ++i;
const double* before = points + 2 * (i > 0 ? i - 1 : 0);
const double share = i > 0 && i < int(count) ? (taken - before[0]) / (before[2] - before[0]) : 0.;
*level = float(share > 0. ? before[1] + share * (before[3] - before[1]) : before[1]);"""
"""Sets `level` from the steps `taken` and from `count` points, as `ScheduleKind.level` does."""


class ScheduleKind(Kind, ABC):
    output = PortType.SCHEDULE

    @abstractmethod
    def points(self, params: Params) -> Array:
        """Rows of a step and its level. Lines join them, and the ends hold."""

    def level(self, params: Params, taken: int) -> float:
        return float(np.interp(taken, *self.points(params).T))


class Linear(ScheduleKind):
    """From no effect in the first step to the full one after so many steps."""

    name = "linear_schedule"
    parameters = _STEPS

    def points(self, params: Params) -> Array:
        return np.array([[0.0, 0], [params["steps"], 1]])


class Step(ScheduleKind):
    """No effect for so many steps, then the full one."""

    name = "step_schedule"
    parameters = _STEPS

    def points(self, params: Params) -> Array:
        return np.array([[params["steps"] - 1, 0.0], [params["steps"], 1]])


class Piecewise(ScheduleKind):
    """Straight lines through pairs of a step and a level."""

    name = "piecewise_schedule"
    parameters = {"points": Items()}

    def check(self, params: Params) -> None:
        points = params["points"]
        if np.shape(points)[1:] != (2,):
            raise JostleError(f"points must be pairs of a step and a level, got {show(points)}")
        for step, level in points:
            if step < 0 or not 0 <= level <= 1:
                raise JostleError(
                    f"a point needs a step from 0 and a level from 0 to 1, got ({step:g}, {level:g})"
                )
        for (earlier, _), (later, _) in pairwise(points):
            if later <= earlier:
                raise JostleError(f"the steps must increase, but {later:g} follows {earlier:g}")

    def points(self, params: Params) -> Array:
        return np.array(params["points"], dtype=np.float64)
