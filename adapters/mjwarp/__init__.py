"""A view over a plain mujoco-warp model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from jostle.adapters.graphs import GraphSource, as_graph
from jostle.errors import missing_package

if TYPE_CHECKING:
    from jostle.adapters.mjwarp.view import MujocoWarpView

__all__ = ["add_looks", "mujoco_warp_view"]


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
        The view. Its `world` is a second view, which holds each world's gravity, light and ground. Its
        `camera(camera, context=None, name="camera")` makes a view of one of the model's cameras.

    Raises:
        JostleError: If the three models do not belong together, or a pattern matches no name.
    """
    try:
        from jostle.adapters.mjwarp.view import MujocoWarpView
    except ModuleNotFoundError as error:
        raise missing_package("mujoco_warp_view", "mujoco-warp", None) from error

    return MujocoWarpView(mj_model, model, data, name, joints, bodies, geoms)


def add_looks(spec: Any, graph: GraphSource) -> None:
    """Ready a model for the colours, textures and light that a graph draws. The model looks as before.

    It adds the graph's textures, and gives each body and the ground materials of their own.

    Args:
        spec: A `mujoco.MjSpec`, before it is compiled. It is changed in place.
        graph: A graph, or the path of one.

    Raises:
        JostleError: If the graph cannot be read.
        JostleTypeError: If `spec` is no `MjSpec`.
    """
    try:
        from jostle.adapters.mjwarp.spec import prepare_spec
    except ModuleNotFoundError as error:
        raise missing_package("add_looks", "mujoco-warp", None) from error

    prepare_spec(spec, as_graph(graph))
