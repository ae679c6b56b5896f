"""Putting things on the current USD stage."""

import os
from importlib import resources
from pathlib import Path
from typing import Any

from pxr import Usd

from jostle.atomic_files import file_path
from jostle.cloner import stage as stages
from jostle.cloner.arguments import prim_path as checked_path
from jostle.errors import JostleError, unknown
from jostle.nodes.parameters import Flag, Integer, Text
from jostle.sim.formats import placeholders, usd_units
from jostle.sim.formats.coverage.usd import note_physics_outside
from jostle.sim.formats.mjcf_options import MUJOCO_TIMESTEP
from jostle.sim.formats.usd import open_asset

_XML_SUFFIXES = (".urdf", ".xml", ".mjcf", ".xacro")


def get_current_stage() -> Any:
    """Get the stage on which prims are spawned.

    Returns:
        The current `Usd.Stage`.
    """
    return stages.current_record().stage


def create_new_stage() -> Any:
    """Make an empty stage the current one. Worlds that exist keep their own.

    Returns:
        The new `Usd.Stage`.
    """
    return stages.new_record().stage


def get_prim_at_path(prim_path: str) -> Any:
    """Find a prim on the current stage.

    Args:
        prim_path: The absolute path of the prim.

    Returns:
        The `Usd.Prim`. If there is none at the path, it is an invalid prim, which is false.

    Raises:
        JostleError: If the path is not an absolute prim path.
    """
    return get_current_stage().GetPrimAtPath(checked_path(prim_path))


def define_prim(prim_path: str, prim_type: str = "Xform") -> Any:
    """Define a prim on the current stage.

    Args:
        prim_path: The absolute path of the prim.
        prim_type: The name of its USD type.

    Returns:
        The `Usd.Prim`.

    Raises:
        JostleError: If the path is not an absolute prim path.
    """
    return get_current_stage().DefinePrim(checked_path(prim_path), prim_type)


def asset_path(name: str) -> str:
    """Find an asset that ships with Jostle.

    Args:
        name: The name of its file, such as `"franka.usda"`.

    Returns:
        The path of the file.

    Raises:
        JostleError: If there is no such asset. The message lists those that exist.
    """
    folder = Path(str(resources.files("jostle.sim"))) / "assets"
    assets = {file.name: file for file in sorted(folder.iterdir())}
    if name not in assets:
        raise unknown("asset", name, assets)
    return str(assets[name])


def add_reference_to_stage(
    usd_path: str | os.PathLike[str],
    prim_path: str,
    prim_type: str = "Xform",
    *,
    fixed_base: bool | None = None,
    keyframe: str | int | None = None,
) -> Any:
    """Put the contents of a USD, URDF or MJCF file on the current stage.

    A USD file in other units, or with Y up, is converted. When a `World` starts, it gives one warning for
    each file of which it leaves something out.

    Args:
        usd_path: The file, which is read immediately.
        prim_path: The absolute path at which to put it.
        prim_type: The USD type of that prim, unless a USD file gives one.
        fixed_base: Fixes a URDF or MJCF robot to the world, or frees it. By default a URDF robot is fixed,
            and an MJCF robot is as its file says.
        keyframe: The name or the number of the MJCF keyframe to start at. False says that none is wanted.

    Returns:
        The `Usd.Prim` at `prim_path`.

    Raises:
        JostleError: If the file is missing or cannot be imported whole, there is already a URDF or MJCF robot
            at the path, or `fixed_base` or `keyframe` does not fit the file.
    """
    file, path, stage = (
        os.path.abspath(file_path("usd_path", usd_path)),
        checked_path(prim_path),
        get_current_stage(),
    )
    fixed_base = None if fixed_base is None else Flag().parse("fixed_base", fixed_base)
    source = placeholders.Source(file, fixed_base, _keyframe_name(keyframe))
    if not os.path.isfile(file):
        raise JostleError(f"{file}: no such file")
    if placeholders.is_stand_in(stage.GetPrimAtPath(path)):
        raise JostleError(f"there is already a robot at {path}")

    if Usd.Stage.IsSupportedFile(file):
        if fixed_base is not None:
            raise JostleError(
                f"fixed_base is for URDF and MJCF. In {file}, a fixed joint to the world decides"
            )
        if source.keyframe:
            raise JostleError(f"keyframe is for MJCF, and {file} is a USD file")
        asset = open_asset(file)
        prim = stage.DefinePrim(path, "" if asset.GetDefaultPrim().GetTypeName() else prim_type)
        prim.GetReferences().AddReference(file)
        usd_units.convert(prim, asset)
        note_physics_outside(prim, asset)
        return prim
    if not file.lower().endswith(_XML_SUFFIXES):
        raise JostleError(
            f"{file} is not a USD file (.usd, .usda, .usdc, .usdz), URDF (.urdf) or MJCF (.xml)"
        )
    from jostle.sim.model.importers import import_robot

    robot = import_robot(source, str(path))
    prim = stage.DefinePrim(path, prim_type)
    timestep = robot.options.get("timestep", MUJOCO_TIMESTEP) if robot.is_mjcf else None
    placeholders.author(prim, source, robot.links, timestep)
    return prim


def _keyframe_name(keyframe: object) -> str | None:
    if keyframe is None or keyframe is False:
        return None if keyframe is None else ""
    return (
        Text().parse("keyframe", keyframe)
        if isinstance(keyframe, str)
        else str(Integer(minimum=0, maximum=2**31).parse("keyframe", keyframe))
    )
