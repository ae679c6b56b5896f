"""The machine that a benchmark ran on."""

from jostle.cli.doctor import facts
from jostle.runtime.arrays.compiling import core_count


def processor() -> str:
    return f"{facts.processor()}, {core_count()} cores"
