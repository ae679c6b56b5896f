"""The textures that a write can draw."""

from collections.abc import Iterator

import numpy as np

from jostle.errors import JostleError
from jostle.graph.node import Distribution
from jostle.graph.textures.registry import KNOWN
from jostle.nodes.parameters import Params

_LISTS = {"constant": "value", "choice": "choices", "sequence": "items"}
_PASSES_ON = ("combine", "per_episode")


def drawn_ids(value: Distribution) -> Iterator[float]:
    if value.kind.name in _LISTS:
        yield from np.ravel(value.params[_LISTS[value.kind.name]]).tolist()
    for operand in value.operands if value.kind.name in _PASSES_ON else ():
        yield from drawn_ids(operand)


def check_texture_write(params: Params, value: Distribution) -> None:
    """Anything but a pick would give numbers that are no texture's."""
    waiting = [value]
    while waiting:
        if (node := waiting.pop()).kind.name not in (*_LISTS, *_PASSES_ON):
            raise JostleError(
                f"{params['attribute']} takes ids, or a choice or a sequence of them, not {node.kind.name}"
            )
        waiting += node.operands
    if params["operation"] != "direct" or params["num_buckets"]:
        raise JostleError(f"{params['attribute']} needs the operation 'direct', and no buckets")
    for number in drawn_ids(value):
        if number != 0 and number not in KNOWN:
            raise JostleError(
                f"{number:.10g} is no texture's id. Get ids from create.textures, or give 0 for none"
            )
