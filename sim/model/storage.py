"""The arrays behind all fields, as every engine keeps them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import newton
import numpy as np
import warp as wp
from scipy.spatial.transform import Rotation

from jostle.nodes.value import Array
from jostle.runtime.arrays.device import Mirror, quiet_warp
from jostle.runtime.views.memory_cells import Cells
from jostle.sim.model import servos
from jostle.sim.model.dirty_flags import DirtyFlags
from jostle.sim.model.geometry import body_volumes
from jostle.sim.model.kinematics import eval_fk
from jostle.sim.model.layout import Layout
from jostle.sim.model.surfaces import built_surfaces
from jostle.sim.model.topology import Topology, items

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

    def on_bind(self, name: str, floats: Array) -> Callable[[], None] | None:
        """What must be done before a graph writes some floats of an array."""
        return None

    def link_positions(self, bodies: Array, joints: Array) -> dict[str, Array]:
        """By array, the floats that move with the offsets of some bodies from their parents."""
        return {"joint_X_p": items(joints, 7).reshape(*joints.shape, 7)[..., :3].reshape(len(joints), -1)}

    def read(self, name: str) -> Array:
        return self.mirrors[name].download() if self.mirrors else self.arrays[name]

    def in_warp(self, name: str, dtype: Any) -> Any:
        """The same memory, on the model's device."""
        if self.mirrors:
            return self.mirrors[name].array
        items = self.arrays[name].reshape(-1, wp.types.type_size(dtype))
        return wp.array(items[:, 0] if dtype is wp.float32 else items, dtype=dtype, device="cpu", copy=False)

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


def derived_values(model: Any, topology: Topology, dt: float) -> dict[str, Array]:
    """What attributes hold that a model has no array for."""
    volumes = body_volumes(model, np.flatnonzero(topology.shape_body >= 0))
    actuators = len(getattr(model.mujoco, "actuator_trnid", ()))
    return {
        "contact_offset": model.shape_margin.numpy() + model.shape_gap.numpy(),
        "damping": model.joint_target_kd.numpy() + model.joint_damping.numpy(),
        "scale": np.ones((len(volumes), 3)),
        "color": _body_colors(model),
        "texture": np.zeros(model.body_count),
        "texture_scale": np.ones(model.body_count),
        "volume": volumes,
        "added_body_f": np.zeros(6 * model.body_count),
        "added_joint_f": np.zeros(model.joint_dof_count),
        "density": _density(model.body_mass.numpy(), volumes),
        "pseudo_inertia": np.zeros(10 * model.body_count),
        "body_offset": _body_offsets(model, topology),
        **built_surfaces(model, dt),
        **dict.fromkeys(servos.ARRAYS[1:] if actuators else (), np.zeros(actuators)),
        **({servos.CONTROLLED: servos.first_controlled(model)} if actuators else {}),
    }


def _body_offsets(model: Any, topology: Topology) -> Array:
    """Where each body's origin is in its parent's frame, with its joint at zero. A root has zeros."""
    joints = topology.joint_of_body
    in_parent, in_child = model.joint_X_p.numpy()[joints], model.joint_X_c.numpy()[joints]
    turns = Rotation.from_quat(in_parent[:, 3:]) * Rotation.from_quat(in_child[:, 3:]).inv()
    offsets = in_parent[:, :3] - turns.apply(in_child[:, :3])
    return np.asarray(offsets * (topology.joint_parent[joints, None] >= 0)).ravel()


def _body_colors(model: Any) -> Array:
    """That of each body's first shape that is seen, or white."""
    colors, bodies = np.ones((model.body_count, 3)), model.shape_body.numpy()
    seen = np.flatnonzero((model.shape_flags.numpy() & newton.ShapeFlags.VISIBLE != 0) & (bodies >= 0))
    owners, firsts = np.unique(bodies[seen], return_index=True)
    colors[owners] = model.shape_color.numpy()[seen[firsts]].reshape(-1, 3)
    of_files = model.jostle.visual_color.numpy()
    return np.where(of_files < 0, colors, of_files)


def _density(masses: Array, volumes: Array) -> Array:
    return np.asarray(masses / np.where(volumes > 0, volumes, np.inf), dtype=np.float32)
