"""Textures that need no file. Each tiles without a seam."""

import zlib
from collections.abc import Callable

import numpy as np

from jostle.nodes.value import Array

_SIZE = 128
_Draw = Callable[[int], Array]


def generate(name: str, seed: int, variant: int) -> Array:
    """Only the raw bits of the generator are used, which NumPy keeps from version to version."""
    bits = np.random.PCG64([seed, zlib.crc32(name.encode()), variant])

    def draw(count: int) -> Array:
        return np.asarray((bits.random_raw(count) >> np.uint64(11)) / 2**53)

    dark, light = 0.6 * draw(3), 0.4 + 0.6 * draw(3)
    shares = PATTERNS[name](draw)[..., None]
    return np.asarray(np.floor(255 * (dark + shares * (light - dark)) + 0.5), dtype=np.uint8)


def _checks(draw: _Draw) -> Array:
    cells = np.arange(_SIZE) * (2 + 2 * int(4 * draw(1)[0])) // _SIZE
    return np.asarray((cells[:, None] + cells) % 2)


def _stripes(draw: _Draw) -> Array:
    count, way, width = draw(3)
    across, down = ((1, 0), (0, 1), (1, 1), (1, -1))[int(4 * way)]
    places = (across * np.arange(_SIZE) + down * np.arange(_SIZE)[:, None]) * (2 + int(7 * count)) % _SIZE
    return np.asarray(places < _SIZE * (0.3 + 0.4 * width), dtype=float)


def _noise(draw: _Draw) -> Array:
    """Four octaves of value noise."""
    total, coarsest = np.zeros((_SIZE, _SIZE)), 2 << int(3 * draw(1)[0])
    for octave in range(4):
        count = coarsest << octave
        cells, rest = np.divmod(np.arange(_SIZE) * count / _SIZE, 1)
        blend, rows = np.zeros((_SIZE, count)), np.arange(_SIZE)
        blend[rows, (cells.astype(int) + 1) % count] = ease = rest * rest * (3 - 2 * rest)
        blend[rows, cells.astype(int)] = 1 - ease
        total += blend @ draw(count * count).reshape(count, count) @ blend.T / 1.6**octave
    return np.asarray(np.clip(0.5 + 1.5 * (total - total.mean()) / np.ptp(total), 0, 1))


PATTERNS: dict[str, Callable[[_Draw], Array]] = {"noise": _noise, "checks": _checks, "stripes": _stripes}
