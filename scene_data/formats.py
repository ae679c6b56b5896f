"""The layouts in which transforms pass from a simulator to its consumers."""

from typing import Any

import warp as wp


class SceneDataFormat:
    """The layouts of transforms, as Warp structs of arrays.

    A field is None until it is set. Positions are in metres, and quaternions have w last.
    """

    @wp.struct
    class Vec3_Quat:
        """`positions`, and `orientations` as quaternions."""

        positions: wp.array[wp.vec3f]
        orientations: wp.array[wp.quatf]

    @wp.struct
    class Vec3_Matrix33:
        """`positions`, and `orientations` as rotation matrices."""

        positions: wp.array[wp.vec3f]
        orientations: wp.array[wp.mat33f]

    @wp.struct
    class Transform:
        """Warp `transforms`. This is the native format of both engines."""

        transforms: wp.array[wp.transformf]

    @wp.struct
    class Matrix44:
        """`matrices` of 4 by 4 for column vectors, so the position is in the last column."""

        matrices: wp.array[wp.mat44f]


FORMATS: tuple[Any, ...] = (
    SceneDataFormat.Vec3_Quat,
    SceneDataFormat.Vec3_Matrix33,
    SceneDataFormat.Transform,
    SceneDataFormat.Matrix44,
)


def format_of(struct: Any) -> Any:
    """One of FORMATS, or None."""
    kind = getattr(struct, "_cls", None)
    return kind if kind in FORMATS else None


def arrays_of(struct: Any) -> dict[str, Any]:
    return {name: getattr(struct, name) for name in struct._cls.vars}
