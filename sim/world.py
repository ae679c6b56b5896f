"""The World: a stage, and the physics that runs on it."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

from pxr import Tf, Usd, UsdPhysics

from jostle.cloner import ClonePlan
from jostle.cloner.arguments import prim_path
from jostle.cloner.stage import current_record, new_record
from jostle.errors import JostleError, show
from jostle.nodes.attributes import SIMULATION, SIMULATION_VIEW
from jostle.nodes.parameters import Integer, Option
from jostle.nodes.value import Array
from jostle.runtime.arrays.compiling import announced
from jostle.runtime.arrays.device import checked_device, ordered_with_torch, quiet_warp
from jostle.runtime.views.view import Part, Play, View
from jostle.scene_data import SceneDataBackend, SceneDataProvider
from jostle.scene_data.visuals import Visuals
from jostle.sim.arrays import BACKENDS, as_positive, cloned, import_torch, to_backend
from jostle.sim.engine import Engine, Settings
from jostle.sim.engines import ENGINES, check_engine, engine_class
from jostle.sim.formats.placeholders import find_timestep
from jostle.sim.formats.usd import check_conventions
from jostle.sim.overlay import PoseOverlay
from jostle.sim.scene import Scene

_SUBSTEPS = Integer(minimum=1, maximum=2**20)
_MAX_CONTACTS = Integer(minimum=1, maximum=2**16)
_USUAL_DT = 1 / 60
"""Told from a user's own 1 / 60 by its identity."""


class World(View):
    """Simulates the current stage. If another `World` has that stage already, this one starts a new stage.

    While the world is stopped, the stage holds the current values. While it plays or is paused, the engine's
    arrays do. A world is also a view, whose attributes are each env's gravity, light and ground.

    Args:
        physics_dt: Seconds per step. None takes the `timestep` of the first MJCF file on the stage.
        stage_units_in_meters: Must be 1.
        physics_prim_path: Where to define the world's `PhysicsScene` prim.
        backend: The type of array that getters return: `"numpy"`, `"torch"` or `"warp"`.
        engine: `"newton"` or `"physx"`.
        device: `"cpu"`, or a CUDA device such as `"cuda:0"`. PhysX runs on the CPU only.
        max_contacts: The size of Newton's contact buffer, as an average per env. By default it is 4 per
            shape, and at least 48.

    Attributes:
        scene: The world's named views and objects, a `Scene`.

    Raises:
        JostleError: If an argument is invalid.
        JostleImportError: If the package for the backend or the engine is not installed.
    """

    name = SIMULATION_VIEW
    _kind = SIMULATION

    def __init__(
        self,
        physics_dt: float | None = _USUAL_DT,
        *,
        stage_units_in_meters: float = 1.0,
        physics_prim_path: str = "/physicsScene",
        backend: str = "numpy",
        engine: str = "newton",
        device: str = "cpu",
        max_contacts: int | None = None,
    ) -> None:
        contacts = None if max_contacts is None else _MAX_CONTACTS.parse("max_contacts", max_contacts)
        self._backend = Option(options=BACKENDS).parse("backend", backend)
        self._engine_choice = Option(options=ENGINES).parse("engine", engine)
        self._dt = None if physics_dt is None else as_positive("physics_dt", physics_dt)
        self._settings = Settings(
            self._dt or _USUAL_DT,
            checked_device(device),
            contacts,
            self._engine_choice,
            physics_dt is not _USUAL_DT,
        )
        if stage_units_in_meters != 1:
            raise JostleError(f"stage_units_in_meters must be 1, got {show(stage_units_in_meters)}")
        scene_path = prim_path(physics_prim_path)
        if backend == "torch":
            import_torch()
        check_engine(self._engine_choice, self._settings)

        self._record = current_record() if current_record().world is None else new_record()
        self._record.world, self._record.engine = self, self._engine_choice
        self._physics_scene = UsdPhysics.Scene.Define(self.stage, scene_path)
        self.scene = Scene(self._record)
        self._scene_data = SceneDataProvider(_RunningEngine(self))
        self._overlay = PoseOverlay(self.stage)
        self._engine: Engine | None = None
        self._origins: tuple[Array, Any] | None = None
        """An engine's origins in the backend's form, so that a read copies nothing to the device."""
        self._built_plan: ClonePlan | None = None
        self._playing: Play | None = None
        self._paused = self._has_rendered = False
        self._steps = 0
        self._stage_changed = True
        self._listener = Tf.Notice.Register(Usd.Notice.ObjectsChanged, self._on_stage_change, self.stage)

    @property
    def stage(self) -> Any:
        """The `Usd.Stage` that the world simulates."""
        return self._record.stage

    @property
    def clone_plan(self) -> ClonePlan | None:
        """The plan that was last replicated on the stage, or None."""
        return self._record.plan

    @property
    def scene_data(self) -> SceneDataProvider:
        """The provider of every body's transform, in env order. It stays the same object for good."""
        if self._scene_data.get_interactive_scene() is None:
            self._scene_data.set_interactive_scene(self._record.interactive_scene)
        return self._scene_data

    @property
    def device(self) -> str:
        """The device on which the physics runs."""
        return self._settings.device

    @property
    def count(self) -> int:
        """The number of envs."""
        return len(self._running().origins)

    @property
    def env_origins(self) -> Any:
        """The position of each env's origin, of shape `(count, 3)`."""
        engine = self._running()
        if self._backend == "numpy":
            return engine.origins.copy()
        if self._origins is None or self._origins[0] is not engine.origins:
            self._origins = engine.origins, self._out(engine.origins.copy())
        return cloned(self._origins[1])

    @property
    def current_time(self) -> float:
        """Simulated seconds since the world last stopped."""
        return self._steps * self._settings.dt

    def get_physics_dt(self) -> float:
        """Tell the length of a step.

        Returns:
            Seconds per step.
        """
        if self._dt is None and self.is_stopped():
            return find_timestep(self.stage) or _USUAL_DT
        return self._settings.dt

    def get(self, attribute: str) -> Any:
        """Read an attribute of the world.

        Args:
            attribute: A keyword of `randomize_simulation_context`, such as `"gravity"`.

        Returns:
            An array of shape `(num_envs, width)`.

        Raises:
            JostleError: If the world is stopped, or the attribute is unknown.
        """
        return self._out(self._values(attribute))

    def is_playing(self) -> bool:
        """Tell whether a step advances time.

        Returns:
            True if the world is neither stopped nor paused.
        """
        return not (self.is_stopped() or self._paused)

    def is_stopped(self) -> bool:
        """Tell whether the world is stopped.

        Returns:
            True before the first `play`, and after `stop`. A paused world is not stopped.
        """
        return self._playing is None

    def play(self) -> None:
        """End a pause, or start from what the stage describes. A start may build and compile the physics.

        Raises:
            JostleError: If the engine cannot simulate the stage, or a view in `scene` finds no prims.
        """
        if self.is_stopped():
            if self._engine and not self._stage_changed and self._built_plan is self._record.physics_plan:
                engine = self._engine
                engine.restore()
            else:
                engine = self._build()
            self._engine, self._stage_changed, self._built_plan = engine, False, self._record.physics_plan
            for view in self.scene._views():
                view._select(engine)
            self._playing = Play()
            try:
                for prepare in self._record.on_play:
                    prepare()
            except BaseException:
                self.stop()
                raise
        self._paused = False

    def pause(self) -> None:
        """Hold time still. Views and randomizers go on working."""
        self._paused = not self.is_stopped()

    def stop(self) -> None:
        """End the simulation. The stage is as it was before `play`, except for your own edits."""
        with self._unwatched():
            self._overlay.clear()
        if self._playing:
            self._running().stop()
            self._playing.over = True
        self._playing, self._paused, self._steps = None, False, 0

    def reset(self) -> None:
        """Stop, then play.

        Raises:
            JostleError: If the engine cannot simulate the stage, or a view in `scene` finds no prims.
        """
        self.stop()
        self.play()

    def step(self, render: bool = True, *, substeps: int = 1) -> None:
        """Pass all writes to the solver and, unless the world is paused, advance by `physics_dt`.

        Args:
            render: Whether to feed the attached writers and viewers afterwards.
            substeps: How many times to advance. Forces, torques and efforts act in all of them.

        Raises:
            JostleError: If the world is stopped, or `substeps` is not a whole number of at least 1.
        """
        count = _SUBSTEPS.parse("substeps", substeps)
        if self._paused:
            self._running().refresh()
        else:
            self._running().step(count)
            self._steps += count
        if render and self._scene_data._consumers:
            self.render()

    def render(self) -> None:
        """Feed the attached writers and viewers with the scene as it is now.

        Raises:
            JostleError: If the world is stopped.
        """
        is_first = not self._has_rendered and bool(self._scene_data._consumers)
        notice = announced("the renderer") if is_first else nullcontext()
        with quiet_warp(), ordered_with_torch(self._running()._visuals().device), notice:
            self._scene_data._feed()
        self._has_rendered |= is_first

    def sync_to_usd(self) -> None:
        """Show each body's pose and scale on the stage, until the next call or until the world stops.

        Raises:
            JostleError: If the world is stopped.
        """
        engine = self._running()
        poses, scales = engine.transforms.transforms.numpy(), engine._visuals().looks().scales.numpy()
        with self._unwatched():
            self._overlay.show(engine.transform_paths, poses, scales)

    def _build(self) -> Engine:
        check_conventions(self.stage)
        self._settle_dt()
        with _collector_paused(), announced("the physics, which may take a minute"):
            build = engine_class(self._engine_choice)
            try:
                return build(self._record, self._physics_scene, self._settings)
            except JostleError:
                raise
            except (ValueError, RuntimeError) as error:
                raise JostleError(
                    f"the {self._engine_choice} engine cannot simulate this stage: {error}"
                ) from error

    def _settle_dt(self) -> None:
        self._settings = replace(self._settings, dt=self.get_physics_dt())

    def _running(self) -> Engine:
        if self._engine is None or self._playing is None:
            raise JostleError("the world is stopped. Call world.reset() first, or world.play()")
        return self._engine

    def _out(self, values: Array) -> Any:
        return to_backend(values, self._backend, self.device)

    def _parts(self) -> Sequence[Part]:
        return self._running().select(SIMULATION, "").parts

    def _engine_name(self) -> str:
        return self._engine_choice

    def _play(self) -> Play | None:
        self._running()
        return self._playing

    def _on_stage_change(self, notice: Any, stage: Any) -> None:
        self._stage_changed = True

    @contextmanager
    def _unwatched(self) -> Iterator[None]:
        """The World's own edits to the stage are no reason to build again."""
        changed = self._stage_changed
        try:
            yield
        finally:
            self._stage_changed = changed


class _RunningEngine(SceneDataBackend):
    """An engine lasts until the stage is edited, and consumers outlast it."""

    def __init__(self, world: World) -> None:
        self._world = world

    @property
    def transforms(self) -> Any:
        return self._world._running().transforms

    @property
    def transform_count(self) -> int:
        return self._world._running().transform_count

    @property
    def transform_paths(self) -> list[str]:
        return self._world._running().transform_paths

    def _stage(self) -> Any:
        return self._world.stage

    def _visuals(self) -> Visuals | None:
        return None if self._world.is_stopped() else self._world._running()._visuals()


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
