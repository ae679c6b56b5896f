"""One module or folder for each outside simulator or framework. Each loads its library when it is used."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    if name not in ("gymnasium", "mjlab", "mjx", "mujoco"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")
