"""A view over a plain mujoco-warp model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from jostle.errors import missing_package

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
    """Make an articulation view of a mujoco-warp model that you step yourself.

    It gives the model's arrays a row for each world, so make it before you capture a graph of the step.

    Args:
        mj_model: The `mujoco.MjModel` that the other two were made from. It supplies the names.
        model: The `mujoco_warp.Model`.
        data: The `mujoco_warp.Data`. Each of its worlds is an env.
        name: The name by which a graph refers to the view.
        joints: Names or regular expressions. By default, the hinges and slides of the view's bodies.
        bodies: Names or regular expressions. By default, all bodies.
        geoms: Names or regular expressions. By default, the colliding geoms of the view's bodies.

    Returns:
        The view. Its `world` is a second view, which holds each world's gravity.

    Raises:
        JostleError: If the three models do not belong together, or a pattern matches no name.
    """
    try:
        from jostle.adapters.mjwarp.view import MujocoWarpView
    except ModuleNotFoundError as error:
        raise missing_package("mujoco_warp_view", "mujoco-warp", None) from error

    return MujocoWarpView(mj_model, model, data, name, joints, bodies, geoms)
