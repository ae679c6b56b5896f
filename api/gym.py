"""A randomizer around a Gymnasium vector env."""

from jostle.adapters.gymnasium.vector import RandomizedVectorEnv

__all__ = ["RandomizedVectorEnv"]
