"""The World: a stage, and the physics that runs on it."""

import gc
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from pxr import Tf, Usd, UsdGeom, UsdPhysics

from jostle.cloner.stage import current_record, new_record, prim_path
from jostle.nodes.attributes import SIMULATION, SIMULATION_VIEW
from jostle.nodes.errors import JostleError, JostleTypeError, show, unknown
from jostle.nodes.parameters import Option
from jostle.runtime.field import Field
from jostle.runtime.view import View
from jostle.sim.arrays import BACKENDS, as_floats, as_positive, import_torch, to_backend
from jostle.sim.engine import Engine
from jostle.sim.objects import DynamicShape
from jostle.sim.prim_view import PrimView

_Added = TypeVar("_Added", bound=PrimView | DynamicShape)


class World(View):
    """Simulates the current stage, with each cloned env in a world of its own.

    If another World has that stage already, this one starts a new stage. `backend` is the array type
    that getters return. As a view, a World has one attribute: each env's gravity.
    """

    name = SIMULATION_VIEW
    _kind = SIMULATION

    def __init__(
        self,
        physics_dt: float = 1 / 60,
        *,
        stage_units_in_meters: float = 1.0,
        physics_prim_path: str = "/physicsScene",
        backend: str = "numpy",
        engine: str = "newton",
    ) -> None:
        self._dt = as_positive("physics_dt", physics_dt)
        self._backend = Option(options=BACKENDS).parse("backend", backend)
        self._engine_name = Option(options=("newton",)).parse("engine", engine)
        if stage_units_in_meters != 1:
            raise JostleError(f"stage_units_in_meters must be 1, got {show(stage_units_in_meters)}")
        scene_path = prim_path(physics_prim_path)
        if backend == "torch":
            import_torch()

        self._record = current_record() if current_record().world is None else new_record()
        self._record.world = self
        self._physics_scene = UsdPhysics.Scene.Define(self.stage, scene_path)
        self.scene = Scene(self)
        self._engine: Engine | None = None
        self._steps = 0
        self._stage_changed = True
        self._listener = Tf.Notice.Register(Usd.Notice.ObjectsChanged, self._on_stage_change, self.stage)

    @property
    def stage(self) -> Any:
        return self._record.stage

    @property
    def count(self) -> int:
        """The number of envs."""
        return len(self._running().origins)

    @property
    def env_origins(self) -> Any:
        return to_backend(self._running().origins.copy(), self._backend)

    @property
    def current_time(self) -> float:
        """Simulated seconds since the last reset."""
        return self._steps * self._dt

    def get_physics_dt(self) -> float:
        return self._dt

    def get(self, attribute: str) -> Any:
        """`get("gravity")`, of shape (num_envs, 3)."""
        return to_backend(self._field(attribute, writable=False).read(), self._backend)

    def is_playing(self) -> bool:
        return self._engine is not None

    def reset(self) -> None:
        """Start from what the stage describes. The first call builds the physics, and may compile it."""
        if self._engine is not None and not self._stage_changed:
            self._engine.restore()
        else:
            with _collector_paused():
                from jostle.sim.newton.engine import NewtonEngine

                engine = NewtonEngine(self.stage, self._record.envs, self._physics_scene, self._dt)
            for view in self.scene._views():
                view._select(engine)
            self._engine, self._stage_changed = engine, False
        self._steps = 0

    def step(self, render: bool = True) -> None:
        """Advance by `physics_dt`. Jostle has no renderer, so `render` makes no difference."""
        self._running().step()
        self._steps += 1

    def _running(self) -> Engine:
        if self._engine is None:
            raise JostleError("the world is not playing. Call world.reset() first")
        return self._engine

    def _fields(self) -> Mapping[str, Field]:
        return self._running().select(SIMULATION, "").fields

    def _guard(self) -> Callable[[], None]:
        engine = self._running()

        def guard() -> None:
            if self._engine is not engine:
                raise JostleError(
                    "the stage changed and world.reset() rebuilt the physics. "
                    "Register the views again, then call orchestrator.run()"
                )

        return guard

    def _on_stage_change(self, notice: Any, stage: Any) -> None:
        self._stage_changed = True


class Scene:
    """The named views and objects of a World."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._named: dict[str, PrimView | DynamicShape] = {}

    def add(self, obj: _Added) -> _Added:
        """Keep a view or an object under its name. `world.reset()` checks that each view finds its prims."""
        if not isinstance(obj, PrimView | DynamicShape):
            raise JostleTypeError(f"a scene holds views and objects, got {show(obj)}")
        if self._named.get(obj.name, obj) is not obj:
            raise JostleError(f"the scene already holds something named {obj.name!r}")
        if isinstance(obj, PrimView):
            obj._record = self._world._record
        self._named[obj.name] = obj
        return obj

    def get_object(self, name: str) -> PrimView | DynamicShape:
        if name not in self._named:
            raise unknown("view or object", name, self._named)
        return self._named[name]

    def add_default_ground_plane(self, z_position: float = 0.0) -> None:
        """Add an endless floor, which all envs share."""
        height = float(as_floats("z_position", z_position, ()))
        plane = UsdGeom.Plane.Define(self._world.stage, "/World/defaultGroundPlane")
        UsdGeom.XformCommonAPI(plane).SetTranslate((0, 0, height))
        UsdPhysics.CollisionAPI.Apply(plane.GetPrim())

    def _views(self) -> list[PrimView]:
        return [entry for entry in self._named.values() if isinstance(entry, PrimView)]


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Loading Newton builds millions of syntax nodes that stay alive, and collecting rescans them all."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
