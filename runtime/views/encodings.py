"""Attributes whose items are corrected as a whole, or stored in another form than users write them."""

import warnings
from abc import ABC, abstractmethod

import numpy as np

from jostle.nodes.value import Array


class Encoding(ABC):
    """Turns an item of three values into `stored` floats. NumPy methods take one item per row.

    `kernel` is the body of a C function of `value` (which it may correct), `initial` (the stored form of
    the default) and `stored`. `decode_kernel` goes from `stored` back to `value`.
    """

    name: str
    stored: int
    kernel: str
    decode_kernel: str
    rule = correction = ""
    """What `correct` upholds, for the manual, and what it guards against, for a warning."""

    @abstractmethod
    def decode(self, stored: Array) -> Array: ...

    @abstractmethod
    def encode(self, value: Array, initial: Array) -> Array: ...

    def correct(self, value: Array) -> Array:
        """The nearest values that are physical."""
        return value

    def would_correct(self, low: Array, high: Array, independent: bool) -> Array:
        """Whether each item can leave the physical values while it stays between low and high."""
        return np.zeros(len(low), dtype=bool)


class EulerToQuaternion(Encoding):
    """Extrinsic XYZ Euler angles, stored as a quaternion (x, y, z, w)."""

    name = "euler"
    stored = 4
    kernel = """const float cx = cosf(.5f * value[0]), cy = cosf(.5f * value[1]), cz = cosf(.5f * value[2]);
const float sx = sinf(.5f * value[0]), sy = sinf(.5f * value[1]), sz = sinf(.5f * value[2]);
stored[0] = sx * cy * cz - cx * sy * sz;
stored[1] = cx * sy * cz + sx * cy * sz;
stored[2] = cx * cy * sz - sx * sy * cz;
stored[3] = cx * cy * cz + sx * sy * sz;"""
    # From half the sum and half the difference of roll and yaw, which stay exact at a pitch of 90 degrees.
    decode_kernel = """const float x = stored[0], y = stored[1], z = stored[2], w = stored[3];
const float a = w - y, b = x + z, c = w + y, d = z - x, sum = atan2f(b, a), difference = atan2f(d, c);
value[0] = sum - difference;
value[1] = 2.f * atan2f(root(c * c + d * d), root(a * a + b * b)) - 1.57079633f;
value[2] = sum + difference;
for (int k = 0; k < 3; k += 2) value[k] -= 6.28318531f * whole_below(value[k] * .159154943f + .5f);"""

    def decode(self, stored: Array) -> Array:
        from scipy.spatial.transform import Rotation

        angles = np.full((len(stored), 3), np.nan)
        finite = np.isfinite(stored).all(axis=1)
        # A simulator's state is often all zeros until its first reset.
        stored = np.where(stored.any(axis=1, keepdims=True), stored, [0, 0, 0, 1])
        with warnings.catch_warnings():
            # At a pitch of 90 degrees many triples give the same rotation, and any of them will do.
            warnings.filterwarnings("ignore", "Gimbal lock")
            angles[finite] = Rotation.from_quat(stored[finite]).as_euler("xyz")
        return angles

    def encode(self, value: Array, initial: Array) -> Array:
        from scipy.spatial.transform import Rotation

        return np.asarray(Rotation.from_euler("xyz", value).as_quat())


class InertiaDiagonal(Encoding):
    """The diagonal of a 3 x 3 inertia matrix.

    A matrix I is a real body's inertia if S = trace(I) / 2 - I is a covariance. So no diagonal entry may
    exceed the sum of the other two, and the products of inertia keep their correlation in S.
    """

    name = "inertia"
    stored = 9
    rule = "each ≤ the sum of the other two"
    correction = "one moment of inertia can exceed the sum of the other two. shared=True keeps the shape"
    kernel = """float ratio[3];
for (int a = 0; a < 3; ++a) value[a] = at_most(value[a], value[(a + 1) % 3] + value[(a + 2) % 3]);
for (int a = 0; a < 3; ++a) {
    const int b = (a + 1) % 3, c = (a + 2) % 3;
    const float before = initial[4 * b] + initial[4 * c] - initial[4 * a];
    ratio[a] = before > 0.f ? root(at_least(value[b] + value[c] - value[a], 0.f) / before) : 0.f;
}
for (int a = 0; a < 3; ++a)
    for (int b = 0; b < 3; ++b)
        stored[3 * a + b] = a == b ? value[a] : initial[3 * a + b] * (ratio[a] * ratio[b]);"""
    decode_kernel = "for (int a = 0; a < 3; ++a) value[a] = stored[4 * a];"

    def decode(self, stored: Array) -> Array:
        return stored[:, ::4]

    def encode(self, value: Array, initial: Array) -> Array:
        before, after = (_others(diagonal) - diagonal for diagonal in (self.decode(initial), value))
        ratio = np.sqrt(np.maximum(after, 0) / np.where(before > 0, before, np.inf))
        stored = initial * (ratio[:, :, None] * ratio[:, None, :]).reshape(-1, 9)
        stored[:, ::4] = value
        return np.asarray(stored)

    def correct(self, value: Array) -> Array:
        return np.asarray(np.minimum(value, _others(value)))

    def would_correct(self, low: Array, high: Array, independent: bool) -> Array:
        corners = [(high, low)] if independent else [(low, low), (high, high)]
        excess = [np.isfinite(own + _others(rest)) & (own > _others(rest) * 1.00001) for own, rest in corners]
        return np.asarray(np.any(excess, axis=(0, 2)))


class _AsWritten(Encoding):
    """Three values that are stored as they are, once corrected."""

    stored = 3
    decode_kernel = "for (int a = 0; a < 3; ++a) value[a] = stored[a];"

    def decode(self, stored: Array) -> Array:
        return stored

    def encode(self, value: Array, initial: Array) -> Array:
        return value


class PrincipalInertia(_AsWritten, InertiaDiagonal):
    """The three principal moments of an inertia."""

    name = "principal_inertia"
    kernel = """for (int a = 0; a < 3; ++a)
    stored[a] = value[a] = at_most(value[a], value[(a + 1) % 3] + value[(a + 2) % 3]);"""


class Material(_AsWritten):
    """Static friction, dynamic friction and restitution."""

    name = "material"
    rule = "restitution ≤ 1"
    correction = "the restitution can exceed 1"
    kernel = """value[2] = at_most(value[2], 1.f);
for (int a = 0; a < 3; ++a) stored[a] = value[a];"""

    def correct(self, value: Array) -> Array:
        return np.asarray(np.minimum(value, [np.inf, np.inf, 1]))

    def would_correct(self, low: Array, high: Array, independent: bool) -> Array:
        return np.asarray(np.isfinite(high[:, 2]) & (high[:, 2] > 1.000001))


class Color(_AsWritten):
    """Red, green and blue."""

    name = "color"
    rule = "≤ 1"
    correction = "a channel can exceed 1"
    kernel = "for (int a = 0; a < 3; ++a) stored[a] = value[a] = at_most(value[a], 1.f);"

    def correct(self, value: Array) -> Array:
        return np.asarray(np.minimum(value, 1))

    def would_correct(self, low: Array, high: Array, independent: bool) -> Array:
        return np.asarray((np.isfinite(high) & (high > 1.000001)).any(axis=1))


class EvenScale(_AsWritten):
    """The scale of a body that cannot stretch along its axes, such as a sphere."""

    name = "even_scale"
    correction = (
        "the body has a round or turned shape, so the factor for x serves all axes. "
        "shared=True draws one factor"
    )
    kernel = "for (int a = 0; a < 3; ++a) stored[a] = value[a] = value[0];"

    def correct(self, value: Array) -> Array:
        return np.repeat(value[:, :1], 3, axis=1)

    def would_correct(self, low: Array, high: Array, independent: bool) -> Array:
        uneven = (low != low[:, :1]) | (high != high[:, :1]) | (independent & (low < high))
        return np.asarray(uneven.any(axis=1))


def _others(diagonal: Array) -> Array:
    return np.asarray(np.roll(diagonal, 1, axis=1) + np.roll(diagonal, 2, axis=1))


ENCODINGS: dict[str, Encoding | None] = {
    "plain": None,
    **{
        encoding.name: encoding
        for encoding in (
            EulerToQuaternion(),
            InertiaDiagonal(),
            PrincipalInertia(),
            Material(),
            Color(),
            EvenScale(),
        )
    },
}
