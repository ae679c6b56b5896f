"""The words from which a kernel on a device finds all of its data."""

from collections.abc import Hashable, Sequence

import numpy as np

from jostle.errors import JostleError
from jostle.nodes.value import Array
from jostle.runtime.arrays.alarm import Alarm
from jostle.runtime.arrays.indices import out_of_range
from jostle.runtime.codegen.buffers import Buffers

_HAD_BAD_INDEX, _BAD_INDEX, _RAN_RETIRED = range(3)
"""The words of the alarm, as in driver.h."""


class Programs:
    """A captured graph holds a program's address, so each stays for as long as its randomizer.

    A kernel with the key of an earlier one takes its program over, and the captured graphs with it.
    """

    def __init__(self, device: str, num_envs: int) -> None:
        self._alarm, self._num_envs = Alarm(device, 3), num_envs
        self._buffers, self._words = Buffers(device), dict[Hashable, Array]()

    def address(self, key: Hashable, words: Sequence[int]) -> int:
        program = self._words.setdefault(key, np.zeros(2 + len(words), dtype=np.uint64))
        program[:] = False, self._alarm.address, *words
        self._buffers.upload(program)
        return self._buffers.address(program)

    def retire(self) -> None:
        """Call it before the kernels' data is freed. A retired program does nothing."""
        for program in self._words.values():
            program[0] = True
        self._buffers.upload(*self._words.values())

    def report(self) -> None:
        if not self._alarm.has_rung():
            return
        words = self._alarm.words
        if words[_RAN_RETIRED]:
            words[_RAN_RETIRED] = 0
            raise JostleError(
                "a captured graph was launched after the randomizer's kernel had changed, as it does for the "
                "first change of the strength. That launch randomized nothing. Capture the graph again"
            )
        error = out_of_range("reset_inds", words[_BAD_INDEX], self._num_envs)
        words[_HAD_BAD_INDEX] = words[_BAD_INDEX] = 0
        raise JostleError(f"in a step since the last read, {error}. That step ran without this index")
