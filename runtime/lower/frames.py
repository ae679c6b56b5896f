"""The C for a write in the axes of a body or of a turned env, and for a force beside the centre of mass.

Quaternions are (x, y, z, w).
"""

import numpy as np

from jostle.nodes.value import Array
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.lower.addresses import locate, mark_changed, store
from jostle.runtime.lower.env_sets import EnvSet
from jostle.runtime.lower.kernel_functions import Pass, block
from jostle.runtime.lower.portable_pass import ItemPass
from jostle.runtime.views.encodings import EulerToQuaternion

_EACH_AXIS = "for (int a = 0; a < 3; ++a)"
_HELPERS = {
    "turn_vector": """// By q for a sign of 1, and back for -1. The quaternion need not have length 1.
INLINE void turn_vector(const float* q, float sign, float* v) {
    const float scale = 2.f / at_least(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3], 1e-30f);
    float t[3];
    for (int a = 0; a < 3; ++a) t[a] = q[(a + 1) % 3] * v[(a + 2) % 3] - q[(a + 2) % 3] * v[(a + 1) % 3];
    for (int a = 0, b = 1, c = 2; a < 3; b = c, c = a++)
        v[a] += scale * (sign * q[3] * t[a] + q[b] * t[c] - q[c] * t[b]);
}""",
    "as_quaternion": block(
        "INLINE void as_quaternion(const float* value, float* stored)", [EulerToQuaternion.kernel]
    ),
    "turn_angles": block(
        "INLINE void turn_angles(const float* p, float sign, float* value)",
        [
            "float q[4], stored[4];",
            "as_quaternion(value, q);",
            f"{_EACH_AXIS} stored[a] = p[3] * q[a] + sign * (q[3] * p[a] + p[(a + 1) % 3] * q[(a + 2) % 3]",
            "    - p[(a + 2) % 3] * q[(a + 1) % 3]);",
            "stored[3] = p[3] * q[3] - sign * (p[0] * q[0] + p[1] * q[1] + p[2] * q[2]);",
            EulerToQuaternion.decode_kernel,
        ],
    ),
}


def lower_turns(step: Pass, write: BoundWrite) -> tuple[list[str], list[str]]:
    """The lines that take the three `values` of an `item` into the write's frame, and those that go back.

    A value that the operation leaves as it was keeps its bits.
    """
    if not (write.axes or write.point):
        return [], []
    before, after = ["float outer[3], inner[3];", f"{_EACH_AXIS} outer[a] = values[a];"], []
    if write.axes:
        step.helpers |= _HELPERS
        to_frame, back = _orientation(step, write) if write.field.encoding else _vector(step, write)
        before, after = [*before, "float axes[4];", *to_frame], back
    if write.point:
        step.writes["exerted"] = write.exerted
        own = "values[a]" if write.spec.operation == "direct" else "values[a] - outer[a]"
        after.append(f"{_EACH_AXIS} exerted[row * {write.field.width} + 3 * item + a] = {own};")
    return before, after


def touched_by(write: BoundWrite, items: int) -> Array:
    """For each item, the addresses that its write reads or writes."""
    touched = write.field.cells.first_addresses.reshape(items, -1)
    if write.axes != "body" or write.field.encoding:
        return touched
    poses = write.pose.turns.first_addresses.reshape(-1, 4)
    return np.column_stack([touched, poses.repeat(items // len(poses), axis=0)])


def lower_lever(write: BoundWrite, env_set: EnvSet) -> ItemPass:
    """Add the torque of the force that a write exerted."""
    torque, pose = write.lever_torque, write.pose
    step = Pass("lever", f"{write.spec.when}: add the torque of {write.spec.id}", helpers=dict(_HELPERS))
    step.reads |= {"exerted": write.exerted, "point": np.array(write.point, dtype=np.float32)}
    centre = locate(step, "centre", pose.centres, "3 * item + a", written=False) if pose.centres else "0.f"
    live = locate(step, "torque", torque.cells, "3 * item + a", written=True)
    turn = locate(step, "pose", pose.turns, "4 * item + k", written=False)
    moment = "arm[(a + 1) % 3] * force[(a + 2) % 3] - arm[(a + 2) % 3] * force[(a + 1) % 3]"
    lines = [
        f"const float* force = exerted + row * {write.field.width} + 3 * item;",
        "float axes[4], arm[3];",
        f"for (int k = 0; k < 4; ++k) axes[k] = {turn};",
        f"{_EACH_AXIS} arm[a] = point[a] - float({centre});",
        "turn_vector(axes, 1.f, arm);",
        f"{_EACH_AXIS} {store(step, 'torque', torque.cells, '3 * item + a', f'float({live}) + ({moment})')}",
    ]
    step.body = "\n".join([*lines, *mark_changed(step, torque)])
    touched = [own.cells.first_addresses.reshape(-1, 3) for own in (write.field, torque)]
    return ItemPass(step, env_set, write.part, np.column_stack(touched))


def _axes(step: Pass, write: BoundWrite) -> str:
    if write.axes == "env":
        assert write.field.turns is not None
        step.reads["env_axes"], source = write.field.turns, "env_axes[4 * row + k]"
    else:
        vectors = write.field.attribute.item // 3
        source = locate(step, "pose", write.pose.turns, f"item / {vectors} * 4 + k", written=False)
    return f"for (int k = 0; k < 4; ++k) axes[k] = {source};"


def _vector(step: Pass, write: BoundWrite) -> tuple[list[str], list[str]]:
    before = [_axes(step, write)]
    if write.field.attribute.has_frame:
        assert write.field.origins is not None
        step.reads["env_origins"] = write.field.origins
        origin = f"env_origins[row * {write.field.width} + 3 * item + a]"
        before.append(
            f"{_EACH_AXIS} " + (f"values[a] -= {origin};" if write.has_base else f"outer[a] = {origin};")
        )
    before += ["turn_vector(axes, -1.f, values);", f"{_EACH_AXIS} inner[a] = values[a];"]
    after = [f"{_EACH_AXIS} values[a] -= inner[a];", "turn_vector(axes, 1.f, values);"]
    return before, [*after, f"{_EACH_AXIS} values[a] += outer[a];"]


def _orientation(step: Pass, write: BoundWrite) -> tuple[list[str], list[str]]:
    """In a body's own frame, its angles are 0."""
    if write.axes == "env":
        before = [_axes(step, write), "turn_angles(axes, -1.f, values);"]
    else:
        before = ["as_quaternion(values, axes);", f"{_EACH_AXIS} values[a] = 0.f;"]
    is_kept = " && ".join(f"values[{a}] == inner[{a}]" for a in range(3)) if write.has_base else "false"
    after = [
        f"const bool is_kept = {is_kept};",
        "turn_angles(axes, 1.f, values);",
        f"{_EACH_AXIS} values[a] = is_kept ? outer[a] : values[a];",
    ]
    return [*before, f"{_EACH_AXIS} inner[a] = values[a];"], after
