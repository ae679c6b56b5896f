"""What both wrappers do to a MuJoCo env, beneath all of its other wrappers."""

from typing import Any

import gymnasium
import mujoco

from jostle.errors import JostleError, JostleTypeError, show
from jostle.nodes.parameters import FLOAT32_MAX, Number


def checked_mujoco_env(env: Any) -> Any:
    """The bare env."""
    if not isinstance(env, gymnasium.Env):
        raise JostleTypeError(f"env must be a gymnasium.Env, as from gymnasium.make, got {show(env)}")
    bare = env.unwrapped
    has_physics = isinstance(getattr(bare, "model", None), mujoco.MjModel) and hasattr(bare, "data")
    if not (has_physics and hasattr(bare, "_get_obs")):
        raise JostleError(
            f"{type(bare).__name__} is no MuJoCo env with `model`, `data` and `_get_obs`. "
            "For any other env, give an ArrayView of its values to jostle.gym.RandomizedVectorEnv"
        )
    return bare


def wrap_innermost(env: Any, wrapper: Any) -> Any:
    """Put `wrapper`, which wraps the bare env, beneath the others. So they all see what it returns."""
    if not isinstance(env, gymnasium.Wrapper):
        return wrapper
    inner = env
    while isinstance(inner.env, gymnasium.Wrapper):
        inner = inner.env
    inner.env = wrapper
    return env


def observe(bare: Any) -> Any:
    """The observation of the model and the state as they are now."""
    mujoco.mj_forward(bare.model, bare.data)
    return bare._get_obs()


def update_poses(bare: Any) -> None:
    """After a write of positions in an episode. Ant and Humanoid measure a step's progress from these."""
    mujoco.mj_kinematics(bare.model, bare.data)


def set_floor_friction(model: Any, friction: float | None) -> None:
    """Of all geoms that cannot move."""
    if friction is None:
        return
    friction = Number(minimum=0, maximum=FLOAT32_MAX).parse("floor_friction", friction)
    model.geom_friction[model.body_dofnum[model.body_weldid[model.geom_bodyid]] == 0, 0] = friction
