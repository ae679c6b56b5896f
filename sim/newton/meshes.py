"""Scales meshes. The solver shares each among all worlds, so one that may grow gets a copy in each."""

from typing import Any

import mujoco
import numpy as np
import warp as wp

from jostle.errors.memory import check_memory
from jostle.nodes.value import Array

wp.set_module_options({"enable_backward": False})

_OF_MESHES = "vertadr vertnum faceadr octadr normaladr normalnum graphadr pos quat polynum polyadr"
_OF_VERTICES = "vert polymapadr polymapnum"
_BYTES_PER_VERTEX = 20


class ScaledMeshes:
    """Only the vertices are copied. An even scale changes neither the faces nor their normals."""

    def __init__(self, solver: Any) -> None:
        self._solver, self._geoms = solver, np.zeros(0, dtype=int)
        self._groups: list[list[Any]] = []

    def add(self, bodies: Array) -> bool:
        """For some bodies, in all worlds. Return whether any of the solver's arrays was replaced."""
        solver, model = self._solver, self._solver.mjw_model
        owners = solver.model.shape_body.numpy()[solver.mjc_geom_to_newton_shape.numpy()]
        is_mesh = solver.mj_model.geom_type == int(mujoco.mjtGeom.mjGEOM_MESH)
        geoms = np.setdiff1d(np.flatnonzero(is_mesh & np.isin(owners, bodies).any(axis=0)), self._geoms)
        if not len(geoms):
            return False

        def by_world(name: str) -> Array:
            values = getattr(model, name).numpy()
            return np.array(np.broadcast_to(values, (len(owners), *values.shape[1:])))

        meshes = by_world("geom_dataid")
        sources = meshes[:, geoms].ravel()
        starts, counts = model.mesh_vertadr.numpy()[sources], model.mesh_vertnum.numpy()[sources]
        check_memory("a copy of each scaled mesh in each env", _BYTES_PER_VERTEX * int(counts.sum()))
        offsets = np.cumsum(counts) - counts
        vertices = np.repeat(starts - offsets, counts) + np.arange(counts.sum())
        copies = offsets + len(model.mesh_vert)
        meshes[:, geoms] = len(model.mesh_vertadr) + np.arange(len(sources)).reshape(len(meshes), -1)
        replaced = {"geom_dataid": meshes, **{name: by_world(name) for name in ("geom_rbound", "geom_aabb")}}
        for names, rows in ((_OF_MESHES, sources), (_OF_VERTICES, vertices)):
            for name in (f"mesh_{own}" for own in names.split()):
                values = getattr(model, name).numpy()
                replaced[name] = np.concatenate([values, copies if name == "mesh_vertadr" else values[rows]])
        for name, values in replaced.items():
            if values.shape != (old := getattr(model, name)).numpy().shape or name == "geom_dataid":
                setattr(model, name, wp.array(values, dtype=old.dtype, device=old.device))
        built = [
            (geoms, int),
            (starts.reshape(len(meshes), -1), int),
            (replaced["geom_rbound"][:, geoms], float),
            (replaced["geom_aabb"][:, geoms], wp.vec3),
            (np.ones((len(meshes), len(geoms))), float),
        ]
        self._groups.append([wp.array(own, dtype=dtype, device=solver.device) for own, dtype in built])
        self._geoms = np.concatenate([self._geoms, geoms])
        return True

    def follow(self, scales: Any) -> None:
        """Before each step. `scales` has the factors of each body."""
        solver, model = self._solver, self._solver.mjw_model
        shapes = [
            solver.mjc_geom_to_newton_shape,
            solver.model.shape_body,
            solver.model.shape_transform,
            scales,
        ]
        meshes = [model.geom_dataid, model.mesh_vertadr, model.mesh_vertnum, model.mesh_pos]
        outputs = [model.mesh_vert, model.geom_pos, model.geom_rbound, model.geom_aabb]
        for group in self._groups:
            wp.launch(_follow, group[1].shape, [*group, *shapes, *meshes], outputs)


@wp.kernel
def _follow(
    geoms: wp.array[int],
    sources: wp.array2d[int],
    built_radii: wp.array2d[float],
    built_boxes: wp.array3d[wp.vec3],
    applied: wp.array2d[float],
    shapes: wp.array2d[int],
    shape_body: wp.array[int],
    shape_transform: wp.array[wp.transform],
    scales: wp.array[wp.vec3],
    meshes: wp.array2d[int],
    starts: wp.array[int],
    counts: wp.array[int],
    centres: wp.array[wp.vec3],
    vertices: wp.array[wp.vec3],
    positions: wp.array2d[wp.vec3],
    radii: wp.array2d[float],
    boxes: wp.array3d[wp.vec3],
) -> None:
    world, slot = wp.tid()
    geom = geoms[slot]
    shape, mesh = shapes[world, geom], meshes[world, geom]
    factor = scales[shape_body[shape]][0]
    if factor == 1.0 and applied[world, slot] == 1.0:
        return
    # Any refresh of the shapes puts the geom back where the mesh's own centre is.
    positions[world, geom] = wp.transform_point(shape_transform[shape], factor * centres[mesh])
    radii[world, geom] = factor * built_radii[world, slot]
    for part in range(2):
        boxes[world, geom, part] = factor * built_boxes[world, slot, part]
    if factor != applied[world, slot]:
        applied[world, slot] = factor
        for vertex in range(counts[mesh]):
            vertices[starts[mesh] + vertex] = factor * vertices[sources[world, slot] + vertex]
