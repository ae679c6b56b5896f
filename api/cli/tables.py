"""Tallies what each write left in the simulator, and lays it out as tables."""

import math

import numpy as np
from rich import box
from rich.table import Table
from rich.text import Text

from jostle.graph.graph import WriteSpec
from jostle.graph.text import printable
from jostle.graph.textures.registry import KNOWN
from jostle.nodes.attributes import TEXTURES
from jostle.nodes.value import Array

PIPED_WIDTH, _SHOWN_ENVS = 200, 4


class Tally:
    def __init__(self, write: WriteSpec) -> None:
        picked = "".join(f" [{', '.join(names)}]" for names in write.selection.values())
        self.write, self.label = write, printable(f"{write.view}.{write.attribute}{picked}")
        self.firings = self._count = 0
        self._low, self._high, self._sum = math.inf, -math.inf, 0.0
        self._last = np.zeros((0, 0))

    def add(self, values: Array) -> None:
        """`values` has a row for each env that fired."""
        self.firings += len(values)
        self._count += values.size
        self._low, self._high = np.minimum(self._low, values.min()), np.maximum(self._high, values.max())
        self._sum += values.sum(dtype=np.float64)
        self._last = values

    def statistics(self) -> list[str]:
        if not self._count or self.write.attribute in TEXTURES:
            return ["-"] * 3
        return [*map(_number, (self._low, self._sum / self._count, self._high))]

    def samples(self, envs: int) -> list[str]:
        """The element that varies most across envs, and its last value in the first few."""
        if not self.firings:
            return ["-"] * (1 + envs)
        element = int(self._last.std(axis=0).argmax())
        text = _texture_name if self.write.attribute in TEXTURES else _number
        return [str(element), *map(text, self._last[:envs, element])]


def envs_table(tallies: list[Tally], num_envs: int) -> Table:
    shown = min(num_envs, _SHOWN_ENVS)
    table = new_table("Last values, by env", ["write"], ["element", *(f"env {env}" for env in range(shown))])
    for tally in tallies:
        table.add_row(Text(tally.label), *tally.samples(shown))
    return table


def writes_table(tallies: list[Tally]) -> Table:
    title = "Read back from the simulator, over all envs and elements"
    table = new_table(title, ["write", "gate", "operation"], ["fired", "min", "mean", "max"])
    for tally in tallies:
        write = tally.write
        table.add_row(
            Text(tally.label),
            Text(printable(write.when)),
            write.operation,
            f"{tally.firings:,}",
            *tally.statistics(),
        )
    return table


def new_table(title: str, words: list[str], numbers: list[str]) -> Table:
    table = Table(
        title=title,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        padding=(0, 1, 0, 0),
        pad_edge=False,
        show_edge=False,
    )
    for name in words:
        table.add_column(name, overflow="fold", no_wrap=name != "write")
    for name in numbers:
        table.add_column(name, justify="right", no_wrap=True)
    return table


def _texture_name(number: float) -> str:
    return printable(KNOWN[int(number)].name) if number in KNOWN else "its own"


def _number(value: float) -> str:
    return f"{value + 0:.3f}" if value == 0 or 0.01 <= abs(value) < 1e4 else f"{value:.2g}"
