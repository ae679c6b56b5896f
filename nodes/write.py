"""The write node: how a sample becomes the value of an attribute."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jostle.errors import JostleError, show
from jostle.nodes.arithmetic import Function
from jostle.nodes.attributes import SELECTORS
from jostle.nodes.kind import Kind, Port, PortType
from jostle.nodes.parameters import EPISODE, Duration, Flag, Integer, Names, Numbers, Option, Params, Text
from jostle.nodes.value import Array, Span


@dataclass(frozen=True)
class Operation:
    kernel: str
    """A C expression of the `sample` and of the `base` that it works on."""
    ramped_kernel: str
    """The same with a `level` of the effect. It gives the bits of the base at 0, and of `kernel` at 1."""
    evaluate: Function
    reads_base: bool = True
    depends_on_frame: bool = True


OPERATIONS = {
    "direct": Operation(
        "sample",
        "(level == 0.f ? base : level == 1.f ? sample : mad(level, sample - base, base))",
        lambda base, sample: sample + np.zeros_like(base),
        reads_base=False,
    ),
    "additive": Operation("base + sample", "base + level * sample", np.add, depends_on_frame=False),
    "scaling": Operation("base * sample", "base * mad(level, sample, 1.f - level)", np.multiply),
}


class Write(Kind):
    """Writes a value to one attribute of a view, in the envs for which its gate fires."""

    name = "write"
    output = PortType.NOTHING
    inputs = {
        "when": Port(PortType.FIRING),
        "value": Port(PortType.VALUE),
        "schedule": Port(PortType.SCHEDULE, optional=True),
    }
    parameters = {
        "view": Text(),
        "attribute": Text(),
        "operation": Option(options=tuple(OPERATIONS)),
        "num_buckets": Integer(minimum=1, maximum=2**20, default=None),
        "frame": Option(options=("world", "env", "body"), default="world"),
        "relative_to": Option(options=("base", "current"), default="base"),
        "recompute_inertia": Flag(default=True),
        **{selector: Names(default=None) for selector in SELECTORS},
        "duration": Duration(minimum=1, maximum=2**31 - 1, default=None),
        "point": Numbers(default=None),
        "monotonic": Flag(default=False),
        "expect_clamps": Flag(default=False),
    }

    def check(self, params: Params) -> None:
        if params["relative_to"] == "current" and not OPERATIONS[params["operation"]].reads_base:
            raise JostleError(
                "relative_to='current' needs the operation 'additive' or 'scaling', not 'direct'"
            )
        if params["point"] is not None and np.shape(params["point"]) != (3,):
            raise JostleError(f"point must be [x, y, z], got {show(params['point'])}")


def duration_range(duration: Any) -> tuple[int, int]:
    """The least and the most steps for which a write's draw holds."""
    least, most = np.resize(2**32 - 1 if duration == EPISODE else duration or 1, 2).tolist()
    return least, most


# The nudge keeps a sample that lies on a level, but for rounding, from falling to the level below.
BUCKET_KERNEL = """const float level = whole_below(mad(sample - low, per_step, 0x1p-10f));
return mad(between(level, 0.f, top), step, low);"""


def bucket_tables(span: Span, count: int) -> dict[str, Array]:
    step = (span.high - span.low) / count
    tables = {
        "low": span.low,
        "step": step,
        "per_step": 1 / np.where(step > 1e-37, step, np.inf),
        "top": np.full_like(step, count - 1),
    }
    return {name: table.astype(np.float32) for name, table in tables.items()}


def snap_to_buckets(sample: Array, span: Span, count: int) -> Array:
    step = (span.high - span.low) / count
    level = np.floor((sample - span.low) / np.where(step > 0, step, np.inf) + 2**-10)
    return np.asarray(span.low + np.clip(level, 0, count - 1) * step)
