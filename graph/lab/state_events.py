"""The terms that Isaac Lab and mjlab share: resets of the state, pushes and external forces."""

from functools import partial

from jostle.graph.isaac.draft import Draw, draw_of
from jostle.graph.lab.event import ANGLES, XYZ, Event, Range, Readers, read_axes, read_range
from jostle.nodes.parameters import EPISODE


def _reset_root(event: Event, *, any_orientation: bool = False) -> None:
    pose, speeds = event.param("pose_range"), event.param("velocity_range")
    shift, turn = read_axes(pose, XYZ, ANGLES), read_axes(pose, ANGLES, XYZ)
    velocity, asset = read_axes(speeds, XYZ + ANGLES), event.asset()
    if event.function.package == "mjlab" and all(map(_is_zero, (shift, turn, velocity))):
        _leave_to_the_env(event)  # so mjlab places a fixed base, which takes no such writes
        return
    event.write("position", "additive", draw_of(pose or event.entry, shift))
    if any_orientation:
        event.write("orientation", "direct", Draw(event.entry, "uniform_orientation", {}))
    else:
        event.write("orientation", "additive", draw_of(pose or event.entry, turn), frame="body")
    if not event.config.is_fixed(asset):
        event.write("velocity", "additive", draw_of(speeds or event.entry, velocity))


def _reset_joints(event: Event, *, operation: str) -> None:
    for attribute, key in (("joint_positions", "position_range"), ("joint_velocities", "velocity_range")):
        ends, own = read_range(entry := event.needed(key)), operation
        # The same values, without the warning that a default of zero is scaled.
        if own == "scaling" and ends in ((0, 0), (1, 1)):
            own, ends = "additive" if ends[0] else "direct", (0, 0)
        event.write(attribute, own, draw_of(entry, ends))


def _push(event: Event) -> None:
    entry = event.needed("velocity_range")
    draw = draw_of(entry, read_axes(entry, XYZ + ANGLES))
    if event.function.package != "omni.isaac.lab":
        event.write("velocity", "additive", draw, relative_to="current")
        return
    event.write("velocity", "direct", draw)
    event.remarks.append(
        f"{event.entry.where} is read as in Isaac Lab 1, where a push sets the velocity. Later ones add to it"
    )


def _external_load(event: Event) -> None:
    frame = "world" if event.function.package == "mjlab" else "body"
    event.asset()
    for attribute, key in (("body_forces", "force_range"), ("body_torques", "torque_range")):
        if (ends := read_range(entry := event.needed(key))) != (0, 0):
            event.write(attribute, "additive", draw_of(entry, ends), frame=frame, duration=EPISODE)


def _reset_scene(event: Event) -> None:
    event.param("reset_joint_targets")
    _leave_to_the_env(event)


def _leave_to_the_env(event: Event) -> None:
    event.remarks.append(f"{event.entry.where} draws nothing, and is left to your env's own reset")


def _is_zero(ends: Range) -> bool:
    return not any(ends[0] + ends[1])


READERS: Readers = {
    "reset_root_state_uniform": _reset_root,
    "reset_root_state_with_random_orientation": partial(_reset_root, any_orientation=True),
    "reset_joints_by_offset": partial(_reset_joints, operation="additive"),
    "reset_joints_by_scale": partial(_reset_joints, operation="scaling"),
    "reset_scene_to_default": _reset_scene,
    "push_by_setting_velocity": _push,
    "apply_external_force_torque": _external_load,
}
