"""A graph in Gymnasium's MuJoCo envs."""

from typing import TYPE_CHECKING, Any

from jostle.errors import missing_package

try:
    import gymnasium as _  # noqa: F401
except ModuleNotFoundError as error:
    raise missing_package("Jostle's Gymnasium adapter", "gymnasium", None) from error

if TYPE_CHECKING:
    from jostle.adapters.gymnasium.mujoco_vector import make_vec
    from jostle.adapters.gymnasium.single import RandomizedEnv

__all__ = ["RandomizedEnv", "make_vec"]


def __getattr__(name: str) -> Any:
    """These need MuJoCo, which `jostle.gym` does not."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        from jostle.adapters.gymnasium.mujoco_vector import make_vec
        from jostle.adapters.gymnasium.single import RandomizedEnv
    except ModuleNotFoundError as error:
        raise missing_package(name, "mujoco", None) from error
    return {"make_vec": make_vec, "RandomizedEnv": RandomizedEnv}[name]
