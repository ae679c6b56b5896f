"""Attributes that the solver keeps in another form. Each function passes one on, for some worlds.

Results are the built values plus or times a change, so that a write that changes nothing moves no bit.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jostle.nodes.value import Array
from jostle.sim.newton.geometry import axis_shares


@dataclass(frozen=True)
class Rows:
    """Some worlds' part of each array, of shape (worlds, entities, floats)."""

    arrays: dict[str, Array]
    worlds: Array

    def __getitem__(self, name: str) -> Array:
        return np.asarray(self.arrays[name][self.worlds])

    def __setitem__(self, name: str, values: Array) -> None:
        self.arrays[name][self.worlds] = values


Translation = Callable[[Rows, Rows], None]
"""Takes today's rows, and the rows as they were built."""


def offsets(now: Rows, built: Rows) -> None:
    """Newton keeps the gap beyond the margin. Users set the two offsets, each without moving the other."""
    wider = (now["contact_offset"] - built["contact_offset"]) - (now["shape_margin"] - built["shape_margin"])
    now["shape_gap"] = np.maximum(built["shape_gap"] + wider, 0)


def damping(now: Rows, built: Rows) -> None:
    """A joint's damping is its drive's plus its own. They keep their proportion."""
    damped = built["damping"] > 0
    ratio = now["damping"] / np.where(damped, built["damping"], 1)
    now["joint_damping"] = built["joint_damping"] * ratio
    now["joint_target_kd"] = np.where(damped, built["joint_target_kd"], 1) * ratio


def scale(now: Rows, built: Rows) -> None:
    """A body's shapes grow about its origin."""
    bodies, transforms = built["shape_owner"].astype(np.int64), built["shape_transform"]
    growth = np.where(bodies < 0, 0, np.take_along_axis(now["scale"], bodies, axis=1) - 1)
    now["shape_scale"] = built["shape_scale"] * (
        1 + np.einsum("wsb,wsba->wsa", growth, axis_shares(transforms))
    )
    transforms[..., :3] *= 1 + growth
    now["shape_transform"] = transforms


def tendons(now: Rows, built: Rows) -> None:
    """An offset adds to a tendon's length, which is the same as moving its rest length and its limits.

    None of these values has a constant that derives from it, so they go straight to the solver's arrays.
    """
    offset = now["tendon_offset"]
    longer = now["tendon_rest_length"] - built["tendon_rest_length"] - offset
    now["solver_tendon_lengthspring"] = built["solver_tendon_lengthspring"] + longer
    now["solver_tendon_range"] = now["tendon_range"] = now["tendon_limits"] - offset
    now["solver_tendon_stiffness"] = now["tendon_stiffness"]
    now["solver_tendon_damping"] = now["tendon_damping"]
