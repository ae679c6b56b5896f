"""The arrays behind all fields, as every engine keeps them."""

from collections.abc import Iterable, Mapping
from typing import Any

import newton
import numpy as np
import warp as wp

from jostle.nodes.value import Array
from jostle.runtime.arrays.device import Mirror, quiet_warp
from jostle.runtime.views.memory_cells import Cells
from jostle.sim.model.dirty_flags import DirtyFlags
from jostle.sim.model.geometry import body_volumes
from jostle.sim.model.kinematics import eval_fk
from jostle.sim.model.layout import Layout
from jostle.sim.model.topology import Topology

LINKS = ("body_q", "body_qd")
"""They follow from the joint coordinates, and are worked out when they are read."""
ADDED = {"body_f": "added_body_f", "joint_f": "added_joint_f"}
"""For each array of loads, that of a graph's additions. A step sums the two."""


class Storage:
    """`arrays` are flat and on the host, and `built` is what they held when the model was built."""

    arrays: Mapping[str, Array]
    built: Mapping[str, Array]
    marks: DirtyFlags

    def __init__(self, model: Any) -> None:
        self.model, self.layout = model, Layout(model)
        self.state, self.links, self.control = model.state(), model.state(), model.control()
        self.mirrors: Mapping[str, Mirror] = {}
        """For a model on a device, whose arrays on the host are copies."""

    def cells(self, name: str, starts: Array, columns: Array) -> Cells:
        return Cells(self.arrays[name], starts, columns, self.mirrors.get(name))

    def new_marks(self, names: Iterable[str], worlds: Array) -> Mapping[str, Array | Cells]:
        """For those of some arrays that the engine watches, the `changed` of a field in these worlds."""
        return self.marks.add(names, worlds)

    def began(self, worlds: Array) -> Cells | None:
        """For an engine that must know when an episode begins."""
        return None

    def read(self, name: str) -> Array:
        return self.mirrors[name].download() if self.mirrors else self.arrays[name]

    def in_warp(self, name: str, dtype: Any) -> Any:
        """The same memory, on the model's device."""
        if self.mirrors:
            return self.mirrors[name].array
        items = self.arrays[name].reshape(-1, wp.types.type_size(dtype))
        return wp.array(items, dtype=dtype, device="cpu", copy=False)

    def update_links(self) -> None:
        with quiet_warp():
            eval_fk(self.model, self.state.joint_q, self.state.joint_qd, self.links)

    def update_densities(self) -> None:
        """Follow masses that were set in other ways. A density that still fits keeps its bits."""
        mass, volume, scale, density = map(self.read, ("body_mass", "volume", "scale", "density"))
        actual = _density(mass, volume * scale.reshape(-1, 3).prod(axis=1))
        np.copyto(density, actual, where=~np.isclose(density, actual, rtol=1e-5, atol=0))
        if self.mirrors:
            self.mirrors["density"].upload()


def flat(array: Any) -> Array:
    """On a CPU, the Warp array's own memory."""
    return np.asarray(array.numpy().reshape(-1))


def built_materials(model: Any) -> Array:
    dynamic = model.shape_material_mu.numpy()
    static = np.fmax(model.shape_material_mu_static.numpy(), dynamic)
    return np.stack([static, dynamic, model.shape_material_restitution.numpy()], axis=1)


def derived_values(model: Any, topology: Topology) -> dict[str, Array]:
    """What attributes hold that a model has no array for."""
    volumes = body_volumes(model, np.flatnonzero(topology.shape_body >= 0))
    return {
        "contact_offset": model.shape_margin.numpy() + model.shape_gap.numpy(),
        "damping": model.joint_target_kd.numpy() + model.joint_damping.numpy(),
        "scale": np.ones((len(volumes), 3)),
        "color": _body_colors(model),
        "volume": volumes,
        "added_body_f": np.zeros(6 * model.body_count),
        "added_joint_f": np.zeros(model.joint_dof_count),
        "density": _density(model.body_mass.numpy(), volumes),
    }


def _body_colors(model: Any) -> Array:
    """That of each body's first shape that is seen, or white."""
    colors, bodies = np.ones((model.body_count, 3)), model.shape_body.numpy()
    seen = np.flatnonzero((model.shape_flags.numpy() & newton.ShapeFlags.VISIBLE != 0) & (bodies >= 0))
    owners, firsts = np.unique(bodies[seen], return_index=True)
    colors[owners] = model.shape_color.numpy()[seen[firsts]].reshape(-1, 3)
    return colors


def _density(masses: Array, volumes: Array) -> Array:
    return np.asarray(masses / np.where(volumes > 0, volumes, np.inf), dtype=np.float32)
