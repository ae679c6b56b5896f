"""The current USD stage, and which of its prims are envs."""

from dataclasses import dataclass
from typing import Any

from pxr import Sdf, Usd, UsdGeom


@dataclass(frozen=True)
class Envs:
    source: str
    paths: tuple[str, ...]


class StageRecord:
    def __init__(self) -> None:
        self.stage = Usd.Stage.CreateInMemory()
        UsdGeom.SetStageUpAxis(self.stage, UsdGeom.Tokens.z)
        UsdGeom.SetStageMetersPerUnit(self.stage, 1.0)
        self.envs: Envs | None = None
        self.world: Any = None

    def record(self, envs: Envs) -> None:
        """Clones that lie inside an env, such as a row of boxes, are part of it and no new envs."""
        outer = map(Sdf.Path, (self.envs.source, *self.envs.paths) if self.envs else ())
        if not set(outer) & set(Sdf.Path(envs.paths[0]).GetParentPath().GetPrefixes()):
            self.envs = envs


_current: StageRecord | None = None


def current_record() -> StageRecord:
    return _current or new_record()


def new_record() -> StageRecord:
    global _current
    _current = StageRecord()
    return _current


def prim_path(text: object) -> Any:
    """A checked Sdf.Path."""
    if not isinstance(text, str | Sdf.Path):
        raise TypeError(f"a prim path must be a string, got {text!r}")
    path = Sdf.Path(text) if Sdf.Path.IsValidPathString(str(text)) else Sdf.Path()
    if not (path.IsAbsolutePath() and path.IsPrimPath()):
        raise ValueError(f"{str(text)!r} is not an absolute prim path such as '/World/envs/env_0'")
    return path
