"""Web pages that stand alone: one file, with its plots as SVG, and no script."""

import os
from typing import Any

import numpy as np

from jostle.analysis.tables import number
from jostle.atomic_files import file_path, save_bytes
from jostle.errors import located
from jostle.graph.text import printable
from jostle.nodes.value import Array

_LEFT, _RIGHT, _TOP, _BOTTOM = 44, 14, 8, 22


class Scale:
    """From values to places in a picture."""

    def __init__(self, values: Any, start: float, end: float) -> None:
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        margin = 0.04 * (high - low) or 0.1 * abs(low) or 1.0
        self.low, self.high, self.start, self.end = low - margin, high + margin, start, end

    def __call__(self, values: Any) -> Array:
        shares = np.clip((np.asarray(values, dtype=float) - self.low) / (self.high - self.low), -1, 2)
        return np.asarray(np.round(self.start + shares * (self.end - self.start), 1))

    @property
    def ticks(self) -> list[float]:
        least = (self.high - self.low) / max(abs(self.end - self.start) / 55, 5)
        steps = 10.0 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
        step = steps[steps >= least][0]
        return list(step * np.arange(np.ceil(self.low / step), self.high / step) + 0.0)


class Plot:
    """Wide and high enough for some values."""

    def __init__(self, xs: Any, ys: Any, width: int, height: int) -> None:
        self.width, self.height = width, height
        self.x, self.y = Scale(xs, _LEFT, width - _RIGHT), Scale(ys, height - _BOTTOM, _TOP)

    def line(self, xs: Any, ys: Any) -> str:
        return "M" + " ".join(f"{x},{y}" for x, y in zip(self.x(xs), self.y(ys), strict=True))

    def band(self, xs: Array, lows: Array, highs: Array) -> str:
        return self.line(np.append(xs, xs[::-1]), np.append(lows, highs[::-1])) + "z"


def render(package: str, template: str, **values: Any) -> str:
    """The template lies in the package, and may extend this folder's `base.html`."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(own, "") for own in (package, __package__)]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"printable": printable, "count": "{:,}".format, "percent": "{:.1%}".format}
    environment.filters |= {"short": lambda value: _typeset(number(value))}
    environment.filters |= {"number": lambda value: _typeset(f"{value + 0.0:.4g}")}
    return environment.get_template(template).render(Plot=Plot, **values)


def save(path: str | os.PathLike[str], text: str) -> None:
    with located(file_path("path", path)):
        save_bytes(path, text.encode())


def _typeset(text: str) -> str:
    return "\N{MINUS SIGN}" + text[1:] if text.startswith("-") else text
