"""The distributions that writes draw from.

A parameter is a number, or a vector with a value for each element. Elements draw independently, unless
`shared=True` gives all elements of an env one random number. A `name` fixes the stream of random numbers,
and finds the distribution in `graph.distributions`.
"""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from jostle.errors import JostleError, JostleTypeError, located, show
from jostle.graph.node import Distribution, as_value, make_value
from jostle.graph.shapes import Shapes
from jostle.nodes import kind as kinds
from jostle.nodes.custom import CustomDistribution

__all__ = [
    "adaptive",
    "choice",
    "combine",
    "log_uniform",
    "normal",
    "per_episode",
    "register",
    "scatter",
    "sequence",
    "truncated_normal",
    "uniform",
    "uniform_orientation",
]


def uniform(
    lower: ArrayLike | Distribution,
    upper: ArrayLike | Distribution,
    name: str | None = None,
    shared: bool = False,
) -> Distribution:
    """A uniform distribution between two bounds.

    Args:
        lower: The lowest value: a number, or a vector with a value for each element.
        upper: The highest value.
        name: Fixes the stream of random numbers, and is the key in `graph.distributions`.
        shared: Whether all elements of an env use one random number.

    Returns:
        A distribution to pass to a write.

    Raises:
        JostleError: If the bounds are out of order, not finite, or vectors of different widths.
        JostleTypeError: If a parameter is not a number or a vector of numbers.
    """
    return _between("uniform", "blend", lower, upper, name, shared)


def normal(
    mean: ArrayLike | Distribution,
    std: ArrayLike | Distribution,
    name: str | None = None,
    shared: bool = False,
) -> Distribution:
    """A normal distribution.

    Args:
        mean: The mean: a number, or a vector with a value for each element.
        std: The standard deviation.
        name: Fixes the stream of random numbers, and is the key in `graph.distributions`.
        shared: Whether all elements of an env use one random number.

    Returns:
        A distribution to pass to a write.

    Raises:
        JostleError: If `std` is negative, or the parameters are not finite or are vectors of different
            widths.
        JostleTypeError: If a parameter is not a number or a vector of numbers.
    """
    if _any_drawn(mean, std):
        with located("normal"):
            if (least := Shapes().span(as_value(std), tails=False).low.min()) < 0:
                raise JostleError(f"std must not be negative, and it reaches {least:g}")
            return as_value(mean) + as_value(std) * _make("normal", name, shared, mean=0, std=1)
    return _make("normal", name, shared, mean=mean, std=std)


def log_uniform(
    lower: ArrayLike | Distribution,
    upper: ArrayLike | Distribution,
    name: str | None = None,
    shared: bool = False,
) -> Distribution:
    """A distribution between two positive bounds, whose logarithm is uniform.

    Args:
        lower: The lowest value: a number, or a vector with a value for each element.
        upper: The highest value.
        name: Fixes the stream of random numbers, and is the key in `graph.distributions`.
        shared: Whether all elements of an env use one random number.

    Returns:
        A distribution to pass to a write.

    Raises:
        JostleError: If the bounds are out of order, outside 1e-37 to 1e37, or vectors of different widths.
        JostleTypeError: If a parameter is not a number or a vector of numbers.
    """
    return _between("log_uniform", "log_blend", lower, upper, name, shared)


def truncated_normal(
    mean: ArrayLike,
    std: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    name: str | None = None,
    shared: bool = False,
) -> Distribution:
    """A normal distribution restricted to a range. Unlike with `clip`, no values pile up on the bounds.

    Args:
        mean: The mean before the restriction: a number, or a vector with a value for each element.
        std: The standard deviation before the restriction.
        lower: The lowest value.
        upper: The highest value.
        name: Fixes the stream of random numbers, and is the key in `graph.distributions`.
        shared: Whether all elements of an env use one random number.

    Returns:
        A distribution to pass to a write.

    Raises:
        JostleError: If `std` is negative, the bounds are out of order, or the range does not come within 10
            standard deviations of the mean.
        JostleTypeError: If a parameter is not a number or a vector of numbers.
    """
    return _make("truncated_normal", name, shared, mean=mean, std=std, lower=lower, upper=upper)


def uniform_orientation(name: str | None = None, shared: bool = False) -> Distribution:
    """The three Euler angles of a rotation that is uniform over all rotations.

    Args:
        name: Fixes the stream of random numbers, and is the key in `graph.distributions`.
        shared: Whether all elements of an env use one random number.

    Returns:
        A distribution to pass to a write, such as one to `orientation`.
    """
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
    """A uniform distribution whose range follows the scores given to `Randomizer.report`.

    Some episodes are pinned: they draw exactly one bound of one adaptive distribution. The scores of those
    episodes decide whether that bound moves. The parameters cannot be changed later.

    Args:
        init_range: The lower and the upper bound at the start. The range never becomes narrower.
        limits: The furthest that the lower and the upper bound can move outwards.
        delta: How far a bound moves at a time.
        name: Names the range in `Randomizer.ranges`, and fixes the stream of random numbers.
        shared: Whether all elements of an env use one random number.
        thresholds: Two scores, by default `(0.3, 0.7)`. A mean score above the second moves the bound
            outwards, and a mean below the first moves it back.
        boundary_fraction: The fraction of episodes that are pinned, by default 0.4.
        queue_length: How many scores a bound needs before their mean can move it, by default 256.

    Returns:
        A distribution to pass to a write.

    Raises:
        JostleError: If `init_range` does not lie within `limits`, or another parameter is invalid.
    """
    options = {"thresholds": thresholds, "boundary_fraction": boundary_fraction, "queue_length": queue_length}
    return _make("adaptive", name, shared, init_range=init_range, limits=limits, delta=delta, **options)


def per_episode(distribution: Distribution) -> Distribution:
    """Draw a distribution once for each env and episode.

    The draw is the same in every step and under every gate. It can be a parameter of `uniform`, `log_uniform`
    or `normal`, as in `normal(0, per_episode(uniform(0, 1)))`.

    Args:
        distribution: Any distribution. Its elements have draws of their own, unless it is `shared`.

    Returns:
        A distribution to pass to a write.

    Raises:
        JostleError: If the argument is no distribution, number or list of numbers.
    """
    with located("per_episode"):
        value = as_value(distribution)
    return make_value("per_episode", {}, value=[value])


def scatter(lower: ArrayLike, upper: ArrayLike, min_distance: float, name: str | None = None) -> Distribution:
    """Positions in a box for all of an env's objects, no two of which are closer than `min_distance`.

    Objects are placed one after another, with at most 256 tries each on average. An env that runs out of
    tries gets positions that may be too close. `Randomizer.scatter_failures` counts those, and the first one
    warns.

    Args:
        lower: The box's lowest corner, as `[x, y, z]`.
        upper: Its highest corner.
        min_distance: The least distance between two positions.
        name: Fixes the stream of random numbers, and is the key in `graph.distributions`.

    Returns:
        A distribution to write to the `position` of a view with several objects in each env.

    Raises:
        JostleError: If the corners are not three numbers each or are reversed, or the distance is negative. A
            box with no room for the objects is refused when the graph is run.
    """
    return make_value("scatter", {"lower": lower, "upper": upper, "min_distance": min_distance, "name": name})


def choice(
    choices: ArrayLike, weights: ArrayLike | None = None, name: str | None = None, shared: bool = False
) -> Distribution:
    """A random choice from a list.

    Args:
        choices: Numbers, or vectors of one width. A vector is chosen whole.
        weights: The relative probability of each choice. They need not sum to 1. By default all are equal.
        name: Fixes the stream of random numbers, and is the key in `graph.distributions`.
        shared: Whether all elements of an env use one random number.

    Returns:
        A distribution to pass to a write.

    Raises:
        JostleError: If there are no choices, or the weights are negative, all zero, or not one for each
            choice.
    """
    return _make("choice", name, shared, choices=choices, weights=weights)


def sequence(items: ArrayLike, name: str | None = None, shared: bool = False) -> Distribution:
    """The items of a list, in turn.

    Under a reset gate, each episode takes the next item. Under an interval gate, each firing takes the next
    item, and each episode starts again from the first.

    Args:
        items: Numbers, or vectors of one width.
        name: The key in `graph.distributions`.
        shared: Accepted as for every distribution. A sequence uses no random numbers.

    Returns:
        A distribution to pass to a write.

    Raises:
        JostleError: If there are no items, or the vectors have different widths.
    """
    return _make("sequence", name, shared, items=items)


def combine(
    distributions: Sequence[Distribution | ArrayLike], name: str | None = None, shared: bool = False
) -> Distribution:
    """One vector that concatenates distributions and constants.

    Args:
        distributions: The parts in order. Each is a distribution, a number or a vector.
        name: Fixes the stream of random numbers, and is the key in `graph.distributions`.
        shared: Whether each part is drawn once per env.

    Returns:
        A distribution to pass to a write.

    Raises:
        JostleError: If there are no parts.
        JostleTypeError: If `distributions` is not a list or a tuple.
    """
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
    """Define a kind of distribution by its inverse CDF.

    Register it before you load a graph file that uses it.

    Args:
        name: The name of the kind, as graph files give it.
        parameters: The names of its parameters, which are all floats.
        kernel: The inverse CDF as a C expression of the parameters and of `u`, which is uniform over (0, 1).
        numpy: The same function on arrays, called as `numpy(u, **parameters)`.
        check: Called as `check(**parameters)`. It raises `ValueError` to refuse the values.

    Returns:
        The function that makes such a distribution. It takes the parameters, then `name` and `shared`.

    Raises:
        JostleError: If the name of the kind or of a parameter cannot be used.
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
        try:
            given = signature.bind(*args, **kwargs)
        except TypeError as error:
            raise JostleTypeError(f"{name}: {error}") from error
        return make_value(name, given.arguments)

    return make


def _any_drawn(*parameters: Any) -> bool:
    return any(isinstance(parameter, Distribution) for parameter in parameters)


def _between(plain: str, blend: str, lower: Any, upper: Any, name: str | None, shared: bool) -> Distribution:
    if not _any_drawn(lower, upper):
        return _make(plain, name, shared, lower=lower, upper=upper)
    with located(plain):
        share = _make("uniform", name, shared, lower=0, upper=1)
        return make_value(blend, {}, lower=[as_value(lower)], upper=[as_value(upper)], share=[share])


def _make(kind_name: str, name: str | None, shared: bool, **params: Any) -> Distribution:
    if _any_drawn(*params.values()):
        raise JostleTypeError(
            f"{kind_name} takes numbers: only uniform, log_uniform and normal take drawn parameters"
        )
    return make_value(kind_name, {**params, "name": name, "shared": shared})
