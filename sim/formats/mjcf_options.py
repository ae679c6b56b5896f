"""MJCF's <option>: settings for a whole World, which apply where the user gave none."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from jostle.errors import JostleError
from jostle.sim.formats.coverage.mjcf import SOLVER_OPTIONS
from jostle.sim.formats.omissions import Omission

Options = dict[str, Any]
"""By MJCF's names, with `multiccd` among them."""

MUJOCO_TIMESTEP = 0.002
_CHOICES = {
    "integrator": ("euler", "rk4", "implicit", "implicitfast"),
    "cone": ("pyramidal", "elliptic"),
    "solver": ("pgs", "cg", "newton"),
}
_MOST_ITERATIONS = 10_000
_TUNED_TO_THE_STEP = ("integrator", "iterations", "ls_iterations")


class Step(NamedTuple):
    dt: float
    is_chosen: bool
    """Whether the user gave it."""


def read_options(model: Element) -> Options:
    given = {name: text for element in model.iterfind("option") for name, text in element.items()}
    options = {
        name: _parsed(name, text)
        for name, text in given.items()
        if name in (*SOLVER_OPTIONS, "gravity", "timestep")
    }
    if flag(model, "gravity") == "disable":
        options["gravity"] = (0.0, 0.0, 0.0)
    if flag(model, "multiccd"):
        options["multiccd"] = flag(model, "multiccd") == "enable"
    # Newton's own differs from Euler only in that it damps servos implicitly too, and so is stable more
    # often.
    if options.get("integrator") == "euler":
        options["integrator"] = "implicitfast"
    return options


def flag(model: Element, name: str) -> str | None:
    return next((own.get(name) for own in reversed(model.findall("option/flag")) if own.get(name)), None)


def settle(by_file: Mapping[str, Options], step: Step) -> tuple[Options, list[Omission]]:
    """The options of a World, from those of its files, of which the first to give one decides."""
    settled: Options = {}
    omissions = []
    for file, options in by_file.items():
        timestep = options.get("timestep", MUJOCO_TIMESTEP)
        for name, value in options.items():
            engine, what = None if name in ("gravity", "timestep") else "newton", ""
            if name == "timestep":
                if not (step.is_chosen or math.isclose(value, step.dt)):
                    what = "Give World a physics_dt, or physics_dt=None to take the file's"
            elif value == "pgs":
                what = "Newton's method solves the same problem"
            elif name in _TUNED_TO_THE_STEP and step.dt > 1.001 * timestep and not _is_safe(name, value):
                what = f"It is for steps of {timestep:g} s, and the World's are longer"
            elif settled.setdefault(name, value) != value:
                what = f"Another file gives {settled[name]}"
            if what:
                omissions.append(
                    Omission(f"{name} = {value} of <option> is left out. {what}", "", engine, file)
                )
    return settled, omissions


def _is_safe(name: str, value: Any) -> bool:
    """With longer steps than the file's."""
    return bool(value.startswith("implicit") if name == "integrator" else value >= 20)


def _parsed(name: str, text: str) -> Any:
    if name in _CHOICES:
        if text.strip().lower() not in _CHOICES[name]:
            raise JostleError(f"{name} of <option> must be one of {', '.join(_CHOICES[name])}, got {text!r}")
        return text.strip().lower()
    if name in ("gravity", "wind"):
        return tuple(_numbers(name, text, 3))
    (value,) = _numbers(name, text, 1)
    most = _MOST_ITERATIONS if name.endswith("iterations") else math.inf
    if not 0 <= value <= most or (value == 0 and name in ("timestep", "impratio")):
        raise JostleError(f"{name} of <option> is out of range: {text!r}")
    return int(value) if name.endswith("iterations") else value


def _numbers(name: str, text: str, count: int) -> Sequence[float]:
    try:
        numbers = [float(word) for word in text.split()]
    except ValueError:
        numbers = []
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        raise JostleError(
            f"{name} of <option> must be {count} finite number{'s' * (count > 1)}, got {text!r}"
        )
    return numbers
