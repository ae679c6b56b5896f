"""Copies one environment across a USD stage."""

from jostle.cloner.grid import GridCloner

__all__ = ["GridCloner"]
