"""Reading and changing the parameters of a distribution."""

from collections.abc import Mapping, Sequence
from typing import Any

from jostle.errors import JostleTypeError, show, unknown
from jostle.graph.node import Distribution, update_parameters
from jostle.nodes.parameters import as_lists

__all__ = ["get_distribution_params", "set_distribution_params"]


def set_distribution_params(distribution: Distribution, parameters: Mapping[str, Any]) -> None:
    """Change parameters by name. Running randomizers use them from their next step, and compile nothing."""
    _require_distribution(distribution)
    if not isinstance(parameters, Mapping):
        raise JostleTypeError(f"parameters must be a dict such as {{'lower': 0.5}}, got {show(parameters)}")
    update_parameters({distribution: parameters})


def get_distribution_params(distribution: Distribution, parameters: Sequence[str]) -> list[Any]:
    """The values of the named parameters, as numbers and lists."""
    _require_distribution(distribution)
    if isinstance(parameters, str):
        raise JostleTypeError(f"parameters must be a list of names, such as [{parameters!r}]")
    names = list(parameters)
    for name in names:
        if name not in distribution.params:
            raise unknown(f"{distribution.kind.name} parameter", name, distribution.params)
    return [as_lists(distribution.params[name]) for name in names]


def _require_distribution(given: object) -> None:
    if not isinstance(given, Distribution):
        raise JostleTypeError(f"expected a distribution, got {show(given)}")
