"""Values whose draws depend on more than the step and the element: on the episode, or on other objects."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from jostle.errors import JostleError
from jostle.nodes.kind import Port, PortType
from jostle.nodes.parameters import FLOAT32_MAX, Number, Numbers, Params, Text
from jostle.nodes.value import Array, Draw, Lanes, Span, ValueKind, Widths, require_ordered, vector

_TRIES_PER_OBJECT, _MISSES_PER_START, _TRIALS = 256, 32, 64


class PerEpisode(ValueKind):
    """Its value as drawn once for each env and episode, under whichever gate it is used."""

    name = "per_episode"
    inputs = {"value": Port(PortType.VALUE)}
    kernel = "return value;"
    holds_for_episode = True

    def span(self, params: Params, operands: Sequence[Span], tails: bool) -> Span:
        return operands[0]

    def evaluate(self, params: Params, draw: Draw) -> Array:
        return draw.operands[0]


class Scatter(ValueKind):
    """Points in a box, one for each object, no two of which are closer than min_distance."""

    name = "scatter"
    parameters = {
        "lower": Numbers(),
        "upper": Numbers(),
        "min_distance": Number(minimum=0, maximum=FLOAT32_MAX),
        "name": Text(default=None),
    }
    random = True
    kernel = "return whole[element];"
    # Each object takes the first candidate that is clear of the earlier ones. After too many misses all start
    # over. The last candidates are taken unseen, so that the work is bounded.
    whole_kernel = f"""bool is_apart = true;
const int objects = count / 3, tries = {_TRIES_PER_OBJECT} * objects;
for (int candidate = 0, placed = 0, misses = 0; placed < objects; ++candidate) {{
    float* own = whole + 3 * placed;
    for (int a = 0; a < 3; ++a)
        own[a] = float(box[a] + (BITS(3 * candidate + a) + .5) * 0x1p-32 * (box[3 + a] - box[a]));
    bool is_clear = true;
    for (int other = 0; other < placed; ++other) {{
        double square = 0.;
        for (int a = 0; a < 3; ++a)
            square += (double(own[a]) - whole[3 * other + a]) * (double(own[a]) - whole[3 * other + a]);
        is_clear &= square >= box[6] * box[6];
    }}
    if (is_clear || candidate >= tries) ++placed, misses = 0, is_apart &= is_clear;
    else if (++misses == {_MISSES_PER_START}) placed = misses = 0;
}}
return is_apart;"""

    def check(self, params: Params) -> None:
        for bound in ("lower", "upper"):
            if len(vector(params[bound])) != 3:
                raise JostleError(f"{bound} must be a corner of the box, [x, y, z], got {params[bound]}")
        require_ordered(params)

    def check_width(self, params: Params, width: int) -> None:
        if not _can_fit(*(params[name] for name in ("lower", "upper", "min_distance")), width // 3):
            raise JostleError(
                f"scatter finds no room for {width // 3} objects, {params['min_distance']:g} apart, between "
                f"{list(params['lower'])} and {list(params['upper'])}. Widen the box, or lower min_distance"
            )

    def widths(self, params: Params, operands: Sequence[Widths]) -> Widths:
        return frozenset({3})

    def draw_index(self, params: Params, lanes: Lanes) -> Array:
        return lanes.elements

    def tables(self, params: Params, lanes: Lanes) -> dict[str, Array]:
        return {"element": lanes.elements.astype(np.uint32)}

    def whole_tables(self, params: Params) -> dict[str, Array]:
        return {"box": np.array([*params["lower"], *params["upper"], params["min_distance"]])}

    def span(self, params: Params, operands: Sequence[Span], tails: bool) -> Span:
        return Span.of(params["lower"], params["upper"])

    def evaluate(self, params: Params, draw: Draw) -> Array:
        assert draw.more_bits is not None
        objects = int(draw.lanes.elements.max()) // 3 + 1
        box = params["lower"], params["upper"], params["min_distance"]
        points, _ = _place(*box, objects, len(draw.bits), draw.more_bits)
        return np.asarray(points.reshape(len(points), -1)[:, draw.lanes.elements])


@functools.lru_cache(maxsize=64)
def _can_fit(lower: tuple[float, ...], upper: tuple[float, ...], distance: float, objects: int) -> bool:
    """Whether the kernel's method succeeds in any of some trials."""
    rng = np.random.default_rng(0)
    _, is_apart = _place(
        lower, upper, distance, objects, _TRIALS, lambda indices: rng.integers(2**32, size=(_TRIALS, 3))
    )
    return bool(is_apart.any())


def _place(
    lower: Sequence[float],
    upper: Sequence[float],
    distance: float,
    objects: int,
    count: int,
    bits: Callable[[Array], Array],
) -> tuple[Array, Array]:
    """The points of each of `count` envs, and whether they lie apart."""
    points, is_apart = np.zeros((count, objects, 3)), np.ones(count, dtype=bool)
    placed, misses, candidate = np.zeros(count, dtype=int), np.zeros(count, dtype=int), 0
    while (is_open := placed < objects).any():
        share = (bits(3 * candidate + np.arange(3)) + 0.5) / 2**32
        own = (vector(lower) + share * (vector(upper) - vector(lower))).astype(np.float32)
        is_near = ((own[:, None] - points) ** 2).sum(axis=2) < distance**2
        is_clear = ~(is_near & (np.arange(objects) < placed[:, None])).any(axis=1)
        takes = is_open & (is_clear | (candidate >= _TRIES_PER_OBJECT * objects))
        points[takes, placed[takes]] = own[takes]
        is_apart &= is_clear | ~takes
        placed, misses = placed + takes, np.where(takes | ~is_open, 0, misses + 1)
        starts_over = misses == _MISSES_PER_START
        placed[starts_over] = misses[starts_over] = 0
        candidate += 1
    return points, is_apart
