"""The widths and ranges of expressions, and the rules on them."""

from itertools import pairwise

from jostle.errors import JostleError
from jostle.graph.limits import check_width
from jostle.graph.node import Distribution
from jostle.nodes.value import Array, Lanes, Span, Widths


class Shapes:
    """Remembers its answers, so it is good only until a parameter changes."""

    def __init__(self) -> None:
        self._widths: dict[Distribution, Widths] = {}
        self._spans: dict[tuple[Distribution, bool], Span] = {}
        self._adapts: dict[Distribution, bool] = {}
        self._wholes: dict[Distribution, list[Distribution]] = {}

    def widths(self, node: Distribution) -> Widths:
        if node not in self._widths:
            widths = node.kind.widths(node.params, [self.widths(operand) for operand in node.operands])
            check_width(max(widths, default=1))
            for short, long in pairwise(sorted(widths)):
                if long % short:
                    raise JostleError(f"{node.kind.name} cannot mix vectors of width {short} and {long}")
            self._widths[node] = widths
        return self._widths[node]

    def span(self, node: Distribution, *, tails: bool) -> Span:
        if (node, tails) not in self._spans:
            operands = [self.span(operand, tails=tails) for operand in node.operands]
            if not tails:
                node.kind.check_operands(operands)
            self._spans[node, tails] = node.kind.span(node.params, operands, tails)
        return self._spans[node, tails]

    def adapts(self, node: Distribution) -> bool:
        if node not in self._adapts:
            self._adapts[node] = node.kind.adapts or any(map(self.adapts, node.operands))
        return self._adapts[node]

    def wholes(self, node: Distribution) -> list[Distribution]:
        """The nodes of an expression whose elements depend on each other."""
        if node not in self._wholes:
            below = [own for operand in node.operands for own in self.wholes(operand)]
            self._wholes[node] = [*dict.fromkeys([*below, *[node] * bool(node.kind.whole_kernel)])]
        return self._wholes[node]

    def lanes(self, node: Distribution, elements: Array) -> Lanes:
        return Lanes(elements, tuple(max(self.widths(operand), default=1) for operand in node.operands))

    def check_fits(self, node: Distribution, width: int, item: int) -> None:
        """Raise unless every vector in the expression has the attribute's width, or one item's."""
        for given in sorted(self.widths(node) - {width, item}):
            also = f", or {item} to repeat over its {width // item} items" if 1 < item < width else ""
            raise JostleError(
                f"got a vector of width {given}, but the attribute has width {width}. "
                f"Give a scalar or {width} values{also}"
            )
