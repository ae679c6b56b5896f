"""Where joints start."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import warp as wp
from newton import JointType

from jostle.sim.model.importers.base import finalized
from jostle.sim.model.kinematics import eval_fk

_SLACK = 1e-6


def coordinates(builder: Any) -> dict[int, int]:
    """The coordinate of each degree of freedom that has one to itself."""
    return {
        builder.joint_qd_start[joint] + axis: builder.joint_q_start[joint] + axis
        for joint, kind in enumerate(builder.joint_type)
        if kind in (JointType.REVOLUTE, JointType.PRISMATIC, JointType.D6)
        for axis in range(sum(builder.joint_dof_dim[joint]))
    }


def outside_limits(builder: Any) -> Iterator[tuple[int, int, float]]:
    """Each degree of freedom that starts so, with its coordinate and the nearest place within them."""
    for dof, at in coordinates(builder).items():
        nearest = min(
            max(builder.joint_q[at], builder.joint_limit_lower[dof]), builder.joint_limit_upper[dof]
        )
        if abs(nearest - builder.joint_q[at]) > _SLACK:
            yield dof, at, nearest


def start_within_limits(builder: Any, given: Iterable[int] = ()) -> bool:
    """Or the first step would throw them there. `given` keep their places. Return whether any joint moved."""
    before, kept = list(builder.joint_q), set(given)
    for dof, at, nearest in list(outside_limits(builder)):
        if dof not in kept:
            builder.joint_q[at] = nearest
            builder.joint_target_q[at] = builder.joint_target_q[at] or nearest
    for joint, leader in enumerate(builder.joint_mimic_joint):
        if (
            leader >= 0
            and builder.joint_qd_start[joint] not in kept
            and sum(builder.joint_dof_dim[joint]) == 1
        ):
            offset, factor = builder.joint_mimic_coeffs[joint]
            at, place = (
                builder.joint_q_start[joint],
                offset + factor * builder.joint_q[builder.joint_q_start[leader]],
            )
            builder.joint_q[at], builder.joint_target_q[at] = place, builder.joint_target_q[at] or place
    return not np.array_equal(before, builder.joint_q)


def place_links(builder: Any) -> None:
    """Where the joints put them."""
    if builder.body_count:
        model = finalized(builder)
        state = model.state()
        eval_fk(model, model.joint_q, model.joint_qd, state)
        builder.body_q[:] = [wp.transform(*pose) for pose in state.body_q.numpy()]
