"""What a fit found."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from jostle.analysis import pages
from jostle.analysis.tables import number, text_table
from jostle.graph import Graph
from jostle.nodes.value import Array


@dataclass(frozen=True)
class FittedRange:
    """The range of one parameter. Its numbers are those of the distribution, such as a factor on a mass.

    Args:
        name: The parameter, such as `robot.damping[elbow]`.
        operation: That of its write: `"direct"`, `"additive"` or `"scaling"`.
        given: The range that the graph had.
        fitted: The range that the logs allow.
        best: The value that fits best.
        has_effect: Whether the logs would determine it, if the other parameters were known.
        determined: Whether the fitted range is narrower than four fifths of the given one.
        presses: `"lower"` or `"upper"` if the best value lies at that end of the given range, or else None.
    """

    name: str
    operation: str
    given: tuple[float, float]
    fitted: tuple[float, float]
    best: float
    has_effect: bool
    determined: bool
    presses: str | None

    @property
    def remark(self) -> str:
        """What a user should know of it, in words. It is empty for a range that the logs determine."""
        if self.presses:
            return f"presses against its {self.presses} end"
        if self.determined:
            return ""
        return "not determined: " + (
            "others can stand in for it" if self.has_effect else "it has little effect"
        )


class Trace(NamedTuple):
    """One joint's positions in some windows of a log. Each list has an array for each window."""

    joint: str
    unit: str
    times: list[Array]
    logged: list[Array]
    before: list[Array]
    after: list[Array]


class Details(NamedTuple):
    """What only the report shows."""

    facts: Mapping[str, str]
    remarks: list[str]
    shares: Array
    """For each parameter, the low end, the best value and the high end, as shares of the given range."""
    traced_log: str
    traces: list[Trace]


@dataclass(frozen=True, repr=False)
class Fit:
    """The result of `fit`. It prints as a table.

    An error is the RMS of the joints' positions over open-loop windows. It is measured on the test logs, or
    with none on the fitted logs.

    Args:
        graph: The given graph with the fitted ranges.
        ranges: A `FittedRange` for each parameter.
        error_before: The error of the robot as its file has it.
        error_after: The error in the centre of the fitted ranges.
        draw_errors: The median error of random draws, from the given ranges and from the fitted ones.
        is_tested: Whether the errors are those on test logs.
    """

    graph: Graph
    ranges: tuple[FittedRange, ...]
    error_before: float
    error_after: float
    draw_errors: tuple[float, float]
    is_tested: bool
    _details: Details = field(kw_only=True)

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write a web page with the ranges, and a log beside the model before and after the fit.

        Args:
            path: The HTML file to write.

        Raises:
            JostleOSError: If the file cannot be written.
        """
        page = pages.render(
            __package__, "report.html", fit=self, details=self._details, verdict=self._verdict()
        )
        pages.save(path, page)

    def __repr__(self) -> str:
        rows = [
            [
                own.name,
                own.operation,
                *(f"{low:.4g} to {high:.4g}" for low, high in (own.given, own.fitted)),
                own.remark,
            ]
            for own in self.ranges
        ]
        return (
            text_table(["parameter", "operation", "given", "fitted", ""], rows, words=5)
            + f"\n\n{self._verdict()}"
        )

    def _verdict(self) -> str:
        unit = " or ".join(dict.fromkeys(trace.unit for trace in self._details.traces))
        return (
            f"On the {'test' if self.is_tested else 'fitted'} logs, the file's robot is off by "
            f"{number(self.error_before)} {unit} RMS, and the centre of the fitted ranges by "
            f"{number(self.error_after)}.\nA typical draw is off by {number(self.draw_errors[0])} "
            f"from the given ranges, and by {number(self.draw_errors[1])} from the fitted ones."
        )
