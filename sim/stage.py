"""Putting things on the current USD stage."""

import os
from importlib import resources
from pathlib import Path
from typing import Any

from pxr import Sdf, Tf, Usd

from jostle.cloner import stage as stages
from jostle.nodes.errors import JostleError, unknown

_CONVENTIONS = {"upAxis": "Z", "metersPerUnit": 1.0, "kilogramsPerUnit": 1.0}


def get_current_stage() -> Any:
    return stages.current_record().stage


def create_new_stage() -> Any:
    """Make an empty stage the current one. Worlds that exist keep their own."""
    return stages.new_record().stage


def get_prim_at_path(prim_path: str) -> Any:
    """The prim, which is false if there is none."""
    return get_current_stage().GetPrimAtPath(stages.prim_path(prim_path))


def define_prim(prim_path: str, prim_type: str = "Xform") -> Any:
    return get_current_stage().DefinePrim(stages.prim_path(prim_path), prim_type)


def asset_path(name: str) -> str:
    """The path of an asset that ships with Jostle, such as "franka.usda"."""
    folder = Path(str(resources.files("jostle.sim"))) / "assets"
    assets = {file.name: file for file in sorted(folder.glob("*.usda"))}
    if name not in assets:
        raise unknown("asset", name, assets)
    return str(assets[name])


def add_reference_to_stage(usd_path: str | os.PathLike[str], prim_path: str, prim_type: str = "Xform") -> Any:
    """Reference the default prim of a USD file at `prim_path`, and return the prim there."""
    file, path = os.path.abspath(usd_path), stages.prim_path(prim_path)
    asset = _open_asset(file)
    for key, needed in _CONVENTIONS.items():
        if asset.HasAuthoredMetadata(key) and asset.GetMetadata(key) != needed:
            raise JostleError(f"{file} has {key} = {asset.GetMetadata(key)}, and Jostle needs {needed}")
    prim = get_current_stage().DefinePrim(path, "" if asset.GetDefaultPrim().GetTypeName() else prim_type)
    prim.GetReferences().AddReference(file)
    return prim


def _open_asset(file: str) -> Any:
    if not os.path.isfile(file):
        raise JostleError(f"{file}: no such file")
    if not Usd.Stage.IsSupportedFile(file):
        raise JostleError(f"{file} is not a USD file (.usd, .usda, .usdc or .usdz)")
    try:
        asset = Usd.Stage.Open(Sdf.Layer.FindOrOpen(file))
    except Tf.ErrorException as error:
        with open(file, "rb") as saved:
            marked = saved.read(3).startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"))
        cause = (
            "USD text must be UTF-8 with no byte-order mark" if marked else error.args[0].commentary.strip()
        )
        raise JostleError(f"{file} cannot be read: {cause}") from error
    if not asset.GetDefaultPrim():
        raise JostleError(f"{file} has no defaultPrim, so there is nothing to reference")
    for problem in asset.GetCompositionErrors():
        raise JostleError(f"{file} is incomplete: {problem}")
    return asset
