"""A pass is one C function of the kernel, with the data that it reads and writes."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from textwrap import indent

import numpy as np

from jostle.nodes.value import Array

C_TYPES = {
    np.dtype(np.float32): "float",
    np.dtype(np.float64): "double",
    np.dtype(np.uint8): "uint8_t",
    np.dtype(np.int32): "int",
    np.dtype(np.uint32): "uint32_t",
    np.dtype(np.int64): "int64_t",
}


@dataclass
class Pass:
    """`body` sees each array as a pointer and each integer as a uint64_t, under its key.

    All of them reach it as data, so passes with the same text share a function and new values
    compile nothing. `label` may hold a user's names, and stays out of the source.
    """

    role: str
    label: str = ""
    reads: dict[str, Array | int] = field(default_factory=dict)
    writes: dict[str, Array] = field(default_factory=dict)
    body: str = ""
    helpers: dict[str, str] = field(default_factory=dict)
    """The C functions that the body calls, by name."""

    def arguments(self) -> Array:
        values = (*self.reads.values(), *self.writes.values())
        assert all(isinstance(value, int) or value.flags.c_contiguous for value in values)
        words = [value if isinstance(value, int) else value.ctypes.data for value in values]
        return np.array(words, dtype=np.uint64)

    def code(self) -> str:
        lines = []
        for index, (name, value) in enumerate((*self.reads.items(), *self.writes.items())):
            if isinstance(value, int):
                lines.append(f"const uint64_t {name} = args[{index}];")
            else:
                pointer = f"{'const ' if name in self.reads else ''}{C_TYPES[value.dtype]}*"
                lines.append(f"{pointer} {name} = ({pointer})args[{index}];")
        return "\n".join([*lines, self.body])


def block(head: str, lines: Iterable[str]) -> str:
    body = indent("\n".join(lines), "    ")
    return f"{head} {{\n{body}\n}}"
