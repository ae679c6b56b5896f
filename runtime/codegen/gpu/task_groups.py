"""Deals the items of a frame's passes out to threads.

Threads of one launch cannot wait for each other. So items that touch the same value form a group, which
one thread works through in order: the writes to a joint's limits and position and then their bounds, or to
a link's mass and then its inertia. Most groups are one element of one write.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jostle.nodes.value import Array


class TaskGroups(NamedTuple):
    tasks: Array
    """A row for each item: its pass and its number there. A group's rows begin at its entry of `starts`."""
    starts: Array


def find_task_groups(touched: Sequence[Array]) -> TaskGroups:
    """`touched` has the addresses of each item, for each pass in the order in which they run."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    if not touched:
        return TaskGroups(np.zeros((0, 2), dtype=np.int32), np.zeros(1, dtype=np.int32))
    counts, sizes = np.array([addresses.shape for addresses in touched]).T
    tasks = np.column_stack(
        [np.repeat(np.arange(len(counts)), counts), np.concatenate([*map(np.arange, counts)])]
    )
    places, place = np.unique(
        np.concatenate([addresses.ravel() for addresses in touched]), return_inverse=True
    )
    task, nodes = np.repeat(np.arange(len(tasks)), np.repeat(sizes, counts)), len(tasks) + len(places)
    links = coo_array((np.ones(len(task), dtype=bool), (task, len(tasks) + place)), shape=(nodes, nodes))
    group = connected_components(links, directed=False)[1][: len(tasks)]
    starts = np.concatenate([[0], np.cumsum(np.bincount(group))])
    return TaskGroups(tasks[np.argsort(group, kind="stable")].astype(np.int32), starts.astype(np.int32))
