"""Takes the frame of a step without resets, once mjlab itself has found that there are none.

mjlab waits for the device to learn that, after its events. To ask sooner would be a second wait.
"""

from collections.abc import Callable
from typing import Any


class LateFrame:
    def __init__(self, env: Any, take: Callable[[], None]) -> None:
        self._take, self._is_due, self._events_under_way = take, False, 0
        self._apply, env.event_manager.apply = env.event_manager.apply, self._apply_events
        recorders = env.recorder_manager
        self._record, recorders.record_pre_reset = recorders.record_pre_reset, self._before_resets
        self._forward, env.sim.forward = env.sim.forward, self._before_forward

    def expect(self) -> None:
        """Call it among a step's events."""
        self._take_if_due()  # a subclass's step may never have called `forward`
        self._is_due = True

    def cancel(self) -> None:
        self._is_due = False

    def _take_if_due(self) -> None:
        if self._is_due:
            self._is_due = False
            self._take()

    def _apply_events(self, *args: Any, **kwargs: Any) -> Any:
        self._events_under_way += 1
        try:
            return self._apply(*args, **kwargs)
        finally:
            self._events_under_way -= 1

    def _before_resets(self, *args: Any, **kwargs: Any) -> Any:
        self.cancel()
        return self._record(*args, **kwargs)

    def _before_forward(self) -> Any:
        if not self._events_under_way:
            self._take_if_due()
        return self._forward()
