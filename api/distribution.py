"""Distributions.

A parameter is a number, or a vector with a value for each element. Elements draw independently, unless
`shared=True` gives all elements of an env one random number. A `name` fixes the stream of random numbers,
and finds the distribution in `graph.distributions`.
"""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from jostle.errors import JostleTypeError, located, show
from jostle.graph.node import Distribution, as_value, make_value
from jostle.nodes import kind as kinds
from jostle.nodes.custom import CustomDistribution

__all__ = [
    "adaptive",
    "choice",
    "combine",
    "log_uniform",
    "normal",
    "register",
    "sequence",
    "truncated_normal",
    "uniform",
    "uniform_orientation",
]


def uniform(
    lower: ArrayLike, upper: ArrayLike, name: str | None = None, shared: bool = False
) -> Distribution:
    """Uniform between `lower` and `upper`."""
    return _make("uniform", name, shared, lower=lower, upper=upper)


def normal(mean: ArrayLike, std: ArrayLike, name: str | None = None, shared: bool = False) -> Distribution:
    """Normal, by its mean and standard deviation."""
    return _make("normal", name, shared, mean=mean, std=std)


def log_uniform(
    lower: ArrayLike, upper: ArrayLike, name: str | None = None, shared: bool = False
) -> Distribution:
    """Between `lower` and `upper`, both positive, with a uniform logarithm."""
    return _make("log_uniform", name, shared, lower=lower, upper=upper)


def truncated_normal(
    mean: ArrayLike,
    std: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    name: str | None = None,
    shared: bool = False,
) -> Distribution:
    """A normal restricted to a range. Unlike `clip`, it piles no values on the bounds."""
    return _make("truncated_normal", name, shared, mean=mean, std=std, lower=lower, upper=upper)


def uniform_orientation(name: str | None = None, shared: bool = False) -> Distribution:
    """The three Euler angles of a rotation that is uniform over all rotations."""
    return _make("uniform_orientation", name, shared)


def adaptive(
    init_range: tuple[float, float],
    limits: tuple[float, float],
    delta: float,
    name: str,
    shared: bool = False,
    *,
    thresholds: tuple[float, float] | None = None,
    boundary_fraction: float | None = None,
    queue_length: int | None = None,
) -> Distribution:
    """Uniform over a range that starts at `init_range`, and follows the scores given to `randomizer.report`.

    A `boundary_fraction` of episodes (0.4) is pinned to one bound of one such distribution. Once a bound has
    `queue_length` scores (256), a mean above the upper of the `thresholds` (0.3, 0.7) moves it outwards by
    `delta`, as far as the `limits`, and a mean below the lower one moves it back.
    """
    options = {"thresholds": thresholds, "boundary_fraction": boundary_fraction, "queue_length": queue_length}
    return _make("adaptive", name, shared, init_range=init_range, limits=limits, delta=delta, **options)


def choice(
    choices: ArrayLike, weights: ArrayLike | None = None, name: str | None = None, shared: bool = False
) -> Distribution:
    """One of a list of numbers, or of vectors. Weights need not sum to 1."""
    return _make("choice", name, shared, choices=choices, weights=weights)


def sequence(items: ArrayLike, name: str | None = None, shared: bool = False) -> Distribution:
    """The items in turn: one per episode under a reset gate, one per firing within an episode otherwise."""
    return _make("sequence", name, shared, items=items)


def combine(
    distributions: Sequence[Distribution | ArrayLike], name: str | None = None, shared: bool = False
) -> Distribution:
    """One vector made of distributions and constants, end to end. Shared, it is drawn once per env."""
    if not isinstance(distributions, list | tuple):
        raise JostleTypeError(f"combine takes a list of distributions, got {show(distributions)}")
    parts = [as_value(part) for part in distributions]
    return make_value("combine", {"name": name, "shared": shared}, parts=parts)


def register(
    name: str,
    parameters: Sequence[str],
    *,
    kernel: str,
    numpy: Callable[..., Any],
    check: Callable[..., None] | None = None,
) -> Callable[..., Distribution]:
    """Define a distribution by its inverse CDF, and return the function that makes one.

    `kernel` is a C expression of `u`, which is uniform over (0, 1), and of the parameters, all floats.
    `numpy(u, **parameters)` is the same function on arrays. `check(**parameters)` may raise ValueError.
    """
    with located("register"):
        kinds.register(CustomDistribution(name, parameters, kernel, numpy, check))
    argument = inspect.Parameter.POSITIONAL_OR_KEYWORD
    signature = inspect.Signature(
        [
            *(inspect.Parameter(parameter, argument) for parameter in parameters),
            inspect.Parameter("name", argument, default=None),
            inspect.Parameter("shared", argument, default=False),
        ]
    )

    def make(*args: Any, **kwargs: Any) -> Distribution:
        return make_value(name, signature.bind(*args, **kwargs).arguments)

    return make


def _make(kind_name: str, name: str | None, shared: bool, **params: Any) -> Distribution:
    return make_value(kind_name, {**params, "name": name, "shared": shared})
