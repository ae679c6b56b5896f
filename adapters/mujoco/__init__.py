"""A view of MuJoCo's C engine. This folder also holds the table that all MuJoCo adapters share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from jostle.errors import missing_package

if TYPE_CHECKING:
    from jostle.adapters.mujoco.c_engine import CEngineView

__all__ = ["mujoco_view"]


def mujoco_view(
    models: Any,
    datas: Any = None,
    name: str = "robot",
    *,
    joints: str | Sequence[str] | None = None,
    bodies: str | Sequence[str] | None = None,
    geoms: str | Sequence[str] | None = None,
) -> "CEngineView":
    """Make an articulation view of MuJoCo simulations that you step yourself.

    Args:
        models: A list with a `mujoco.MjModel` of its own for each env, or a `mujoco.batch.Batch`.
        datas: For a list of models, the list of their `mujoco.MjData`.
        name: The name by which a graph refers to the view.
        joints: Names or regular expressions. By default, the hinges and slides of the view's bodies.
        bodies: Names or regular expressions. By default, all bodies.
        geoms: Names or regular expressions. By default, the colliding geoms of the view's bodies.

    Returns:
        The view. Its `world` is a second view, which holds each env's gravity.

    Raises:
        JostleError: If two envs share a model or a data, the models differ in structure, or a pattern matches
            no name.
    """
    try:
        from jostle.adapters.mujoco.c_engine import CEngineView
    except ModuleNotFoundError as error:
        raise missing_package("mujoco_view", "mujoco", None) from error

    return CEngineView(models, datas, name, joints, bodies, geoms)
