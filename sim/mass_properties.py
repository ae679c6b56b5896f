"""What getters derive from masses and inertias. Rows that are padding stay NaN."""

import itertools

import numpy as np

from jostle.nodes.value import Array

_ORDERS = np.array(list(itertools.permutations(range(3))))


def inverse_masses(masses: Array) -> Array:
    """A mass of 0 has the inverse 0, as in PhysX."""
    return np.asarray(np.divide(1, masses, out=np.zeros_like(masses), where=masses != 0))


def inverse_inertias(inertias: Array) -> Array:
    """The last axis holds a matrix, row by row."""
    known, matrices = _known(inertias)
    inverses = np.full_like(inertias, np.nan)
    inverses[known] = np.linalg.pinv(matrices).reshape(-1, 9)
    return inverses


def principal_axes(inertias: Array) -> Array:
    """Quaternions with w first. The axes are ordered to lie as near to the body's own as they can."""
    from scipy.spatial.transform import Rotation

    known, matrices = _known(inertias)
    quaternions = np.full((*known.shape, 4), np.nan, dtype=np.float32)
    if not known.any():
        return quaternions
    # Where two moments are equal, rounding errors in the products of inertia would pick the axes.
    noise = 1e-6 * np.trace(matrices, axis1=1, axis2=2)[:, None, None]
    axes = np.linalg.eigh(np.where(np.abs(matrices) > noise, matrices, 0))[1]
    nearest = np.abs(axes[:, np.arange(3), _ORDERS]).sum(axis=2).argmax(axis=1)
    axes = np.take_along_axis(axes, _ORDERS[nearest][:, None, :], axis=2)
    axes *= np.where(np.diagonal(axes, axis1=1, axis2=2) < 0, -1, 1)[:, None, :]
    axes[:, :, 2] = np.cross(axes[:, :, 0], axes[:, :, 1])
    quaternions[known] = np.roll(Rotation.from_matrix(axes).as_quat(canonical=True), 1, axis=1)
    return quaternions


def _known(inertias: Array) -> tuple[Array, Array]:
    known = np.asarray(np.isfinite(inertias).all(axis=-1))
    return known, inertias[known].reshape(-1, 3, 3).astype(np.float64)
