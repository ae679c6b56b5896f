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
from jostle.nodes.parameters import Flag
from jostle.sim.formats import placeholders
from jostle.sim.formats.usd import open_asset

_XML_SUFFIXES = (".urdf", ".xml", ".mjcf", ".xacro")


def get_current_stage() -> Any:
    return stages.current_record().stage


def create_new_stage() -> Any:
    """Make an empty stage the current one. Worlds that exist keep their own."""
    return stages.new_record().stage


def get_prim_at_path(prim_path: str) -> Any:
    """The prim, which is false if there is none."""
    return get_current_stage().GetPrimAtPath(checked_path(prim_path))


def define_prim(prim_path: str, prim_type: str = "Xform") -> Any:
    return get_current_stage().DefinePrim(checked_path(prim_path), prim_type)


def asset_path(name: str) -> str:
    """The path of an asset that ships with Jostle, such as "franka.usda"."""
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
) -> Any:
    """Put a USD, URDF or MJCF file at `prim_path`, and return the prim there.

    `fixed_base` fixes a URDF or MJCF robot to the world, or frees it. Without it a URDF robot is fixed, and
    an MJCF one is as its file says.
    """
    file, path, stage = (
        os.path.abspath(file_path("usd_path", usd_path)),
        checked_path(prim_path),
        get_current_stage(),
    )
    fixed_base = None if fixed_base is None else Flag().parse("fixed_base", fixed_base)
    if not os.path.isfile(file):
        raise JostleError(f"{file}: no such file")
    if placeholders.is_stand_in(stage.GetPrimAtPath(path)):
        raise JostleError(f"there is already a robot at {path}")

    if Usd.Stage.IsSupportedFile(file):
        if fixed_base is not None:
            raise JostleError(
                f"fixed_base is for URDF and MJCF. In {file}, a fixed joint to the world decides"
            )
        asset = open_asset(file)
        prim = stage.DefinePrim(path, "" if asset.GetDefaultPrim().GetTypeName() else prim_type)
        prim.GetReferences().AddReference(file)
        return prim
    if not file.lower().endswith(_XML_SUFFIXES):
        raise JostleError(
            f"{file} is not a USD file (.usd, .usda, .usdc, .usdz), URDF (.urdf) or MJCF (.xml)"
        )
    from jostle.sim.model.importers import import_robot

    links = import_robot(file, str(path), fixed_base).links
    prim = stage.DefinePrim(path, prim_type)
    placeholders.author(prim, file, fixed_base, links)
    return prim
