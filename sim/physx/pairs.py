"""Which shapes of one env may touch, in the form that sapien's filter takes.

Two shapes with the same id ignore each other if they share a bit. So each bit stands for a set of shapes of
which no two touch.
"""

from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from newton import JointType, ShapeFlags

from jostle.errors import JostleError
from jostle.nodes.value import Array
from jostle.sim.model.builder import BuiltModel
from jostle.sim.physx.link_trees import LinkTrees

BITS = 32


class Pairs(NamedTuple):
    """An entry for each shape of an env."""

    ids: Array
    bits: Array
    meets_scenery: Array


def solid_shapes(model: Any) -> Array:
    """Those that can touch, of all worlds and of none."""
    solid = (model.shape_flags.numpy() & ShapeFlags.COLLIDE_SHAPES) != 0
    solid[_listed_pairs(model).ravel()] = True
    return np.flatnonzero(solid)


def find_pairs(built: BuiltModel, link_trees: LinkTrees, solid: Array) -> Pairs:
    """`solid` counts from the env's first shape."""
    model, first, count = built.model, len(built.scenery_paths), len(built.shape_paths)
    found, listed = (
        pairs[pairs.max(axis=1, initial=0) < first + count] - first
        for pairs in (model.shape_contact_pairs.numpy().reshape(-1, 2), _listed_pairs(model))
    )
    bodies = model.shape_body.numpy()[first : first + count]
    welds, above = (of_bodies[bodies] for of_bodies in _welds(link_trees))

    touches = _matrix(found, count)
    # As in MuJoCo, bodies that are fixed to each other count as one, which does not touch its parent.
    hangs_on = (above[:, None] == welds) & (welds >= 0)
    touches &= ~(hangs_on | hangs_on.T)
    touches = (touches | _matrix(listed, count)) & (welds[:, None] != welds)
    meets_scenery = np.isin(np.arange(count), found[found.min(axis=1, initial=0) < 0]) & (welds >= 0)

    # PhysX by itself keeps apart the shapes of one link, and those of a link and its parent.
    links = np.append(link_trees.link_of_body, -2)[bodies]
    parents = np.array([link_trees.links[link].parent if link >= 0 else -1 for link in links])
    is_free = (links[:, None] == links) | (parents[:, None] == links) | (links[:, None] == parents)
    is_solid = np.isin(np.arange(count), solid)
    apart = nx.from_numpy_array(~touches & ~is_free & is_solid & is_solid[:, None]) if count else nx.Graph()

    ids, bits = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
    for index, shapes in enumerate(nx.connected_components(apart)):
        ids[list(shapes)] = index
        for bit, members in enumerate(_cover(apart.subgraph(shapes).copy(), touches & ~is_free)):
            if bit == BITS:
                path = built.env_paths[0] + built.shape_paths[members[0]]
                raise JostleError(
                    f"the collision filters around {path} need more than the {BITS} groups of PhysX"
                )
            bits[members] |= 1 << bit
    return Pairs(ids, bits, meets_scenery)


def _cover(apart: Any, touches: Array) -> list[list[int]]:
    """Sets of shapes that do not touch, such that each edge lies in one. Few, if not the fewest."""
    sets = []
    while apart.number_of_edges():
        members = [max(apart, key=apart.degree)]
        others = [shape for shape in apart if shape not in members]
        while others := [
            shape for shape in others if shape != members[-1] and not touches[shape, members[-1]]
        ]:
            members.append(max(others, key=lambda s: (len(apart[s].keys() & members), apart.degree(s))))
        apart.remove_edges_from([(a, b) for a in members for b in members])
        sets.append(members)
    return sets


def _welds(link_trees: LinkTrees) -> tuple[Array, Array]:
    """For each body: the first that it is fixed to, and that one's parent's. The world is -1, and last."""
    topology, count = link_trees.topology, len(link_trees.link_of_body)
    welds, above = np.full(count + 1, -1), np.full(count + 1, -1)
    for body in (link.body for link in link_trees.links if link.body >= 0):
        joint = topology.joint_of_body[body]
        parent = topology.joint_parent[joint]
        if topology.joint_type[joint] == JointType.FIXED:
            welds[body], above[body] = welds[parent], above[parent]
        else:
            welds[body], above[body] = body, welds[parent]
    return welds, above


def _matrix(pairs: Array, count: int) -> Array:
    matrix = np.zeros((count, count), dtype=bool)
    matrix[tuple(pairs[pairs.min(axis=1, initial=0) >= 0].T)] = True
    return np.asarray(matrix | matrix.T)


def _listed_pairs(model: Any) -> Array:
    """MJCF's, which touch whatever else the file says."""
    if not len(getattr(model.mujoco, "pair_geom1", ())):
        return np.zeros((0, 2), dtype=np.int64)
    return np.stack([model.mujoco.pair_geom1.numpy(), model.mujoco.pair_geom2.numpy()], axis=1)
