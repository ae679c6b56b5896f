"""A randomizer around a Gymnasium vector env."""

from jostle.errors import missing_package

try:
    import gymnasium as _  # noqa: F401
except ModuleNotFoundError as error:
    raise missing_package("jostle.gym", "gymnasium", "gym") from error

from jostle.adapters.gymnasium.vector import RandomizedVectorEnv

__all__ = ["RandomizedVectorEnv"]
