"""A uniform distribution whose range follows the policy's scores."""

from collections.abc import Sequence

import numpy as np

from jostle.errors import JostleError, show
from jostle.nodes.parameters import FLOAT32_MAX, Flag, Integer, Number, Pair, Params, Text
from jostle.nodes.value import Array, Draw, Span, ValueKind, Widths


class Adaptive(ValueKind):
    """Uniform over a range that widens and narrows with the scores of envs that are pinned to its bounds."""

    name = "adaptive"
    parameters = {
        "init_range": Pair(),
        "limits": Pair(),
        "delta": Number(minimum=0, maximum=FLOAT32_MAX),
        "name": Text(),
        "shared": Flag(default=False),
        "thresholds": Pair(default=(0.3, 0.7)),
        "boundary_fraction": Number(minimum=0, maximum=1, default=0.4),
        "queue_length": Integer(minimum=1, maximum=2**16, default=256),
    }
    random = adapts = True
    # An env is pinned to the lower bound if its pick lies in the first window, to the upper in the second.
    kernel = """const float lower = bounds[0], upper = bounds[1];
const uint32_t place = pick - windows[0], size = windows[1];
const float inside = at_most(mad(unit(bits), upper - lower, lower), upper);
return place < size ? lower : place - size < size ? upper : inside;"""

    def check(self, params: Params) -> None:
        (lower, upper), (least, most) = params["init_range"], params["limits"]
        if lower < least or upper > most:
            raise JostleError(
                f"init_range {show((lower, upper))} must lie within the limits {show((least, most))}"
            )
        if most - least > FLOAT32_MAX:
            raise JostleError(
                f"the distance between the limits must fit a float32, got {show((least, most))}"
            )
        if params["delta"] == 0:
            raise JostleError("delta must be greater than 0")

    def widths(self, params: Params, operands: Sequence[Widths]) -> Widths:
        return frozenset()

    def span(self, params: Params, operands: Sequence[Span], tails: bool) -> Span:
        return Span.of(*params["limits"])

    def evaluate(self, params: Params, draw: Draw) -> Array:
        assert draw.ranges is not None
        lower, upper = draw.ranges.T[:, :, None]
        return np.asarray(lower + draw.unit * (upper - lower))
