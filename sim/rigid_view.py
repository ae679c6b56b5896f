"""A view of rigid bodies."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pxr import Gf, UsdGeom

from jostle.errors import JostleError
from jostle.nodes.attributes import RIGID_PRIM
from jostle.nodes.parameters import Flag
from jostle.runtime.views.field import Field
from jostle.sim.arrays import as_floats
from jostle.sim.body_view import BodyView, refuse_initial_values
from jostle.sim.mass_properties import inverse_inertias, inverse_masses, principal_axes
from jostle.sim.overlay import without_overlay


class RigidPrimView(BodyView):
    """The rigid bodies whose paths match a pattern, such as `"/World/envs/*/object"`.

    It has a row for each body, in env order.

    Args:
        prim_paths_expr: A path in which each name is a regular expression, and a lone `*` matches any text.
        name: The name by which graphs and the scene know the view.
        positions: Must be None.
        translations: Must be None.
        orientations: Must be None.
        scales: Must be None.
        visibilities: Must be None.
        reset_xform_properties: Makes no difference, since a view never edits the stage.
        masses: Must be None.
        densities: Must be None.
        linear_velocities: Must be None.
        angular_velocities: Must be None.
        track_contact_forces: Must be False, since a view reports no contact forces.
        prepare_contact_sensors: Makes no difference.
        disable_stablization: Makes no difference.
        contact_filter_prim_paths_expr: Must be None or empty.
        max_contact_count: Must be 0.

    Raises:
        JostleError: If the pattern or the name is invalid, or an argument is not supported.
    """

    _kind = RIGID_PRIM

    def __init__(
        self,
        prim_paths_expr: str,
        name: str = "rigid_prim_view",
        positions: Any = None,
        translations: Any = None,
        orientations: Any = None,
        scales: Any = None,
        visibilities: Any = None,
        reset_xform_properties: bool = True,
        masses: Any = None,
        densities: Any = None,
        linear_velocities: Any = None,
        angular_velocities: Any = None,
        track_contact_forces: bool = False,
        prepare_contact_sensors: bool = True,
        disable_stablization: bool = True,
        contact_filter_prim_paths_expr: Sequence[str] | None = None,
        max_contact_count: int = 0,
    ) -> None:
        refuse_initial_values(
            positions=positions,
            translations=translations,
            orientations=orientations,
            scales=scales,
            visibilities=visibilities,
            masses=masses,
            densities=densities,
            linear_velocities=linear_velocities,
            angular_velocities=angular_velocities,
        )
        for argument, given in (
            ("track_contact_forces", track_contact_forces),
            ("contact_filter_prim_paths_expr", contact_filter_prim_paths_expr),
            ("max_contact_count", max_contact_count),
        ):
            if given:
                raise JostleError(f"{argument} is not supported, because a view reports no contact forces")
        super().__init__(prim_paths_expr, name)

    def get_masses(self, indices: Any = None, clone: bool = True) -> Any:
        """Read the masses.

        Args:
            indices: The rows to use, in the order given. By default all.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows,)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._get("mass", indices, clone, axes=1)

    def set_masses(self, masses: Any, indices: Any = None) -> None:
        """Set the masses. Unlike a graph's write, this leaves the inertia as it is.

        Args:
            masses: Of shape `(rows,)`.
            indices: The rows to use, in the order given. By default all.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        if self._wrote_on_device({"mass": masses}, indices):
            return
        self._write({"mass": as_floats("masses", masses, self._rows(indices).shape)[:, None]}, indices)

    def get_inv_masses(self, indices: Any = None, clone: bool = True) -> Any:
        """Read the inverses of the masses.

        Args:
            indices: The rows to use, in the order given. By default all.
            clone: Makes no difference, since the result is always a copy.

        Returns:
            An array of shape `(rows, 1)`. A mass of 0 gives 0.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._out(inverse_masses(self._read("mass", indices)))

    def get_coms(self, indices: Any = None, clone: bool = True) -> tuple[Any, Any]:
        """Read the centres of mass and the principal axes of inertia, in the bodies' frames.

        Args:
            indices: The rows to use, in the order given. By default all.
            clone: Makes no difference, since the result is always a copy.

        Returns:
            Positions of shape `(rows, 1, 3)`, and quaternions with w first, of shape `(rows, 1, 4)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        axes = principal_axes(self._read_items("inertia", indices))
        return self._out(self._read_items("center_of_mass", indices)), self._out(axes)

    def get_inertias(self, indices: Any = None, clone: bool = True) -> Any:
        """Read the inertia tensors.

        Args:
            indices: The rows to use, in the order given. By default all.
            clone: If False, a torch or Warp result for all rows may share memory with the simulator.

        Returns:
            An array of shape `(rows, 9)`: each tensor about the centre of mass and in the body's axes, row by
            row.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._get("inertia", indices, clone)

    def get_inv_inertias(self, indices: Any = None, clone: bool = True) -> Any:
        """Read the inverses of the inertia tensors.

        Args:
            indices: The rows to use, in the order given. By default all.
            clone: Makes no difference, since the result is always a copy.

        Returns:
            An array of shape `(rows, 9)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._out(inverse_inertias(self._read_items("inertia", indices)[:, 0]))

    def get_densities(self, indices: Any = None) -> Any:
        """Read the densities: each mass divided by the volume of the body's collision shapes.

        Args:
            indices: The rows to use, in the order given. By default all.

        Returns:
            An array of shape `(rows,)`.

        Raises:
            JostleError: If the world is stopped, or an index is out of range.
        """
        return self._out(self._read("density", indices)[:, 0])

    def get_local_scales(self, indices: Any = None) -> Any:
        """Read the scales of the prims, relative to their parents.

        Args:
            indices: The rows to use, in the order given. By default all.

        Returns:
            An array of shape `(rows, 3)`: the scale on the stage, times the attribute `scale`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or a prim is not on the stage.
        """
        return self._scales(indices, lambda cache, prim: cache.GetLocalTransformation(prim)[0])

    def get_world_scales(self, indices: Any = None) -> Any:
        """Read the scales of the prims, relative to the world.

        Args:
            indices: The rows to use, in the order given. By default all.

        Returns:
            An array of shape `(rows, 3)`: the scale on the stage, times the attribute `scale`.

        Raises:
            JostleError: If the world is stopped, an index is out of range, or a prim is not on the stage.
        """
        return self._scales(indices, UsdGeom.XformCache.GetLocalToWorldTransform)

    def apply_forces(self, forces: Any, indices: Any = None, is_global: bool = True) -> None:
        """Add forces at the centres of mass, for the next step only.

        Args:
            forces: Of shape `(rows, 3)`.
            indices: The rows to use, in the order given. By default all.
            is_global: Whether the forces are in the world's axes. If not, they are in each body's own.

        Raises:
            JostleError: If the world is stopped, an index is out of range, a value is invalid or has the
                wrong shape, or the engine cannot set it.
        """
        is_global = Flag().parse("is_global", is_global)
        for part in () if is_global else self._having("force"):
            self._prepare_read(part.fields["orientation"])
        if self._wrote_on_device({"force": forces}, indices, how="add" if is_global else "add turned"):
            return
        pending = self._gathered(self._having("force"), "force", self._rows(indices), Field.read)
        added = as_floats("forces", forces, pending.shape)
        if not is_global:
            turns = self._read_items("orientation", indices)[:, 0]
            twice = 2 * np.cross(turns[:, :3], added)
            added = added + turns[:, 3:] * twice + np.cross(turns[:, :3], twice)
        self._write({"force": pending + added}, indices)

    def _scales(self, indices: Any, matrix_of: Callable[[Any, Any], Any]) -> Any:
        scales, paths = self._read("scale", indices), self._selection.prim_paths
        stage, cache = without_overlay(self._record.stage), UsdGeom.XformCache()
        for scale, row in zip(scales, self._rows(indices), strict=True):
            if not (prim := stage.GetPrimAtPath(paths[row])):
                raise JostleError(f'{paths[row]} is only in the physics, not on the stage. Use get("scale")')
            scale *= Gf.Transform(matrix_of(cache, prim)).GetScale()
        return self._out(scales)
