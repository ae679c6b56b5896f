"""The way into any simulator that keeps its values in arrays."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any
from weakref import WeakSet

import numpy as np

from jostle.errors import JostleError, JostleTypeError, located, show
from jostle.nodes.attributes import ARRAY, ARTICULATION, RIGID_PRIM, Attribute
from jostle.nodes.parameters import Integer, Text
from jostle.nodes.value import Array
from jostle.runtime.arrays.array_copy import ArrayCopy
from jostle.runtime.arrays.device import Reporter
from jostle.runtime.views.field import Field
from jostle.runtime.views.memory_cells import cells_of, checked_layout
from jostle.runtime.views.table_fields import wrap_arrays
from jostle.runtime.views.view import Part, View

OnWrite = Callable[[str, Array], object]


class FieldView(View):
    """A view whose envs are all alike, so that one set of fields serves them. Each adapter's view is one."""

    def __init__(
        self, name: str, kind: str, fields: Mapping[str, Field], count: int, on_write: OnWrite | None = None
    ) -> None:
        self.name, self._kind = Text().parse("the view's name", name), kind
        if on_write is not None and not callable(on_write):
            raise JostleTypeError(f"on_write must be a function or None, got {show(on_write)}")
        self._fields, self._count, self._on_write = fields, count, on_write

    @property
    def count(self) -> int:
        """The number of envs."""
        return self._count

    def get(self, attribute: str) -> Array:
        """Read an attribute as it is now.

        Args:
            attribute: The name of one of the view's attributes.

        Returns:
            A float32 NumPy copy of shape (num_envs, width), in the form that a graph writes: Euler
            angles for an orientation, and the diagonal of an inertia.

        Raises:
            JostleError: If the view has no such attribute.
        """
        return self._values(attribute)

    def _parts(self) -> Sequence[Part]:
        return [Part(np.arange(self._count), self._fields)]


class ArrayView(FieldView):
    """A view of the NumPy, torch or Warp arrays in which a simulator keeps its values.

    A graph writes into the arrays in place, on the CPU or a GPU. This constructor takes any attribute
    names and knows nothing of their physics. `ArrayView.articulation` and `ArrayView.rigid` make views that
    do. A view of NumPy or torch arrays can be pickled and deep-copied together with its arrays.

    Args:
        name: The name by which a graph refers to the view.
        on_write: Called as `on_write(attribute, env_ids)` after a step, once for each attribute that the
            step wrote.
        **arrays: A float32 array of shape (num_envs, ...) for each attribute. With three or more
            dimensions, the last one is an item.

    Raises:
        JostleError: If an array cannot be written in place, or the arrays differ in their number of envs.
    """

    def __init__(self, name: str, on_write: OnWrite | None = None, **arrays: Any) -> None:
        self._arrays, self._options = arrays, tuple[Any, ...]()
        fields = _plain_fields(name, arrays)
        super().__init__(name, ARRAY, fields, _common_count(name, fields), on_write)

    def __getstate__(self) -> dict[str, Any]:
        copies = {}
        for attribute, field in self._fields.items():
            field.cells.read(slice(0))  # it raises if the array no longer fits
            with located(f"view {self.name!r}, attribute {attribute!r}"):
                copies[attribute] = ArrayCopy.of(self._arrays[attribute]), field.cells.exact
        kept = {name: value for name, value in vars(self).items() if name not in ("_fields", "_arrays")}
        return kept | {"_copies": copies}

    @functools.cached_property
    def _fields(self) -> Mapping[str, Field]:  # type: ignore[override]
        """A copy finds its arrays at its first use."""
        copies = vars(self)["_copies"]
        self._arrays = arrays = {attribute: copy.array() for attribute, (copy, _) in copies.items()}
        is_plain = self._kind == ARRAY
        fields = (
            _plain_fields(self.name, arrays) if is_plain else wrap_arrays(self.name, arrays, *self._options)
        )
        for attribute, (_, exact) in copies.items():
            if (own := fields[attribute].cells.exact) is not None:
                own[...] = exact
        return fields

    @classmethod
    def articulation(
        cls,
        name: str,
        dof_names: Sequence[str] | None = None,
        body_names: Sequence[str] | None = None,
        on_write: OnWrite | None = None,
        *,
        tendon_names: Sequence[str] | None = None,
        geom_names: Sequence[str] | None = None,
        shape_bodies: Sequence[str] | None = None,
        quaternion_order: str = "wxyz",
        env_origins: Any = None,
        **arrays: Any,
    ) -> "ArrayView":
        """Make a view of a robot's arrays that behaves as an `ArticulationView` does.

        A graph can pick joints and bodies by name, values stay within their physical range, and a body's
        inertia follows its mass.

        Args:
            name: The name by which a graph refers to the view.
            dof_names: The name of each column of the joint attributes, for `joints=`.
            body_names: The name of each body, for `bodies=`.
            on_write: Called as `on_write(attribute, env_ids)` after a step, once for each attribute that
                changed. That includes inertias that followed their masses.
            tendon_names: The name of each tendon, for `tendons=`.
            geom_names: The name of each collision shape, for `geoms=`.
            shape_bodies: For each collision shape, the name of its body, so that `bodies=` can pick among
                materials and offsets.
            quaternion_order: "wxyz" or "xyzw", for the array given as `orientation`.
            env_origins: The origin of each env, of shape (num_envs, 3), for `frame="env"`. It is copied.
            **arrays: A float32 or float64 array for each articulation attribute that a graph may write,
                such as `stiffness` of shape (num_envs, dofs). `orientation` holds quaternions.
                `body_inertias` holds a 3 x 3 matrix or three principal moments for each body.

        Returns:
            The view, to register or to give to a `Randomizer`.

        Raises:
            JostleError: If a keyword is no attribute of an articulation, or an array has the wrong shape
                or cannot be written in place.
        """
        names = {"joint": dof_names, "body": body_names, "tendon": tendon_names}
        names |= {"geom": geom_names, "shape": shape_bodies}
        return cls._of_kind(ARTICULATION, name, on_write, arrays, names, quaternion_order, env_origins)

    @classmethod
    def rigid(
        cls,
        name: str,
        on_write: OnWrite | None = None,
        *,
        objects: int = 1,
        quaternion_order: str = "wxyz",
        env_origins: Any = None,
        **arrays: Any,
    ) -> "ArrayView":
        """Make a view of the rigid bodies in each env that behaves as a `RigidPrimView` does.

        Values stay within their physical range. The mass follows `scale` and `density`, and the inertia
        follows all three, as far as the view has these arrays.

        Args:
            name: The name by which a graph refers to the view.
            on_write: Called as `on_write(attribute, env_ids)` after a step, once for each attribute that
                changed. That includes those that followed another.
            objects: The number of bodies in each env. Arrays then have shape (num_envs, objects, ...).
            quaternion_order: "wxyz" or "xyzw", for the array given as `orientation`.
            env_origins: The origin of each env, of shape (num_envs, 3), for `frame="env"`. It is copied.
            **arrays: A float32 or float64 array for each rigid-body attribute that a graph may write, such
                as `mass` of shape (num_envs,). `orientation` holds quaternions. `inertia` holds a 3 x 3
                matrix or three principal moments.

        Returns:
            The view, to register or to give to a `Randomizer`.

        Raises:
            JostleError: If a keyword is no attribute of a rigid body, or an array has the wrong shape or
                cannot be written in place.
        """
        count = Integer(minimum=1, maximum=2**20).parse("objects", objects)
        return cls._of_kind(RIGID_PRIM, name, on_write, arrays, {}, quaternion_order, env_origins, count)

    @classmethod
    def _of_kind(
        cls,
        kind: str,
        name: str,
        on_write: OnWrite | None,
        arrays: dict[str, Any],
        names: Mapping[str, Any],
        order: str,
        origins: Any,
        objects: int = 1,
    ) -> "ArrayView":
        with located(f"view {name!r}"):
            fields = wrap_arrays(name, arrays, kind, names, order, origins, objects)
        view = cls.__new__(cls)
        names = {per: tuple(given) for per, given in names.items() if given is not None}
        origins = next((own.origins[:, :3] for own in fields.values() if own.origins is not None), None)
        view._arrays, view._options = arrays, (kind, names, order, origins, objects)
        FieldView.__init__(view, name, kind, fields, _common_count(name, fields), on_write)
        return view

    def _lack(self, attribute: str) -> str:
        return f"the view was made without an array for it. Give one as {attribute}="


def _plain_fields(name: str, arrays: Mapping[str, Any]) -> dict[str, Field]:
    fields, reporters = {}, WeakSet[Reporter]()
    for attribute, given in arrays.items():
        with located(label := f"view {name!r}, attribute {attribute!r}"):
            shape = checked_layout(given, ("float32",)).shape
            row = Attribute(attribute, "", item=shape[-1] if len(shape) > 2 else 1)
            fields[attribute] = Field(row, cells_of(given, reporters, label))
    return fields


def _common_count(name: str, fields: Mapping[str, Field]) -> int:
    if not fields:
        raise JostleError(f"view {name!r} needs at least one array, such as mass=...")
    counts = {attribute: len(field.cells.starts) for attribute, field in fields.items()}
    if len(set(counts.values())) > 1:
        raise JostleError(f"the arrays of view {name!r} must have one row per env, got rows {counts}")
    return max(counts.values())
