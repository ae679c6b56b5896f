"""What can be said of a write in the axes of a body or of a turned env."""

import warnings

import numpy as np

from jostle.nodes.parameters import FLOAT32_MAX
from jostle.nodes.value import Array, Span
from jostle.runtime.bind.bound_write import BoundWrite


def reach(write: BoundWrite, rows: Array, base: Span, sample: Span) -> Span:
    """The range in the world's axes. All that is known of a vector is how long it can be."""
    if write.field.encoding or write.spec.operation == "scaling":
        most = np.full_like(base.low, np.pi if write.field.encoding else FLOAT32_MAX)
        return Span(-most, most)
    length = np.linalg.norm(np.abs(sample).max(axis=0).reshape(-1, 3), axis=1).repeat(3)
    if write.spec.operation == "additive":
        return Span(base.low - length, base.high + length)
    origins = _origins(write, rows) + np.zeros_like(base.low)
    return Span.around([origins - length, origins + length, *(base if write.has_base else ())])


def in_own_axes(write: BoundWrite, rows: Array, *tables: Array) -> list[Array]:
    """The values and the bases of some rows, as the write's operation saw them."""
    from scipy.spatial.transform import Rotation

    field, triples = write.field, [(table - _origins(write, rows)).reshape(-1, 3) for table in tables]
    if write.axes == "body" and field.encoding:
        axes = Rotation.from_euler("xyz", triples[1])
    else:
        turns = (
            write.pose.turns.read(rows) if field.turns is None or write.axes == "body" else field.turns[rows]
        )
        axes = Rotation.from_quat(turns.reshape(-1, 4).repeat(4 * len(triples[0]) // turns.size, axis=0))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Gimbal lock")
        inner = [
            (axes.inv() * Rotation.from_euler("xyz", own)).as_euler("xyz")
            if field.encoding
            else axes.inv().apply(own)
            for own in triples
        ]
    return [own.reshape(len(rows), -1) for own in inner]


def _origins(write: BoundWrite, rows: Array) -> Array:
    origins = write.field.origins
    return np.zeros(1) if origins is None else np.asarray(origins[rows])
