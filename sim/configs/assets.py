"""Assets and their configs. Constructing an asset spawns its prototypes and queues it for replication."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jostle.cloner import REPLICATION_QUEUE, UsdReplicateContext
from jostle.cloner.physics import physics_context
from jostle.cloner.planner import destination_of, prototypes_of
from jostle.cloner.stage import current_record
from jostle.errors import JostleError, JostleTypeError, located, show
from jostle.nodes.parameters import Names
from jostle.runtime.views.names import find_names
from jostle.sim.articulation_view import ArticulationView
from jostle.sim.camera_view import CameraView
from jostle.sim.configs.base import Config, configclass
from jostle.sim.configs.optics import PinholeCameraCfg, _LightCfg
from jostle.sim.configs.spawner import SpawnerCfg
from jostle.sim.engine import POSITION_TARGETS
from jostle.sim.prim_view import PrimView
from jostle.sim.rigid_view import RigidPrimView


class AssetBase:
    """Scenery or a light. Constructing an asset spawns its prototypes and queues it for replication.

    Args:
        cfg: The asset's config.
        name: The asset's name. By default it is the last name in the asset's path.

    Raises:
        JostleError: If the config is invalid, or it has no spawner and there is no prim at its path.
    """

    def __init__(self, cfg: "AssetBaseCfg", name: str | None = None) -> None:
        self.cfg, destination = cfg, destination_of(cfg)
        self.name = name or destination.rpartition("/")[2]
        if isinstance(self, PrimView):
            PrimView.__init__(self, destination.replace("{}", ".*"), self.name)
        with current_record().all_or_nothing():
            for path, spawner in prototypes_of(cfg):
                self._spawn(path, spawner)
        physical = not isinstance(cfg.spawn, _LightCfg | PinholeCameraCfg)
        contexts = [physics_context(current_record())] * physical + [UsdReplicateContext]
        REPLICATION_QUEUE.extend((cfg, context) for context in contexts)

    def _spawn(self, path: str, spawner: Any) -> None:
        if spawner is None:
            if not current_record().stage.GetPrimAtPath(path):
                raise JostleError(f"{self.cfg.prim_path} has no spawner, and there is no prim at {path}")
            return
        if not isinstance(spawner, SpawnerCfg):
            raise JostleTypeError(f"the spawn of {self.cfg.prim_path} must be a spawner, got {show(spawner)}")
        spawner = spawner._as_rigid_body() if isinstance(self, RigidObject) else spawner
        spawner.func(path, spawner, self.cfg.init_state.pos, self.cfg.init_state.rot)


class RigidObject(AssetBase, RigidPrimView):
    """A rigid body in each env, and the view of those bodies.

    Args:
        cfg: A `RigidObjectCfg`. A shape needs no `rigid_props` or `collision_props`.
        name: The asset's name. By default it is the last name in the asset's path.

    Raises:
        JostleError: If the config is invalid, or it has no spawner and there is no prim at its path.
    """


class Camera(AssetBase, CameraView):
    """A camera in each env, and the view of those cameras.

    Args:
        cfg: A `CameraCfg`.
        name: The asset's name. By default it is the last name in the asset's path.

    Raises:
        JostleError: If the config is invalid, or it has no spawner and there is no prim at its path.
    """


class Articulation(AssetBase, ArticulationView):
    """A robot in each env, and the view of those robots.

    Args:
        cfg: The robot's config. Its joint positions and actuators are applied each time the world starts.
        name: The asset's name. By default it is the last name in the asset's path.

    Raises:
        JostleError: If the config is invalid, or it has no spawner and there is no prim at its path.
    """

    cfg: "ArticulationCfg"

    def __init__(self, cfg: "ArticulationCfg", name: str | None = None) -> None:
        super().__init__(cfg, name)
        if cfg.init_state.joint_pos or cfg.actuators:
            self._record.on_play.append(self._take_initial_values)

    def _take_initial_values(self) -> None:
        settings: list[tuple[str, Sequence[str], float | None]] = [
            (name, [joints], value)
            for joints, value in self.cfg.init_state.joint_pos.items()
            for name in ("joint_positions", POSITION_TARGETS)
        ]
        for actuator in self.cfg.actuators.values():
            settings += [
                (name, actuator.joint_names_expr, getattr(actuator, name))
                for name in ("stiffness", "damping")
            ]
        known = [name for part in self._parts() for name in part.names.dofs]
        for attribute, patterns, value in settings:
            with located(f"asset {self.name!r}"):
                names = [
                    name
                    for pattern in Names().parse("joint_names_expr", patterns)
                    for name in self._joints_named(pattern, known)
                ]
                for part in self._parts():
                    self._write(
                        {attribute: value}, part.rows, np.flatnonzero(np.isin(part.names.dofs, names))
                    )

    def _joints_named(self, pattern: str, known: list[str]) -> tuple[str, ...]:
        try:
            return find_names("joints", [pattern], known)
        except JostleError:
            # The name may belong to a variant that no env drew.
            plan, destination = self._record.plan, destination_of(self.cfg)
            if plan and not plan.clone_mask[np.equal(plan.destinations, destination)].any(axis=1).all():
                return ()
            raise


@configclass
class AssetBaseCfg(Config):
    """The config of scenery or a light, and the base of the other asset configs.

    Args:
        prim_path: Begins with `"{ENV_REGEX_NS}"` for an asset in each env. Any other path is shared by all
            envs.
        spawn: The spawner, or None for a prim that is on the stage already.
        init_state: The pose in which the asset is spawned.
        class_type: The class that `InteractiveScene` constructs from this config.
    """

    @configclass
    class InitialStateCfg(Config):
        """The pose in which an asset is spawned.

        Args:
            pos: The position relative to the parent prim.
            rot: A quaternion with w first, relative to the parent prim.
        """

        pos: Sequence[float] = (0.0, 0.0, 0.0)
        rot: Sequence[float] = (1.0, 0.0, 0.0, 0.0)

    prim_path: str = ""
    spawn: SpawnerCfg | None = None
    init_state: InitialStateCfg = InitialStateCfg()
    class_type: type = AssetBase


@configclass
class RigidObjectCfg(AssetBaseCfg):
    """The config of a `RigidObject`.

    Args:
        prim_path: Begins with `"{ENV_REGEX_NS}"` for an asset in each env. Any other path is shared by all
            envs.
        spawn: The spawner, or None for a prim that is on the stage already.
        init_state: The pose in which the asset is spawned.
        class_type: The class that `InteractiveScene` constructs from this config.
    """

    class_type: type = RigidObject


@configclass
class ImplicitActuatorCfg(Config):
    """The gains of some joints' drives.

    Args:
        joint_names_expr: The joints, by name or regular expression.
        stiffness: The stiffness of their drives. None keeps the asset's.
        damping: The damping of their drives. None keeps the asset's.
    """

    joint_names_expr: Sequence[str]
    stiffness: float | None = None
    damping: float | None = None


@configclass
class ArticulationCfg(AssetBaseCfg):
    """The config of an `Articulation`.

    Args:
        prim_path: Begins with `"{ENV_REGEX_NS}"` for an asset in each env. Any other path is shared by all
            envs.
        spawn: The spawner, or None for a prim that is on the stage already.
        init_state: The pose in which the robot is spawned, and the positions of its joints.
        class_type: The class that `InteractiveScene` constructs from this config.
        actuators: The gains of groups of joints, each under a name of your choice.
    """

    @configclass
    class InitialStateCfg(AssetBaseCfg.InitialStateCfg):
        """The pose in which a robot is spawned, and the positions of its joints.

        Args:
            pos: The position relative to the parent prim.
            rot: A quaternion with w first, relative to the parent prim.
            joint_pos: Where joints start, and where their drives hold them, by name or regular expression.
        """

        joint_pos: Mapping[str, float] = {}

    init_state: InitialStateCfg = InitialStateCfg()
    actuators: Mapping[str, ImplicitActuatorCfg] = {}
    class_type: type = Articulation


@configclass
class CameraCfg(AssetBaseCfg):
    """The config of a `Camera`.

    Args:
        prim_path: Begins with `"{ENV_REGEX_NS}"` for an asset in each env. Any other path is shared by all
            envs.
        spawn: The spawner, by default a `PinholeCameraCfg`. None is for a camera that is on the stage
            already.
        init_state: The pose in which the asset is spawned.
        class_type: The class that `InteractiveScene` constructs from this config.
    """

    spawn: SpawnerCfg | None = PinholeCameraCfg()
    class_type: type = Camera
