"""The words from which a kernel on a device finds all of its data."""

from collections.abc import Hashable, Sequence

import numpy as np

from jostle.errors import JostleError
from jostle.nodes.value import Array
from jostle.runtime.codegen.buffers import Buffers

_IN_USE, _RETIRED, _LAUNCHED_ALL_THE_SAME = range(3)
"""A program's first word, as in driver.h."""


class Programs:
    """A captured graph holds a program's address, so each stays for as long as its randomizer.

    A kernel with the key of an earlier one takes its program over, and the captured graphs with it.
    """

    def __init__(self, device: str) -> None:
        self._buffers, self._words = Buffers(device), dict[Hashable, Array]()

    def address(self, key: Hashable, words: Sequence[int]) -> int:
        program = self._words.setdefault(key, np.zeros(1 + len(words), dtype=np.uint64))
        program[:] = _IN_USE, *words
        self._buffers.upload(program)
        return self._buffers.address(program)

    def retire(self) -> None:
        """Call it before the kernels' data is freed. A retired program does nothing."""
        for program in self._words.values():
            program[0] = _RETIRED
        self._buffers.upload(*self._words.values())

    def report(self) -> None:
        retired = [program for program in self._words.values() if program[0] != _IN_USE]
        self._buffers.download(*retired)
        if launched := [program for program in retired if program[0] == _LAUNCHED_ALL_THE_SAME]:
            for program in launched:
                program[0] = _RETIRED
            self._buffers.upload(*launched)
            raise JostleError(
                "a captured graph was launched after the randomizer's kernel had changed, as it does for the "
                "first change of the strength. That launch randomized nothing. Capture the graph again"
            )
