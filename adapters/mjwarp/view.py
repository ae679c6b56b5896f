"""The attributes of an articulation, in a mujoco-warp model."""

from typing import Any

import mujoco
import mujoco_warp

from jostle.adapters.mjwarp.arrays import WarpArrays
from jostle.adapters.mjwarp.optics import CameraView, lack, surroundings
from jostle.adapters.mujoco.items import Patterns, name_of, pick_items
from jostle.adapters.mujoco.table import Table
from jostle.adapters.mujoco.view import MujocoView
from jostle.errors import JostleError, JostleTypeError, unknown
from jostle.nodes.attributes import ATTRIBUTES, SIMULATION, SIMULATION_VIEW
from jostle.nodes.parameters import Text
from jostle.runtime.arrays.device import quiet_warp
from jostle.runtime.views.array_view import ArrayView


class MujocoWarpView(MujocoView):
    """`dof_names`, `body_names`, `geom_names` and `tendon_names` give the order of an attribute's items.

    `world` is a second view, of each world's gravity, light and ground.
    """

    def __init__(
        self, mj: Any, model: Any, data: Any, name: str, joints: Patterns, bodies: Patterns, geoms: Patterns
    ) -> None:
        _check_models(mj, model, data)
        name, items = Text().parse("name", name), pick_items(mj, joints, bodies, geoms)
        with quiet_warp():
            arrays = WarpArrays(mj, model, data)
            super().__init__(name, Table(arrays, items))
            self.world = _World(arrays)

    def camera(self, camera: str, context: Any = None, name: str = "camera") -> CameraView:
        """A view of one of the model's cameras. `field_of_view` needs the render context."""
        arrays = self._table.arrays
        names = [name_of(arrays.mj.camera(index)) for index in range(arrays.mj.ncam)]
        if camera not in names:
            raise unknown("camera", camera, names)
        if context is not None and not isinstance(context, mujoco_warp.RenderContext):
            raise JostleTypeError(f"context must be a RenderContext, got a {type(context).__name__}")
        index, resolution = names.index(camera), None
        if context and not context.use_precomputed_rays:
            sizes = dict(zip(context.cam_id_map.numpy().tolist(), context.cam_res.numpy(), strict=True))
            resolution = tuple(sizes[index]) if index in sizes else None
        why = "give `camera` a context that renders this camera, with use_precomputed_rays=False"
        with quiet_warp():
            return CameraView(name, arrays, index, resolution, why)


class _World(ArrayView):
    def __init__(self, arrays: WarpArrays) -> None:
        super().__init__(SIMULATION_VIEW, gravity=arrays.expanded("opt.gravity"))
        self._fields = {**self._fields, **surroundings(arrays)}

    def _having(self, attribute: str) -> Any:
        if attribute in ATTRIBUTES[SIMULATION] and attribute not in self._fields:
            raise self._refusal(attribute, lack(attribute))
        return super()._having(attribute)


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
