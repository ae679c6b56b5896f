"""The attributes of an articulation, in a mujoco-warp model."""

from typing import Any

import mujoco
import mujoco_warp

from jostle.adapters.mjwarp.arrays import WarpArrays
from jostle.adapters.mujoco.items import Patterns, pick_items
from jostle.adapters.mujoco.table import Table
from jostle.adapters.mujoco.view import MujocoView
from jostle.errors import JostleError, JostleTypeError
from jostle.nodes.attributes import SIMULATION_VIEW
from jostle.nodes.parameters import Text
from jostle.runtime.arrays.device import quiet_warp
from jostle.runtime.views.array_view import ArrayView


class MujocoWarpView(MujocoView):
    """`dof_names`, `body_names`, `geom_names` and `tendon_names` give the order of an attribute's items.

    `world` is a second view, of each world's gravity.
    """

    def __init__(
        self, mj: Any, model: Any, data: Any, name: str, joints: Patterns, bodies: Patterns, geoms: Patterns
    ) -> None:
        _check_models(mj, model, data)
        name, items = Text().parse("name", name), pick_items(mj, joints, bodies, geoms)
        with quiet_warp():
            arrays = WarpArrays(mj, model, data)
            super().__init__(name, Table(arrays, items))
            self.world = ArrayView(SIMULATION_VIEW, gravity=arrays.expanded("opt.gravity"))


def _check_models(mj: Any, model: Any, data: Any) -> None:
    kinds = {
        "mj_model": (mj, mujoco.MjModel),
        "model": (model, mujoco_warp.Model),
        "data": (data, mujoco_warp.Data),
    }
    for name, (given, kind) in kinds.items():
        if not isinstance(given, kind):
            wanted = f"{kind.__module__.partition('.')[0]}.{kind.__name__}"
            raise JostleTypeError(f"{name} must be a {wanted}, got a {type(given).__name__}")
    sizes = {(own.nq, own.nbody, own.ngeom) for own in (mj, model)}
    if len(sizes | {(data.qpos.shape[1], data.xpos.shape[1], data.geom_xpos.shape[1])}) > 1:
        raise JostleError("mj_model, model and data differ in size. Make the last two from the first")
