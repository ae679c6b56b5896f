"""A view over a plain mujoco-warp model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jostle.adapters.mjwarp.view import MujocoWarpView

__all__ = ["mujoco_warp_view"]


def mujoco_warp_view(
    mj_model: Any,
    model: Any,
    data: Any,
    name: str = "robot",
    *,
    joints: str | Sequence[str] | None = None,
    bodies: str | Sequence[str] | None = None,
    geoms: str | Sequence[str] | None = None,
) -> "MujocoWarpView":
    """An articulation view of mujoco-warp's `model` and `data`, with the names of MuJoCo's `mj_model`.

    `joints`, `bodies` and `geoms` hold names or regular expressions. It gives the model's arrays a row per
    world, so make it before you capture a graph of the step.
    """
    from jostle.adapters.mjwarp.view import MujocoWarpView

    return MujocoWarpView(mj_model, model, data, name, joints, bodies, geoms)
