"""The softness of contacts and the friction against spin that shapes were built with."""

from typing import Any

import numpy as np
from newton import ShapeFrictionMode

from jostle.nodes.value import Array

SOFTNESS, SPIN = ("contact_stiffness", "contact_damping"), ("torsional_friction", "rolling_friction")
SURFACES = (*SOFTNESS, *SPIN)
_RAW = 1
"""The mode of a shape that has a `solref` of its own."""


def built_surfaces(model: Any, dt: float) -> dict[str, Array]:
    if not model.shape_count:
        return dict.fromkeys(SURFACES, np.zeros(0))
    stiffness, damping = model.shape_material_ke.numpy(), model.shape_material_kd.numpy()
    is_raw, (first, second) = model.mujoco.solref_mode.numpy() == _RAW, model.mujoco.solref.numpy().T
    with np.errstate(all="ignore"):
        time = np.where(is_raw, first, 2 / damping)
        ratio = np.where(is_raw, second, damping / (2 * np.sqrt(stiffness)))
        longer = np.maximum(time, 2 * dt)  # as MuJoCo does, to stay stable
        softness = [np.where(time > 0, (longer * ratio) ** -2, -time), np.where(time > 0, 2 / longer, -ratio)]
    modes, sliding = model.shape_material_friction_mode.numpy(), ShapeFrictionMode.SLIDING
    spin = [
        model.shape_material_mu_torsional.numpy() * (modes & ShapeFrictionMode.SLIDING_TORSIONAL > sliding),
        model.shape_material_mu_rolling.numpy() * (modes & ShapeFrictionMode.SLIDING_ROLLING > sliding),
    ]
    return dict(zip(SURFACES, np.nan_to_num([*softness, *spin], posinf=0), strict=True))
