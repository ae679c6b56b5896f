"""A place: where an attribute's values lie in MuJoCo's arrays, or how they get there."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jostle.nodes.value import Array
from jostle.runtime.views.field import Pose, Threshold
from jostle.runtime.views.links import Link, Share
from jostle.runtime.views.memory_cells import Cells


class Place(NamedTuple):
    """The `cells` are MuJoCo's own, or a staging array with `links` to those."""

    cells: Cells
    links: Sequence[Link] = ()
    usable: Any = True
    """For each item, whether a write would reach the physics. `refusal` says why not."""
    refusal: str = ""
    labels: Sequence[str] | None = None
    """The items, if they are not all of the view's."""
    thresholds: Sequence[Threshold] = ()
    pose: Pose | None = None
    texture_ids: frozenset[int] | None = None


class Term(NamedTuple):
    """Some `columns` of an array, each of which keeps its proportion to the value that `owners` names.

    That value is the sum of its terms' columns, times their `weights`. A column of weight 0 only follows it.
    """

    cells: Cells
    columns: Array
    owners: Array
    weights: Any = 1.0
    share_of_zero: float = 0.0
    """The proportion, where the value is 0."""

    def only(self, mask: Array) -> "Term":
        weights = np.broadcast_to(self.weights, np.broadcast_shapes(np.shape(self.weights), mask.shape))
        return self._replace(columns=self.columns[mask], owners=self.owners[mask], weights=weights[..., mask])


def sum_of(terms: Sequence[Term], count: int, width: int) -> Array:
    """The values, of shape (count, width)."""
    total = np.zeros((count, width))
    for term in (term for term in terms if len(term.columns)):
        np.add.at(total.T, term.owners, (term.weights * term.cells.select(term.columns).read()).T)
    return total


def staged(staging: Cells, terms: Sequence[Term], values: Array | None = None) -> Place:
    """Fill a staging array with its terms' sum, or with `values`, and link it to the terms."""
    if values is None:
        values = sum_of(terms, len(staging.starts), len(staging.columns))
    values = values.astype(np.float32)
    staging.write(values)
    links, summed = [], set[int]()
    for term in (term for term in terms if len(term.columns)):
        target = term.cells.select(term.columns).as_parameters()
        own, total = target.read().astype(np.float32), values[:, term.owners].astype(np.float64)
        factors = np.divide(own, total, out=np.full_like(total, term.share_of_zero), where=total != 0)
        weights = np.atleast_2d(term.weights) * np.ones(len(term.owners))
        restarts = np.zeros(len(term.owners))
        for entry in np.flatnonzero(weights.any(axis=0)):
            restarts[entry] = term.owners[entry] not in summed
            summed.add(term.owners[entry])
        links.append(Share(term.owners, target, factors, weights, restarts))
    return Place(staging, links)
