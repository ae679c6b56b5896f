"""Tendons, and the couplings of joints that stiff tendons stand in for.

PhysX turns each link of a tendon against the tendon's root and not against its parent, about the axis of
one of them, and divides the force by their number. All of that is undone here, exactly so for parallel axes.
"""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from jostle.errors import JostleError, JostleWarning
from jostle.nodes.value import Array
from jostle.sim.model.builder import BuiltModel
from jostle.sim.model.kinematics import inverse_weights
from jostle.sim.model.layout import has_tendons
from jostle.sim.model.tendons import tendon_coefficients
from jostle.sim.physx.link_trees import FIXED, HINGE, LinkTrees
from jostle.sim.physx.storage import PhysxStorage
from jostle.sim.physx.support import TENDON_ARRAYS

_COUPLING = {"stiffness": 1e7, "damping": 1e3}
_JOINT_EQUALITY = 2


class _Tendon(NamedTuple):
    name: str
    coefficients: Array
    """One for each of the env's degrees of freedom."""
    offset: float
    tendon: int = -1
    """Or -1 for a coupling, which holds its length at zero."""


class _TendonRoute(NamedTuple):
    cord: _Tendon
    links: list[int]
    coefficients: list[float]
    shares: list[float]
    """Of the force, for each link."""
    unit: float
    """PhysX's implicit spring is right for coefficients near 1, so lengths are counted in the largest."""
    gains: Mapping[str, float] = _COUPLING
    """For a coupling."""


class Tendons:
    """`signs` has -1 for each degree of freedom whose axis is reversed in PhysX to match a tendon's."""

    def __init__(self, built: BuiltModel, link_trees: LinkTrees, storage: PhysxStorage, dt: float) -> None:
        self._link_trees, self._storage = link_trees, storage
        self.signs = np.ones(storage.layout.counts["joint_dof"], dtype=np.float32)
        self.locked: set[int] = set()
        """A tendon passes no fixed joint, so those in its way become hinges that cannot turn."""
        self._axes, self._settled = _world_axes(built.model, link_trees), set[int]()
        self._of_tree: dict[int, list[_TendonRoute]] = {}
        self.tree_of_tendon = np.zeros(storage.layout.counts["tendon"], dtype=np.int64)
        crooked, soft = [], []
        for cord in (*_tendons(built), *_couplings(built)):
            links = self._route(cord)
            if not self._align(links[1:]):
                crooked.append(cord.name)
            tree = int(link_trees.tree_of_link[links[0]])
            route = self._routed(cord, links)
            if cord.tendon < 0 and _pulls_within_a_chain(route):
                route = route._replace(gains=_stable_gains(built.model, route, dt))
                soft.append(cord.name)
            self._of_tree.setdefault(tree, []).append(route)
            if cord.tendon >= 0:
                self.tree_of_tendon[cord.tendon] = tree
        if crooked:
            message = "the physx engine only approximates what spans axes that are not parallel: "
            warnings.warn(message + ", ".join(crooked), JostleWarning, stacklevel=2)
        if soft:
            message = "the physx engine ties a joint to one above it by a spring, which yields under load: "
            warnings.warn(message + ", ".join(soft), JostleWarning, stacklevel=2)

    def create(self, tree: int, world: int, links: Array) -> None:
        """`links` are those of the whole env."""
        for cord, route, coefficients, shares, unit, held in self._of_tree.get(tree, ()):
            values: Mapping[str, float] = {**held, "offset": cord.offset / unit}
            if cord.tendon >= 0:
                row = world * len(self.tree_of_tendon) + cord.tendon
                stiffness, damping, stop, low, high, rest, offset = (
                    value for name in TENDON_ARRAYS for value in self._storage.tables[name][row].tolist()
                )
                gains = {"stiffness": stiffness, "damping": damping, "limit_stiffness": stop}
                lengths = {"low": low, "high": high, "rest_length": rest, "offset": offset + cord.offset}
                values = {name: gain * unit**2 * (len(route) - 1) for name, gain in gains.items()}
                values |= {name: length / unit for name, length in lengths.items()}
            chain = [links[link] for link in route]
            chain[0].articulation.create_fixed_tendon(chain, coefficients, shares, **values)

    def _route(self, cord: _Tendon) -> list[int]:
        """The last link above all of its joints, then those on the way to each."""
        link_trees, dofs = self._link_trees, np.flatnonzero(cord.coefficients).tolist()
        lineages = [
            link_trees.lineage(link_trees.link_of_dof[dof]) for dof in dofs if dof in link_trees.link_of_dof
        ]
        above = (
            [link for link in lineages[0] if all(link in own[:-1] for own in lineages)] if lineages else []
        )
        if not above or len(lineages) < len(dofs):
            raise JostleError(
                f"the physx engine needs {cord.name} to run over hinges and slides of one robot"
            )
        below = sorted({link for lineage in lineages for link in lineage[len(above) :]})
        self.locked.update(link for link in below if link_trees.links[link].kind == FIXED)
        return [above[-1], *below]

    def _align(self, route: list[int]) -> bool:
        """Turn the axes one way, and return whether they then all point there."""
        links = [link for link in map(self._link_trees.links.__getitem__, route) if link.kind != FIXED]
        dofs = sorted((link.dof for link in links), key=lambda dof: dof not in self._settled)
        cosines = self._axes[dofs] @ self._axes[dofs[0]] * self.signs[dofs[0]]
        for dof, cosine in zip(dofs, cosines, strict=True):
            if dof not in self._settled and cosine < 0:
                self.signs[dof] = -1
        self._settled.update(dofs)
        return bool((cosines * self.signs[dofs] > 0.99).all()) and len({link.kind for link in links}) == 1

    def _routed(self, cord: _Tendon, route: list[int]) -> _TendonRoute:
        links, unit = self._link_trees.links, float(np.abs(cord.coefficients).max())
        own = dict.fromkeys(route, 0.0)
        own |= {
            at: cord.coefficients[d] * self.signs[d] / unit for at in route[1:] if (d := links[at].dof) >= 0
        }
        shares = dict(own)
        for at in route[1:]:
            # The joint above feels this link's force too, as far as their axes agree.
            moving = (links[up] for up in reversed(self._link_trees.lineage(at)[:-1]) if up in route[1:])
            above = next((link for link in moving if link.kind != FIXED), None)
            if above and above.kind == links[at].kind:
                pair = [above.dof, links[at].dof]
                cosine = np.dot(*self._axes[pair]) * self.signs[pair].prod()
                shares[self._link_trees.link_of_dof[above.dof]] -= own[at] * cosine
        return _TendonRoute(cord, route, [*map(float, own.values())], [*map(float, shares.values())], unit)

    def kind_of(self, link: int) -> str:
        return HINGE if link in self.locked else self._link_trees.links[link].kind


def _pulls_within_a_chain(route: _TendonRoute) -> bool:
    """PhysX judges each link's response alone. A stiff pull on two links that move each other diverges."""
    own, shares = np.array(route.coefficients), np.array(route.shares)
    return bool(((np.abs(shares - own) > 1e-3) & (np.abs(shares) > 1e-3))[own != 0].any())


def _stable_gains(model: Any, route: _TendonRoute, dt: float) -> dict[str, float]:
    """The stiffest spring that even an explicit step holds, with room for lighter links."""
    lengths = route.cord.coefficients[None] / route.unit
    inertia = (len(route.links) - 1) / inverse_weights(model, lengths, model.joint_armature.numpy()).max()
    return {"stiffness": 0.5 * inertia / dt**2, "damping": 0.5 * inertia / dt}


def _tendons(built: BuiltModel) -> Iterator[_Tendon]:
    if has_tendons(built.model):
        table = tendon_coefficients(built.model)
        offsets = table @ built.model.mujoco.dof_ref.numpy()[: table.shape[1]]
        for index, name in enumerate(built.tendon_names):
            yield _Tendon(f"the tendon {name}", table[index], float(offsets[index]), index)


def _couplings(built: BuiltModel) -> Iterator[_Tendon]:
    """Mimic joints, and MJCF's equalities of joints. Its others are joints that close loops."""
    model, names = built.model, [name for own in built.dof_names for name in own]

    def coupling(follower: int, leader: int, offset: float, factor: float) -> _Tendon:
        coefficients = np.eye(len(names) + 1)[follower] - factor * np.eye(len(names) + 1)[leader]
        return _Tendon(f"the coupling of {names[follower]}", coefficients[:-1], -float(offset))

    starts = model.joint_qd_start.numpy()
    for joint, leader in enumerate(model.joint_mimic_joint.numpy()[: len(built.dof_names)]):
        for axis in range(starts[joint + 1] - starts[joint] if leader >= 0 else 0):
            yield coupling(
                starts[joint] + axis, starts[leader] + axis, *model.joint_mimic_coeffs.numpy()[joint]
            )

    for row in range(getattr(model.mujoco, "equality_constraint_count", 0) // model.world_count):
        kind, is_on, is_joint, follower, leader, polynomial = (
            getattr(model.mujoco, f"equality_constraint_{name}").numpy()[row]
            for name in ("type", "enabled", "target_kind", "joint1_dof", "joint2_dof", "polycoef")
        )
        if is_on and not is_joint:
            if kind != _JOINT_EQUALITY or polynomial[2:].any():
                raise JostleError("the physx engine has no equality of tendons, and none that is not linear")
            yield coupling(follower, leader, *polynomial[:2])


def _world_axes(model: Any, link_trees: LinkTrees) -> Array:
    """Of the first env's degrees of freedom, as it was built."""
    axes = model.joint_axis.numpy()[: link_trees.topology.dof_starts[-1] // model.world_count].astype(float)
    for dof, at in link_trees.link_of_dof.items():
        joint = link_trees.links[at].joint
        body, frame = (
            model.body_q.numpy()[link_trees.topology.joint_child[joint]],
            model.joint_X_c.numpy()[joint],
        )
        axes[dof] = (Rotation.from_quat(body[3:]) * Rotation.from_quat(frame[3:])).apply(axes[dof])
    return np.asarray(axes)
