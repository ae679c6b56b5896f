"""What the shapes of a body say about its volume, and about how it can be scaled."""

from typing import Any

import numpy as np
import warp as wp
from newton import GeoType
from newton.geometry import compute_inertia_shape
from scipy.spatial.transform import Rotation

from jostle.nodes.value import Array

STRETCHABLE = (GeoType.BOX, GeoType.ELLIPSOID)


def body_volumes(model: Any, shapes: Array) -> Array:
    """The summed volume of some shapes, for each body."""
    types, sizes, bodies = (
        a.numpy()[shapes] for a in (model.shape_type, model.shape_scale, model.shape_body)
    )
    sources = [model.shape_source[shape] for shape in shapes.tolist()]
    keys = list(zip(types.tolist(), map(tuple, sizes.tolist()), map(id, sources), strict=True))
    volumes = {
        key: float(compute_inertia_shape(key[0], wp.vec3(*key[1]), source, density=1.0)[0])
        for key, source in dict(zip(keys, sources, strict=True)).items()
    }
    return np.bincount(bodies, [volumes[key] for key in keys], minlength=model.body_count)


def axis_shares(transforms: Array) -> Array:
    """How much of each body axis (rows) lies along each shape axis (columns)."""
    matrices = Rotation.from_quat(transforms[..., 3:].reshape(-1, 4)).as_matrix()
    return np.asarray(np.square(matrices).reshape(*transforms.shape[:-1], 3, 3))


def can_stretch(types: Array, transforms: Array) -> bool:
    """Whether shapes stay what they are when the axes of their body scale differently."""
    return bool(np.isin(types, STRETCHABLE).all() and (axis_shares(transforms).max(axis=-1) > 0.9999).all())
