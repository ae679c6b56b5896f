"""What all node kinds have in common: typed ports and checked parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from types import MappingProxyType
from typing import Any

from jostle.errors import JostleError, unknown
from jostle.nodes.parameters import REQUIRED, Parameter, Params


class PortType(Enum):
    """What an edge carries, named after the nodes that give it. Frames and firings are execution edges."""

    FRAME = "a trigger"
    FIRING = "a gate"
    VALUE = "a distribution, constant or math node"
    SCHEDULE = "a schedule"
    NOTHING = "a write"


@dataclass(frozen=True)
class Port:
    type: PortType
    many: bool = False
    optional: bool = False


class Kind:
    """One kind of node. Validation, the JSON format, the compiler and the evaluator all derive from it."""

    name: str
    output: PortType
    parameters: Mapping[str, Parameter] = MappingProxyType({})
    inputs: Mapping[str, Port] = MappingProxyType({})

    def parse(self, given: Params) -> dict[str, Any]:
        """All parameters in checked form, with defaults for those that are missing or None."""
        for name in given:
            if name not in self.parameters:
                raise unknown("parameter", name, self.parameters)
        params = {}
        for name, parameter in self.parameters.items():
            if given.get(name) is not None:
                params[name] = parameter.parse(name, given[name])
            elif parameter.default is REQUIRED:
                raise JostleError(f"the parameter {name!r} is missing")
            else:
                params[name] = parameter.default
        self.check(params)
        return params

    def check(self, params: Params) -> None:
        """Raise where parameters that are each well formed make no sense."""

    def stated(self, params: Params) -> dict[str, Any]:
        """The parameters that differ from their defaults."""
        return {name: value for name, value in params.items() if value != self.parameters[name].default}


KINDS: dict[str, Kind] = {}


def register(kind: Kind) -> None:
    if kind.name in KINDS:
        raise JostleError(f"a node kind named {kind.name!r} already exists")
    KINDS[kind.name] = kind
