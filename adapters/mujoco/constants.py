"""Recomputes an `MjModel`'s derived constants, in MuJoCo's C engine."""

from typing import Any

import mujoco
import numpy as np

_REFITS_BOUNDS = hasattr(mujoco.MjModel, "_setconst_inputs")


class Constants:
    """For models with the structure and the inertial frames that `built` has now."""

    def __init__(self, built: Any) -> None:
        # `mj_setConst` overwrites the state of the data that it is given.
        self._scratch = mujoco.MjData(built)
        self._frames = built.body_ipos.copy(), built.body_iquat.copy()

    def refresh(self, model: Any) -> None:
        if _REFITS_BOUNDS:
            mujoco.mj_setConst(model, self._scratch)
            return
        # MuJoCo 3 resets where the camera looks. It also keeps the geoms' bounding boxes in the inertial
        # frames as they were built, and would miss contacts by them.
        extent, center = model.stat.extent, model.stat.center.copy()
        mujoco.mj_setConst(model, self._scratch)
        model.stat.extent, model.stat.center = extent, center
        if not all(map(np.array_equal, self._frames, (model.body_ipos, model.body_iquat))):
            model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_MIDPHASE)
