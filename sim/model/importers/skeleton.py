"""Has MuJoCo's own compiler work out an MJCF file's actuators, springs and keyframes.

It gets the file's joints with the masses that were imported, and no shapes, so it opens no file.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from jostle.errors import JostleError, unknown
from jostle.sim.formats.coverage import mjcf as coverage
from jostle.sim.formats.omissions import Omission, left_out
from jostle.sim.formats.xml import as_text
from jostle.sim.model.importers.base import set_custom
from jostle.sim.model.importers.start import coordinates

NUMBER = "jostle_number"
"""An attribute that each element is given, by which it is known in its copies."""

_POSE = "pos quat axisangle euler xyaxes zaxis"
_KEPT = {
    **dict.fromkeys(["mujoco", "worldbody", "tendon", "actuator", "keyframe"], ""),
    "compiler": "angle eulerseq",
    "default": "class",
    "body": f"name childclass mocap {_POSE}",
    "frame": f"childclass {_POSE}",
    "freejoint": "name",
    "joint": "name class type pos axis limited range ref springdamper armature joint coef",
    "site": f"name class type size fromto site {_POSE}",
    "fixed": "name limited range",
    "spatial": "name limited range",
    "pulley": "divisor",
    "key": "name qpos qvel ctrl",
    **{tag: rule.honoured for tag in coverage.ACTUATORS if (rule := coverage.RULES[f"actuator/{tag}"])},
}
_SCALARS = ("dyntype", "gaintype", "biastype", "ctrllimited", "forcelimited", "actlimited")
_VECTORS = ("dynprm", "gainprm", "biasprm", "gear", "ctrlrange", "forcerange", "actrange", "lengthrange")
_FREE, _BALL = int(mujoco.mjtJoint.mjJNT_FREE), int(mujoco.mjtJoint.mjJNT_BALL)
_LEAST = 1e-9


class Skeleton:
    """`places` has, for an element, the body, the first degree of freedom or the actuator of `builder`."""

    def __init__(
        self,
        builder: Any,
        model: Element,
        resolved: Mapping[Element, Mapping[str, str]],
        places: Mapping[Element, int],
    ) -> None:
        self._builder, self._model, self._resolved, self._places = builder, model, resolved, places
        self._joints = [
            own for body in model.iter("body") for own in body if own.tag in ("joint", "freejoint")
        ]
        self._actuators, self._keys = model.findall("actuator/*"), model.findall("keyframe/key")

    @property
    def keyframes(self) -> list[str]:
        return [key.get("name") or str(number) for number, key in enumerate(self._keys)]

    def correct_builder(self) -> Iterator[Omission]:
        sprung = [joint for joint in self._joints if "springdamper" in self._resolved.get(joint, ())]
        try:
            compiled = self._compiled if self._actuators or sprung else None
        except JostleError as error:
            yield Omission(f"its actuators and any springdamper may differ from MuJoCo's, since {error}")
            return
        for joint in (joint for joint in sprung if joint in self._places):
            own = self._compiled.joint(_name(joint))
            for dof, damping in enumerate(own.damping.tolist(), self._places[joint]):
                self._builder.joint_stiffness[dof] = float(own.stiffness[0])
                self._builder.joint_damping[dof] = damping
        for index, actuator in enumerate(self._actuators):
            if actuator in self._places and actuator.tag in coverage.ACTUATORS.keys() - {"dcmotor"}:
                for name in (*_SCALARS, *_VECTORS):
                    key, value = f"mujoco:actuator_{name}", getattr(compiled, f"actuator_{name}")[index]
                    own = (
                        int(value) if name in _SCALARS else self._builder.custom_attributes[key].dtype(*value)
                    )
                    set_custom(self._builder, key, self._places[actuator], own)
                for kind in ("ctrl", "force", "act"):
                    is_limited = int(getattr(compiled, f"actuator_{kind}limited")[index])
                    set_custom(
                        self._builder, f"mujoco:actuator_has_{kind}range", self._places[actuator], is_limited
                    )

    def start_at(self, keyframe: str) -> Iterator[Omission]:
        indices = {
            own: index
            for names in (map(str, range(len(self._keys))), self.keyframes)
            for index, own in enumerate(names)
        }
        if keyframe not in indices:
            raise unknown("keyframe", keyframe, self.keyframes)
        index, compiled, builder = indices[keyframe], self._compiled, self._builder
        qpos, qvel = compiled.key_qpos[index], compiled.key_qvel[index]
        if not np.isfinite([*qpos, *qvel, *compiled.key_ctrl[index]]).all():
            raise JostleError(f"keyframe {keyframe!r} holds a number that is not finite")
        at = coordinates(builder)
        for joint in (joint for joint in self._joints if joint in self._places):
            own, dof = compiled.joint(_name(joint)), self._places[joint]
            q, v = qpos[own.qposadr[0] :], qvel[own.dofadr[0] :]
            if own.type[0] in (_FREE, _BALL):
                self._set_turning(dof, q, v, is_free=own.type[0] == _FREE)
            else:
                builder.joint_q[at[dof]] = builder.joint_target_q[at[dof]] = float(q[0] - own.qpos0[0])
                builder.joint_qd[dof] = float(v[0])
        for actuator, control in zip(self._actuators, compiled.key_ctrl[index].tolist(), strict=False):
            if actuator in self._places:
                set_custom(builder, "jostle:first_control", self._places[actuator], control)
        for name in self._keys[index].attrib.keys() - {NUMBER, "time", *_KEPT["key"].split()}:
            yield left_out(f"{name} of <key>", f"keyframe {keyframe}")

    def _set_turning(self, dof: int, q: Any, v: Any, *, is_free: bool) -> None:
        builder, straight = self._builder, 3 * is_free
        joint = max(joint for joint, first in enumerate(builder.joint_qd_start) if first == dof)
        turn = Rotation.from_quat(
            q[straight : straight + 4] if any(q[straight:][:4]) else [1, 0, 0, 0], scalar_first=True
        )
        spin = turn.apply(v[straight : straight + 3])
        # MuJoCo has the velocity of the origin, and the spin in the body's axes.
        lever = turn.apply(np.array(builder.body_com[builder.joint_child[joint]]))
        pose, twist = [*q[:straight], *turn.as_quat()], [*(v[:3] + np.cross(spin, lever))[:straight], *spin]
        first = builder.joint_q_start[joint]
        builder.joint_q[first : first + len(pose)] = map(float, pose)
        builder.joint_qd[dof : dof + len(twist)] = map(float, twist)

    @cached_property
    def _compiled(self) -> Any:
        try:
            return mujoco.MjModel.from_xml_string(as_text(self._reduced()))
        except (ValueError, mujoco.FatalError) as error:
            raise JostleError(f"MuJoCo refuses the file: {str(error).splitlines()[0]}") from error

    def _reduced(self) -> Element:
        root, wrapped = (
            Element("mujoco"),
            {own.get("geom") for own in self._model.iterfind("tendon/spatial/geom")},
        )
        waiting = [(self._model, root)]
        while waiting:
            parent, reduced = waiting.pop()
            for child in parent:
                kept, attributes = _KEPT.get(child.tag), child.attrib
                if parent.tag == "actuator" and kept is None:
                    SubElement(reduced, "motor", _only(attributes, coverage.TRANSMISSION))
                elif child.tag == "geom" and (parent.tag == "spatial" or child.get("name", "") in wrapped):
                    own = _only(
                        self._resolved.get(child, attributes), f"name type size fromto geom sidesite {_POSE}"
                    )
                    SubElement(reduced, "geom", own)
                elif kept is not None and (parent.tag, child.tag) != ("default", "tendon"):
                    own = _only(attributes, kept) | ({"name": _name(child)} if child in self._joints else {})
                    own.pop("user", None)
                    waiting.append((child, SubElement(reduced, child.tag, own)))
            if parent.tag == "body" and parent in self._places:
                SubElement(reduced, "inertial", self._inertial(self._places[parent]))
        SubElement(
            root, "compiler", balanceinertia="true", boundmass=str(_LEAST), boundinertia=str(_LEAST**1.5)
        )
        return root

    def _inertial(self, body: int) -> dict[str, str]:
        moments, axes = np.linalg.eigh(np.array(self._builder.body_inertia[body], dtype=float).reshape(3, 3))
        values = {
            "mass": [self._builder.body_mass[body]],
            "pos": self._builder.body_com[body],
            "quat": Rotation.from_matrix(axes * np.linalg.det(axes)).as_quat(scalar_first=True),
            "diaginertia": np.maximum(moments, 0),
        }
        return {name: " ".join(repr(float(number)) for number in own) for name, own in values.items()}


def _only(attributes: Mapping[str, str], names: str) -> dict[str, str]:
    return {name: attributes[name] for name in names.split() if name in attributes}


def _name(joint: Element) -> str:
    return joint.get("name") or f"#{joint.get(NUMBER)}"
