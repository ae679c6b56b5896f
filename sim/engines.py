"""The engines by name. Each is loaded when it is first asked for."""

import importlib
from collections.abc import Callable
from typing import Any

from jostle.cloner.stage import StageRecord
from jostle.errors import JostleError
from jostle.sim.engine import Engine, Settings

_CLASSES = {"newton": "NewtonEngine", "physx": "PhysxEngine"}
ENGINES = tuple(_CLASSES)


def check_engine(name: str, settings: Settings) -> None:
    if name == "physx":
        if settings.device != "cpu":
            raise JostleError(f"the physx engine runs on the CPU, got device={settings.device!r}")
        importlib.import_module("jostle.sim.physx.library")


def engine_class(name: str) -> Callable[[StageRecord, Any, Settings], Engine]:
    found: Callable[..., Engine] = getattr(
        importlib.import_module(f"jostle.sim.{name}.engine"), _CLASSES[name]
    )
    return found
