"""Reading and changing the parameters of a distribution."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from jostle.errors import JostleTypeError, show, unknown
from jostle.graph.node import Distribution, update_parameters
from jostle.nodes.parameters import as_lists

__all__ = ["get_distribution_params", "set_distribution_params"]


def set_distribution_params(distribution: Distribution, parameters: Mapping[str, Any]) -> None:
    """Change parameters of a distribution.

    Running randomizers use the new values from their next step on, and compile nothing.

    Args:
        distribution: The distribution to change.
        parameters: The new values by name, such as `{"lower": 0.5}`.

    Raises:
        JostleError: If a parameter is unknown, or a value is invalid or does not fit a write that uses it.
            Also if the change is to `name`, to `shared` or to an adaptive distribution, which are fixed.
        JostleTypeError: If `distribution` is not a distribution, or `parameters` is not a mapping.
    """
    _require_distribution(distribution)
    if not isinstance(parameters, Mapping):
        raise JostleTypeError(f"parameters must be a dict such as {{'lower': 0.5}}, got {show(parameters)}")
    update_parameters({distribution: parameters})


def get_distribution_params(distribution: Distribution, parameters: Sequence[str]) -> list[Any]:
    """Read parameters of a distribution.

    Args:
        distribution: The distribution to read.
        parameters: The names of the parameters, such as `["lower", "upper"]`.

    Returns:
        The values in the same order, as numbers and lists.

    Raises:
        JostleError: If a parameter is unknown.
        JostleTypeError: If `distribution` is not a distribution, or `parameters` is not a list of names.
    """
    _require_distribution(distribution)
    if isinstance(parameters, str):
        raise JostleTypeError(f"parameters must be a list of names, such as [{parameters!r}]")
    if not isinstance(parameters, Iterable):
        raise JostleTypeError(f"parameters must be a list of names, got {show(parameters)}")
    names = list(parameters)
    for name in names:
        if name not in distribution.params:
            raise unknown(f"{distribution.kind.name} parameter", name, distribution.params)
    return [as_lists(distribution.params[name]) for name in names]


def _require_distribution(given: object) -> None:
    if not isinstance(given, Distribution):
        raise JostleTypeError(f"expected a distribution, got {show(given)}")
