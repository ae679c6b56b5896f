"""Lets a tendon run over one axis of a joint that has several, which the solver would refuse."""

import copy
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import warp as wp
from newton import JointType

from jostle.sim.model.layout import has_tendons


def with_a_joint_per_entry(model: Any, spec: Any, names: Mapping[int, str]) -> tuple[Any, Mapping[int, str]]:
    """A stand-in for the model in which each entry of a tendon has a hinge of its own, and their names.

    `names` has those of the model's joints in MuJoCo's `spec`, where each axis has a suffix.
    """
    if not (has_tendons(model) and len(getattr(model.mujoco, "tendon_joint", ()))):
        return model, names
    joints, axes = model.mujoco.tendon_joint.numpy(), model.jostle.wrapped_axis.numpy()
    is_merged, by_entry = model.joint_type.numpy()[joints] == JointType.D6, {}
    for entry in np.flatnonzero(np.isin(joints, list(names))).tolist():
        by_entry[entry] = name = names[joints[entry]]
        if is_merged[entry]:
            pattern = re.compile(re.escape(name) + r"(_(lin|ang)\d*)?")
            by_entry[entry] = [own.name for own in spec.joints if pattern.fullmatch(own.name)][axes[entry]]
    stand_in = copy.copy(model)
    stand_in.mujoco = copy.copy(model.mujoco)
    stand_in.mujoco.tendon_joint = wp.array(np.arange(len(joints)), dtype=int, device="cpu")
    stand_in.joint_type = wp.full(len(joints), int(JointType.REVOLUTE), dtype=int, device="cpu")
    return stand_in, by_entry
