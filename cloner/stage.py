"""The current USD stage, and what the cloner has done on each stage."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakSet

from pxr import Sdf, Usd, UsdGeom, UsdPhysics

from jostle.cloner.arguments import as_stage
from jostle.cloner.plan import ClonePlan, home_of
from jostle.errors import JostleError

ROBOT_FILE = "jostle:file"
"""The attribute of a prim whose bodies are in a URDF or MJCF file."""
_EVERY_PRIM = Usd.TraverseInstanceProxies(Usd.PrimAllPrimsPredicate)

REPLICATION_QUEUE: list[tuple[Any, type]] = []
"""An entry for each asset config and replicate context that waits for `replicate`."""


class StageRecord:
    def __init__(self, stage: Any) -> None:
        self.stage = stage
        self.interactive_scene: Any = None
        self.world: Any = None
        self.engine: str | None = None
        """Its World's."""
        self.plan: ClonePlan | None = None
        """The last one that was replicated."""
        self.physics_plan: ClonePlan | None = None
        """The one whose envs the physics keeps apart."""
        self.authored: frozenset[tuple[str, str]] = frozenset()
        """The source and destination of each row whose clones were put on the stage."""
        self.on_play: list[Callable[[], None]] = []
        _records.add(self)

    def makes_envs(self, plan: ClonePlan) -> bool:
        """Once there are envs, clones inside one are part of it, and clones with no body are scenery."""
        known, parent = self.physics_plan, plan.env_paths[0].rpartition("/")[0]
        if known is None:
            return True
        if parent and home_of(parent, {*known.env_paths, *known.sources}):
            return False
        trees = (Usd.PrimRange(self.stage.GetPrimAtPath(source), _EVERY_PRIM) for source in plan.sources)
        has_body = any(
            prim.HasAPI(UsdPhysics.RigidBodyAPI) or prim.HasAttribute(ROBOT_FILE)
            for tree in trees
            for prim in tree
        )
        return has_body or not set(known.env_paths).isdisjoint(plan.env_paths)

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """An error in the block puts the stage, this record and the queue back as they were."""
        layer, copy = self.stage.GetRootLayer(), Sdf.Layer.CreateAnonymous()
        copy.TransferContent(layer)
        before = self.plan, self.physics_plan, self.authored, self.on_play[:], REPLICATION_QUEUE[:]
        try:
            yield
        except BaseException:
            layer.TransferContent(copy)
            self.plan, self.physics_plan, self.authored, self.on_play[:], REPLICATION_QUEUE[:] = before
            raise


_records: WeakSet[StageRecord] = WeakSet()
_current: StageRecord | None = None


def current_record() -> StageRecord:
    return _current or new_record()


def new_record() -> StageRecord:
    """Start an empty stage. What was queued for the one before is dropped."""
    global _current
    stage = Usd.Stage.CreateInMemory()
    UsdGeom.SetStageUpAxis(stage, UsdGeom.Tokens.z)
    UsdGeom.SetStageMetersPerUnit(stage, 1.0)
    if _current is not None:
        REPLICATION_QUEUE.clear()
    _current = StageRecord(stage)
    return _current


def record_of(stage: Any) -> StageRecord:
    """None stands for the current stage."""
    if stage is None:
        return current_record()
    stage = as_stage(stage)
    return next((record for record in _records if record.stage == stage), None) or StageRecord(stage)


@contextmanager
def made_current(record: StageRecord) -> Iterator[None]:
    global _current
    before, _current = _current, record
    try:
        yield
    finally:
        _current = before or record


@contextmanager
def own_stage() -> Iterator[None]:
    """After the block, the stage that was current is so again, with all that was queued for it."""
    queued = REPLICATION_QUEUE[:]
    with made_current(current_record()):
        new_record()
        try:
            yield
        finally:
            REPLICATION_QUEUE[:] = queued


def check_sources(stage: Any, plan: ClonePlan) -> None:
    if stage.GetEditTarget().GetLayer() != stage.GetRootLayer():
        raise JostleError("the cloner works in the root layer. Make that the stage's edit target")
    for source in plan.sources:
        prim = stage.GetPrimAtPath(source)
        if not (prim and prim.IsActive()):
            raise JostleError(f"the source prim {source} is not on the stage")


def retire_prototypes(layer: Any, plan: ClonePlan) -> None:
    """A source that stands in an env without being one of its clones becomes a class, which nothing sees."""
    envs = plan.env_paths
    column_of = {env: column for column, env in enumerate(envs)}
    in_place = set()
    for source, place, columns in plan._placements():
        home = home_of(source, column_of)
        if home is None or source == home or (source == home + place and column_of[home] in columns):
            in_place.add(source)
    for source in set(plan.sources) - in_place:
        Sdf.CreatePrimInLayer(layer, source).specifier = Sdf.SpecifierClass
