"""A pass is one C function of a kernel, with the data that it reads and writes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from textwrap import indent

import numpy as np

from jostle.nodes.value import Array
from jostle.runtime.arrays.device import Mirror
from jostle.runtime.arrays.user_array import UserArray
from jostle.runtime.views.memory_cells import CallArgument

C_TYPES = {
    np.dtype(np.float32): "float",
    np.dtype(np.float64): "double",
    np.dtype(np.uint8): "uint8_t",
    np.dtype(np.int32): "int",
    np.dtype(np.uint32): "uint32_t",
    np.dtype(np.int64): "int64_t",
}
Memory = Array | Mirror | UserArray


@dataclass(eq=False)
class Pass:
    """`body` sees each array as a pointer and each integer as a uint64_t, under its key.

    All of them reach it as data, so passes with the same text share a function and new values
    compile nothing. `label` may hold a user's names, and stays out of the source.
    """

    role: str
    label: str = ""
    reads: dict[str, Memory | CallArgument | int] = field(default_factory=dict)
    writes: dict[str, Memory | CallArgument] = field(default_factory=dict)
    body: str = ""
    helpers: dict[str, str] = field(default_factory=dict)
    """The C functions that the body calls, by name."""

    def arguments(self, address_of: Callable[[Memory], int]) -> Array:
        values = (*self.reads.values(), *self.writes.values())
        words = [
            0 if isinstance(v, CallArgument) else v if isinstance(v, int) else address_of(v) for v in values
        ]
        return np.array(words, dtype=np.uint64)

    def code(self) -> str:
        lines = []
        for index, (name, value) in enumerate((*self.reads.items(), *self.writes.items())):
            if isinstance(value, int):
                lines.append(f"const uint64_t {name} = args[{index}];")
            elif isinstance(value, CallArgument):
                lines.append(f"float* {name} = (float*)given[{value.place}];")
            else:
                pointer = f"{'const ' if name in self.reads else ''}{C_TYPES[value.dtype]}*"
                lines.append(f"{pointer} {name} = ({pointer})args[{index}];")
        return "\n".join([*lines, self.body])


def block(head: str, lines: Iterable[str]) -> str:
    body = indent("\n".join(lines), "    ")
    return f"{head} {{\n{body}\n}}"
