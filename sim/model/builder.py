"""Builds Newton models from a stage: one for each kind of env, with a world for each such env."""

import functools
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import warp as wp
from pxr import Usd, UsdPhysics

from jostle.cloner.stage import StageRecord
from jostle.errors import JostleError
from jostle.nodes.value import Array
from jostle.runtime.arrays.device import quiet_warp
from jostle.sim.contents import Env, envs_of
from jostle.sim.engine import Settings
from jostle.sim.formats.mjcf_options import Options, Step, settle
from jostle.sim.formats.omissions import Omission, warn_of
from jostle.sim.looks.parts import Placed
from jostle.sim.model import parser
from jostle.sim.model.actuators import Actuators
from jostle.sim.model.actuators import omissions as actuator_omissions
from jostle.sim.model.importers.base import new_builder
from jostle.sim.model.layout import has_tendons
from jostle.sim.model.preparation import prepare
from jostle.sim.stage_masks import outside_envs, physics_material

_EARTH_GRAVITY = 9.81
_COMPILED_IN = (
    "body_label",
    "body_flags",
    "articulation_label",
    "joint_label",
    "joint_type",
    "joint_parent",
    "joint_child",
    "joint_dof_dim",
    "joint_target_mode",
    "joint_mimic_joint",
    "joint_mimic_coeffs",
    "shape_type",
    "shape_body",
    "shape_flags",
    "shape_collision_group",
    "shape_material_friction_mode",
)
"""What a solver takes from its first world for all, beside collision filters and MuJoCo's own attributes."""


@dataclass(frozen=True)
class BuiltModel:
    """A model whose worlds are alike. Lists of names describe one env, and paths follow that env's path."""

    model: Any
    like: Callable[[int], Any]
    """Builds a model of some number of such worlds."""
    envs: Array
    """The env of each world."""
    env_paths: list[str]
    origins: Array
    turns: Array
    """Each env's orientation, as a quaternion (x, y, z, w)."""
    neutral_shapes: Array
    """A mask of the shapes that all envs share and that have no material, such as the default ground."""
    scenery_paths: list[str]
    """The whole path of each shape that all envs share. Those come first in the model."""
    shape_paths: list[str]
    body_paths: list[str]
    articulation_paths: list[str]
    body_names: list[str]
    shape_names: list[str]
    dof_names: list[list[str]]
    """A list for each joint."""
    tendon_names: list[str]
    actuators: Actuators | None
    omissions: Sequence[Omission]
    """Those of all the stage's files."""
    options: Options
    """Those of MJCF files that hold for the solver."""
    robots: list[Sequence[Placed]]
    """For each world, those from URDF and MJCF files."""
    scenery_robots: Sequence[Placed]


def build_models(record: StageRecord, physics_scene: Any, settings: Settings) -> list[BuiltModel]:
    """Each prototype is parsed once. Variants that differ in numbers only, such as sizes, share a model."""
    omissions: list[Omission] = []
    with quiet_warp(), wp.ScopedDevice(settings.device):
        models = _build_models(record, physics_scene, settings, omissions)
    warn_of(omissions, settings.engine)
    return models


def _build_models(
    record: StageRecord, physics_scene: Any, settings: Settings, omissions: list[Omission]
) -> list[BuiltModel]:
    stage, plan, envs = record.stage, record.physics_plan, envs_of(record)
    outside = outside_envs(stage, plan) if plan else stage
    shared = parser.parse_shared(outside, envs[0].path) if plan else parser.ParsedPiece(new_builder(), {}, [])
    first = (
        Usd.PrimRange(stage.GetPrimAtPath(piece.prim), Usd.PrimAllPrimsPredicate) for piece in envs[0].pieces
    )
    candidates = [physics_scene.GetPrim(), *outside.Traverse(), *(prim for prims in first for prim in prims)]

    parse = functools.cache(functools.partial(parser.parse_piece, stage))
    contents = {pieces: parser.join(pieces, parse) for pieces in dict.fromkeys(env.pieces for env in envs)}
    parts = [shared, *contents.values()]
    by_file = {file: options for part in parts for file, options in part.options.items()}
    options, unused = settle(by_file, Step(settings.dt, settings.is_dt_chosen))
    omissions += [*(omission for part in parts for omission in part.omissions), *unused]
    gravity = _gravity(candidates, options.get("gravity", (0, 0, -_EARTH_GRAVITY)))
    kinds = {pieces: _kind(parsed) for pieces, parsed in contents.items()}
    groups: dict[str, list[int]] = {}
    for index, env in enumerate(envs):
        if not contents[env.pieces].builder.body_count:
            raise JostleError(f"there is no rigid body under {env.path or '/'}, so nothing to simulate")
        groups.setdefault(kinds[env.pieces], []).append(index)

    def assemble(builders: Sequence[Any], xforms: Sequence[Any]) -> tuple[Any, Actuators | None]:
        scene = new_builder()
        scene.add_builder(shared.builder)
        if all(builder is builders[0] for builder in builders):
            scene.replicate(builders[0], len(builders), xforms=xforms)
        else:
            for builder, xform in zip(builders, xforms, strict=True):
                scene.add_world(builder, xform=xform)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Inertia validation")  # `_corrections` names the bodies
            model = scene.finalize()
        model.gravity.fill_(wp.vec3(*gravity))
        return model, prepare(model)

    def build(indices: list[int], members: list[Env]) -> BuiltModel:
        prototype, names, shape_paths, files, *_ = contents[members[0].pieces]
        frames = [parser.as_transform(env.frame) for env in members]
        model, actuators = assemble([contents[env.pieces].builder for env in members], frames)
        for pieces, world in {env.pieces: world for world, env in enumerate(members)}.items():
            omissions.extend(_corrections(contents[pieces], model, world))
        explicit_dt = settings.dt if settings.engine == "physx" else None
        for owner, omission in actuator_omissions(model, actuators, explicit_dt) if actuators else ():
            root = prototype.joint_child[prototype.articulation_start[max(owner, 0)]]
            omissions.append(omission._replace(file=files[root]))
        tendons = list(model.mujoco.tendon_label) if has_tendons(model) else []
        return BuiltModel(
            model,
            like=lambda count: assemble([prototype] * count, [wp.transform_identity()] * count)[0],
            envs=np.array(indices),
            env_paths=[env.path for env in members],
            origins=np.array([frame.p for frame in frames], dtype=np.float32),
            turns=np.array([frame.q for frame in frames], dtype=np.float32),
            neutral_shapes=_neutral_shapes(stage, model, has_envs=plan is not None),
            scenery_paths=shared.shape_paths,
            shape_paths=shape_paths,
            body_paths=prototype.body_label,
            articulation_paths=prototype.articulation_label,
            body_names=[names.get(label, [_leaf(label)])[0] for label in prototype.body_label],
            shape_names=[_leaf(label) for label in prototype.shape_label],
            dof_names=[
                names[label] if size > 1 and label in names else _numbered(_leaf(label), size)
                for label, size in zip(prototype.joint_label, map(sum, prototype.joint_dof_dim), strict=True)
            ],
            tendon_names=[_leaf(label) for label in tendons[: len(tendons) // len(members)]],
            actuators=actuators,
            omissions=omissions,
            options=options,
            robots=[contents[env.pieces].robots for env in members],
            scenery_robots=shared.robots,
        )

    return [build(indices, [envs[index] for index in indices]) for indices in groups.values()]


def _corrections(parsed: parser.ParsedPiece, model: Any, world: int) -> Iterator[Omission]:
    """The bodies whose inertia no real body can have. Newton has changed it in the model."""
    builder, count = parsed.builder, parsed.builder.body_count
    given = np.array(builder.body_inertia, dtype=np.float32).reshape(count, 9)
    taken = model.body_inertia.numpy()[world * count :][:count].reshape(count, 9)
    is_kept = np.abs(taken - given).max(axis=1) <= 1e-4 * np.abs(given).max(axis=1)
    is_kept &= model.body_mass.numpy()[world * count :][:count] == np.float32(builder.body_mass)
    for body in np.flatnonzero(~is_kept).tolist():
        name = parsed.names.get(label := builder.body_label[body], [_leaf(label)])[0]
        what = "an inertia that no body of that mass can have, or a tiny one, is changed"
        yield Omission(what, f"link {name}", None, parsed.body_files[body])


def _kind(parsed: parser.ParsedPiece) -> str:
    """The same for envs that one solver can hold."""
    builder = parsed.builder
    own = {
        key: [_leaf(text) for text in (values.values() if isinstance(values, dict) else values) if text]
        if attribute.dtype is str
        else values
        for key, attribute in builder.custom_attributes.items()
        if (values := attribute.values) and key != "jostle:visual_color"
    }
    filters = sorted(map(tuple, builder.shape_collision_filter_pairs))
    return repr([parsed.names, own, filters, *(list(getattr(builder, name)) for name in _COMPILED_IN)])


def _neutral_shapes(stage: Any, model: Any, *, has_envs: bool) -> Array:
    neutral = np.zeros(model.shape_count, dtype=bool)
    # With no envs, the whole stage is one world, and its scenery is what has no body.
    for shape in np.flatnonzero((model.shape_world if has_envs else model.shape_body).numpy() < 0):
        label = model.shape_label[shape]
        prim = stage.GetPrimAtPath(label) if label.startswith("/") else None
        neutral[shape] = bool(prim) and physics_material(prim) is None
    return neutral


def _leaf(label: str) -> str:
    return label.rpartition("/")[2]


def _numbered(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [f"{name}:{axis}" for axis in range(count)]


def _gravity(prims: list[Any], otherwise: Sequence[float]) -> Array:
    """That of the first scene that sets it. A zero direction and a negative magnitude mark the earth's."""
    scenes = [UsdPhysics.Scene(prim) for prim in prims if prim.IsA(UsdPhysics.Scene)]
    settings = [(scene.GetGravityDirectionAttr(), scene.GetGravityMagnitudeAttr()) for scene in scenes]
    scene = next(
        (s for s, own in zip(scenes, settings, strict=True) if any(a.HasAuthoredValue() for a in own)),
        None,
    )
    if scene is None:
        return np.array(otherwise, dtype=float)
    direction, magnitude = (
        np.array(scene.GetGravityDirectionAttr().Get()),
        scene.GetGravityMagnitudeAttr().Get(),
    )
    down = direction / np.linalg.norm(direction) if direction.any() else np.array([0.0, 0.0, -1.0])
    return np.asarray(down * (magnitude if magnitude >= 0 else _EARTH_GRAVITY))
