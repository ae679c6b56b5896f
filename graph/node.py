"""Nodes: a kind, its checked parameters, and the nodes that feed its ports."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Generic, Protocol, TypeVar
from weakref import WeakSet

from jostle.errors import JostleError, located, show, unknown
from jostle.graph.limits import check_nesting
from jostle.nodes.kind import KINDS, Kind, PortType
from jostle.nodes.parameters import Params
from jostle.nodes.value import NAME_AND_SHARED, ValueKind

K = TypeVar("K", bound=Kind, covariant=True)
Inputs = Mapping[str, Sequence["Node[Any]"]]


class Watcher(Protocol):
    def _before_update(self) -> None:
        """Do what needs the old parameters."""

    def _prepare_update(self, node: "Distribution") -> list[Callable[[], None]]:
        """Raise if the node's new parameters do not fit. Else return the steps that adopt them."""


class Node(Generic[K]):
    def __init__(self, kind: K, params: Params, inputs: Inputs) -> None:
        self.kind = kind
        self.params: Params = MappingProxyType(kind.parse(params))
        _check_ports(kind, inputs)
        self.inputs = {port: tuple(inputs[port]) for port in kind.inputs if inputs.get(port)}
        self.nesting: int = 1 + max(
            (s.nesting for s in self.sources if s.kind.output is kind.output), default=0
        )
        check_nesting(self.nesting)

    def __repr__(self) -> str:
        stated = ", ".join(f"{name}={show(value)}" for name, value in self.kind.stated(self.params).items())
        return f"{self.kind.name}({stated})"

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy belongs to no graph until one is made of it."""
        first = self.first_params if isinstance(self, Distribution) else self.params
        return _remade, (self.kind.name, dict(first), dict(self.params), self.inputs)

    @property
    def sources(self) -> tuple["Node[Any]", ...]:
        """The nodes that feed this one, in the order of its ports."""
        return tuple(source for sources in self.inputs.values() for source in sources)


class Distribution(Node[ValueKind]):
    """A value in a graph. Combine it with `+ - * /` and `clip`, and pass it to a `randomize_*` call.

    Get one from the functions of `jostle.distribution`, which call this constructor.

    Args:
        kind: The kind of node, which defines the parameters and how values are drawn.
        params: The parameters by name.
        inputs: The nodes that feed each port.

    Raises:
        JostleError: If the parameters or the inputs do not fit the kind.
    """

    __array_ufunc__ = None  # so that `array * distribution` comes here, not to NumPy's element loop

    def __init__(self, kind: ValueKind, params: Params, inputs: Inputs) -> None:
        super().__init__(kind, params, inputs)
        self.operands = tuple(source for source in self.sources if isinstance(source, Distribution))
        self.first_params = self.params
        self._watchers: WeakSet[Watcher] = WeakSet()

    def clip(self, lower: Any = None, upper: Any = None) -> "Distribution":
        """Hold this value between two bounds.

        Args:
            lower: The lowest value: a number or a vector. None means no lower bound.
            upper: The highest value. None means no upper bound.

        Returns:
            A new distribution.

        Raises:
            JostleError: If the bounds are out of order, or neither is given.
        """
        return make_value("clip", {"lower": lower, "upper": upper}, value=[self])

    def __add__(self, other: Any) -> "Distribution":
        return _binary("add", self, other)

    def __radd__(self, other: Any) -> "Distribution":
        return _binary("add", other, self)

    def __sub__(self, other: Any) -> "Distribution":
        return _binary("subtract", self, other)

    def __rsub__(self, other: Any) -> "Distribution":
        return _binary("subtract", other, self)

    def __mul__(self, other: Any) -> "Distribution":
        return _binary("multiply", self, other)

    def __rmul__(self, other: Any) -> "Distribution":
        return _binary("multiply", other, self)

    def __truediv__(self, other: Any) -> "Distribution":
        return _binary("divide", self, other)

    def __rtruediv__(self, other: Any) -> "Distribution":
        return _binary("divide", other, self)

    def __neg__(self) -> "Distribution":
        return self * -1


def with_sources(nodes: Iterable[Node[Any]]) -> set[Node[Any]]:
    """The nodes, and all that feed them."""
    found = set(waiting := list(nodes))
    while waiting:
        waiting += (fresh := {*waiting.pop().sources} - found)
        found |= fresh
    return found


def make_node(kind_name: str, params: Params, inputs: Inputs) -> Node[Any]:
    kind = KINDS[kind_name]
    return Distribution(kind, params, inputs) if isinstance(kind, ValueKind) else Node(kind, params, inputs)


def _remade(kind_name: str, first_params: Params, params: Params, inputs: Inputs) -> Node[Any]:
    if kind_name not in KINDS:
        raise JostleError(
            f"the distribution {kind_name!r} is not registered in this process. Register it first"
        )
    node = make_node(kind_name, first_params, inputs)
    node.params = MappingProxyType(params)
    return node


def make_value(kind_name: str, params: Params, **inputs: Sequence[Distribution]) -> Distribution:
    with located(kind_name):
        node = make_node(kind_name, params, inputs)
    assert isinstance(node, Distribution)
    return node


def as_value(given: Any) -> Distribution:
    """A distribution as it is; a number or a list as a constant."""
    return given if isinstance(given, Distribution) else make_value("constant", {"value": given})


def update_parameters(changes: Mapping[Distribution, Params]) -> None:
    """Change parameters in every graph and randomizer that holds the nodes, or in none."""
    before = {node: node.params for node in changes}
    after = {node: _changed(node, given) for node, given in changes.items()}
    for watcher in {watcher for node in changes for watcher in node._watchers}:
        watcher._before_update()
    try:
        for node, params in after.items():
            node.params = params
        steps = [
            step
            for node in changes
            for watcher in list(node._watchers)
            for step in watcher._prepare_update(node)
        ]
    except BaseException:
        for node, params in before.items():
            node.params = params
        raise
    for step in steps:
        step()


def _changed(node: Distribution, changes: Params) -> Params:
    with located(node.kind.name):
        params = node.kind.parse({**node.params, **changes})
        for name in params:
            if params[name] != node.params[name] and (node.kind.adapts or name in NAME_AND_SHARED):
                raise JostleError(f"{name!r} is fixed once a distribution exists")
    return MappingProxyType(params)


def _binary(kind_name: str, a: Any, b: Any) -> Distribution:
    return make_value(kind_name, {}, a=[as_value(a)], b=[as_value(b)])


def _check_ports(kind: Kind, inputs: Inputs) -> None:
    for name in inputs:
        if name not in kind.inputs:
            raise unknown("input", name, kind.inputs)
    for name, port in kind.inputs.items():
        sources = inputs.get(name, ())
        if port.optional and not sources:
            continue
        if port.type is PortType.FIRING and not any(source.kind.output is port.type for source in sources):
            raise JostleError(
                f"the {kind.name} is outside a gate: its input {name!r} must be {port.type.value}"
            )
        if not sources or (len(sources) > 1 and not port.many):
            needed = "at least one node" if port.many else "one node"
            raise JostleError(f"the input {name!r} needs {needed} ({port.type.value}), got {len(sources)}")
        for source in sources:
            if source.kind.output is not port.type:
                raise JostleError(f"the input {name!r} must be {port.type.value}, got {source.kind.name}")
