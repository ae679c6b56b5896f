"""The sapien package, and its form of poses."""

import sys
import warnings
from typing import Any

from jostle.errors import JostleError, missing_package
from jostle.nodes.value import Array

try:
    with warnings.catch_warnings(action="ignore"):  # of the renderer's drivers, which the physics never loads
        import sapien as sapien
except (ImportError, OSError) as error:
    if isinstance(error, ModuleNotFoundError) and error.name == "sapien":
        raise missing_package("the physx engine", "sapien", "physx") from error
    raise JostleError(f"the physx engine needs the sapien package, which does not load: {error}") from error


physx = sapien.physx
IS_KNOWN_BUILD = sys.platform == "linux" and sapien.__version__ == "3.0.3"
"""Whether its C++ objects may be reached past its Python interface."""


def poses(transforms: Array) -> list[Any]:
    """From rows of a position and an x-first quaternion."""
    return list(map(sapien.Pose, transforms[:, :3], transforms[:, [6, 3, 4, 5]].copy()))
