"""Turns collision groups into scenes and filter words.

Sapien's filter has 32 bits for groups, and an id that keeps shapes apart altogether. So envs are packed into
blocks of up to 32 groups, each with an id and a copy of the scenery. Envs that may touch are in one block.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from jostle.errors import JostleError, JostleWarning
from jostle.nodes.value import Array
from jostle.sim.model.builder import BuiltModel
from jostle.sim.physx.groups import Groups
from jostle.sim.physx.pairs import BITS, Pairs

_BLOCKS_PER_SCENE = 8
"""In a larger scene the broad phase finds many pairs between blocks, only for the filter to drop them."""
_ID_SHIFT = 16


class Placement(NamedTuple):
    """Of one batch's worlds."""

    scenes: Array
    words: Array
    """Four for each shape of each world."""


class Isolation:
    def __init__(
        self, groups: Groups, models: Sequence[BuiltModel], scenery: Sequence[str], *, crowded: bool
    ) -> None:
        """`scenery` has the path of each shape that all envs share. Crowded envs overlap all others."""
        self._groups, self._scenery = groups, [groups.of(path) for path in scenery]
        self._scenery_bits = {group: 1 << bit for bit, group in enumerate(dict.fromkeys(self._scenery))}
        self._of_shapes = {
            env: [groups.of(env + path) for path in built.shape_paths] or [groups.of(env)]
            for built in models
            for env in built.env_paths
        }
        self._blocks = self._packed()
        self._block_of = {group: index for index, block in enumerate(self._blocks) for group in block}
        self._per_scene = 1 if crowded else _BLOCKS_PER_SCENE
        self.scene_count = -(-len(self._blocks) // self._per_scene)
        for path, group in zip(scenery, self._scenery, strict=True):
            if not any(groups.collide(group, other) for other in self._block_of):
                message = f"all envs pass through {path}. Name it in the global_paths of filter_collisions"
                warnings.warn(message, JostleWarning, stacklevel=2)
                break

    def scenery_copies(self) -> list[tuple[int, list[list[int]]]]:
        """The scene of each, and the words of its shapes. The envs' words decide what touches those."""
        return [
            (
                block // self._per_scene,
                [[self._scenery_bits[group], 0, 0, self._id(block)] for group in self._scenery],
            )
            for block in range(len(self._blocks) if self._scenery else 0)
        ]

    def place(self, built: BuiltModel, pairs: Pairs) -> Placement:
        count, scenery = len(built.shape_paths), sum(self._scenery_bits.values())
        index_of = {group: index for index, group in enumerate(self._block_of)}
        of_shapes = np.array([[index_of[group] for group in self._of_shapes[env]] for env in built.env_paths])
        own, allowed, blocks = np.array([self._words_of(group) for group in index_of])[of_shapes].transpose(
            2, 0, 1
        )
        # Each env has ids of its own, or a robot that ignores itself would ignore its neighbours too.
        ids = (built.envs[:, None] * count + pairs.ids) % (1 << _ID_SHIFT)
        words = [
            own[:, :count],
            allowed[:, :count] & ~np.where(pairs.meets_scenery, 0, scenery),
            np.broadcast_to(pairs.bits, ids.shape),
            self._id(blocks[:, :count]) | ids,
        ]
        return Placement(
            blocks[:, 0] // self._per_scene, np.stack(words, axis=-1).reshape(-1, 4).astype(np.uint32)
        )

    def _id(self, block: Any) -> Any:
        return (block % self._per_scene + 1) << _ID_SHIFT

    def _words_of(self, group: str) -> tuple[int, int, int]:
        block = self._block_of[group]
        bits = {other: 1 << bit for bit, other in enumerate(self._blocks[block], len(self._scenery_bits))}
        known = (*bits.items(), *self._scenery_bits.items())
        return bits[group], sum(bit for other, bit in known if self._groups.collide(group, other)), block

    def _packed(self) -> list[list[str]]:
        groups, ties = self._groups, nx.Graph()
        for own in self._of_shapes.values():
            nx.add_path(ties, dict.fromkeys(own))
        nx.add_path(ties, [group for group in ties if group not in groups.closed])
        for group in groups.closed.intersection(ties):
            ties.add_edges_from(
                (group, g) for g in groups.listed[group] if g in ties and groups.collide(group, g)
            )

        room, blocks = BITS - len(self._scenery_bits), list[list[str]]([[]])
        for tied in map(sorted, nx.connected_components(ties)):
            if len(tied) > room:
                raise JostleError(
                    f"{len(tied)} collision groups, from {tied[0] or tied[1]} on, are tied together by what "
                    f"may touch, and the physx engine can tell {room} such groups apart. "
                    "Put each env wholly in a group"
                )
            if len(blocks[-1]) + len(tied) > room:
                blocks.append([])
            blocks[-1] += tied
        return blocks
