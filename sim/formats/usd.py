"""USD files."""

from contextlib import suppress
from typing import Any

from pxr import Sdf, Tf, Usd

from jostle.errors import JostleError, located
from jostle.sim.formats.usd_size import check_composed_size
from jostle.sim.formats.usd_units import check_units

_CONVENTIONS = {"upAxis": "Z", "metersPerUnit": 1.0, "kilogramsPerUnit": 1.0}


def check_conventions(stage: Any) -> None:
    for key, needed in _CONVENTIONS.items():
        if stage.HasAuthoredMetadata(key) and stage.GetMetadata(key) != needed:
            raise JostleError(f"the stage has {key} = {stage.GetMetadata(key)}, and Jostle needs {needed}")


def open_asset(file: str) -> Any:
    try:
        layer = Sdf.Layer.FindOrOpen(file)
        with located(file):
            check_composed_size(layer)
        asset = Usd.Stage.Open(layer)
    except Tf.ErrorException as error:
        with open(file, "rb") as saved:
            marked = saved.read(3).startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"))
        cause = "USD text must be UTF-8 with no byte-order mark"
        with suppress(UnicodeError):  # the message quotes the file
            cause = cause if marked else error.args[0].commentary.strip()
        raise JostleError(f"{file} cannot be read: {cause}") from error
    if not asset.GetDefaultPrim():
        raise JostleError(f"{file} has no defaultPrim, so there is nothing to reference")
    for problem in asset.GetCompositionErrors():
        raise JostleError(f"{file} is incomplete: {problem}")
    with located(file):
        check_units(asset)
    return asset
