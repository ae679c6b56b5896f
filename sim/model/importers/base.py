"""What the importers of all formats share."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import newton
import numpy as np
import warp as wp
from newton.solvers import SolverMuJoCo

from jostle.errors import JostleError
from jostle.sim.formats.mjcf_options import Options
from jostle.sim.formats.omissions import Omission
from jostle.sim.looks.parts import RobotLooks

_CONTACT_OFFSET = 0.02
"""PhysX's default. Newton's own 0.1 m finds many contacts that never touch."""
_LOSS = re.compile("skipping|not found|unsupported|failed", re.IGNORECASE)
_OF = newton.Model.AttributeFrequency
_ADDED = {
    "body_damping": (_OF.BODY, wp.vec2, wp.vec2(0)),
    "body_speed_limit": (_OF.BODY, wp.vec2, wp.vec2(np.inf)),
    "visual_color": (_OF.BODY, wp.vec3, wp.vec3(-1)),
    "from_mjcf": (_OF.SHAPE, wp.bool, False),
    "wrapped_axis": ("mujoco:tendon_joint", wp.int32, 0),
    "first_control": ("mujoco:actuator", wp.float32, 0.0),
}
"""What a model holds under `jostle`, beside Newton's arrays. A pair is for motion, then for spin.

No name may begin with "tendon_" or "pair_", for the MJCF importer would take it for one of its own.
"""


@dataclass
class Notes:
    """What an import finds beside the bodies."""

    looks: RobotLooks
    omissions: list[Omission] = field(default_factory=list)
    options: Options = field(default_factory=dict)
    axis_names: dict[int, list[str]] = field(default_factory=dict)
    """For each joint that stands for several of the file's."""


def new_builder() -> Any:
    builder = newton.ModelBuilder()
    builder.default_shape_cfg.gap = _CONTACT_OFFSET
    # With no gains of its own, a limit is as hard for a heavy link as for a light one.
    builder.default_joint_cfg.limit_ke = builder.default_joint_cfg.limit_kd = 0.0
    SolverMuJoCo.register_custom_attributes(builder)
    for name, (frequency, dtype, default) in _ADDED.items():
        builder.add_custom_attribute(
            builder.CustomAttribute(
                name, dtype=dtype, frequency=frequency, default=default, namespace="jostle"
            )
        )
    return builder


def custom_values(builder: Any, key: str) -> dict[int, Any]:
    values = builder.custom_attributes[key].values or {}
    own = values if isinstance(values, dict) else dict(enumerate(values))
    return {index: value for index, value in own.items() if value is not None}


def set_custom(builder: Any, key: str, index: int, value: Any) -> None:
    attribute = builder.custom_attributes[key]
    if isinstance(attribute.values, list):
        attribute.values += [None] * (index + 1 - len(attribute.values))
    attribute.values[index] = value


def set_inertial(builder: Any, body: int, mass: float, inertia: Any) -> None:
    matrix = np.array(inertia, dtype=np.float32).reshape(3, 3)
    builder.body_mass[body], builder.body_inv_mass[body] = mass, 1 / mass if mass > 0 else 0.0
    builder.body_inertia[body], builder.body_inv_inertia[body] = (
        wp.mat33(matrix),
        wp.inverse(wp.mat33(matrix)),
    )


def finalized(builder: Any) -> Any:
    """A model on the CPU, for its kinematics. Its warnings come again when the world is built."""
    with warnings.catch_warnings(action="ignore"):
        return builder.finalize(device="cpu")


@contextmanager
def importing(omissions: list[Omission]) -> Iterator[None]:
    """Around one of Newton's importers. Its remarks become omissions, or errors if a part would be lost."""
    remarks: list[str] = []

    class Watcher(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            remarks.append(record.getMessage())

    logger, watcher = logging.getLogger("newton"), Watcher(logging.WARNING)
    logger.addHandler(watcher)
    try:
        with noting_warnings(omissions):
            yield
    except Exception as error:  # the importers and the mesh readers raise all kinds for a bad file
        raise JostleError(f"cannot be imported: {type(error).__name__}: {error}") from error
    finally:
        logger.removeHandler(watcher)
    for remark in remarks:
        # A robot can do without an actuator, since Jostle drives joints by itself too.
        if _LOSS.search(remark) and "actuator" not in remark:
            raise JostleError(f"a part would be lost: {remark}")
        if "no class defined" not in remark:
            omissions.append(Omission(remark.rstrip(".")))


@contextmanager
def noting_warnings(omissions: list[Omission]) -> Iterator[None]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    own = [warning for warning in caught if warning.category.__name__.startswith("Newton")]
    omissions += [Omission(str(warning.message).rstrip(".")) for warning in own]
