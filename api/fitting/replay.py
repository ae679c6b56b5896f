"""Replays windows of logs in a `World`, each env under one candidate for the parameters."""

import warnings
from dataclasses import replace

import numpy as np

from jostle._scene import SceneOptions, build_scene, find_patterns, find_views, scene_pattern
from jostle.errors import JostleError, JostleWarning, located, unknown
from jostle.fitting.logs import Joints
from jostle.fitting.parameters import Parameters, replay_graph
from jostle.fitting.windows import Windows
from jostle.graph import Graph
from jostle.graph.actors import resolve_actors
from jostle.graph.node import make_value, update_parameters
from jostle.nodes.value import Array
from jostle.runtime import Randomizer
from jostle.runtime.bind.bound_write import bind
from jostle.runtime.views.registered_view import register_all
from jostle.sim import ArticulationView
from jostle.sim.description import angular_dofs
from jostle.sim.formats.placeholders import find_timestep


class Scene:
    """Clones of the scene, with the views of a graph. The robot is its first articulation."""

    def __init__(self, graph: Graph, options: SceneOptions) -> None:
        own = {name: pattern for name, pattern in options.patterns.items() if name in graph.views}
        patterns = find_patterns(graph, replace(options, patterns=own))
        # At one place, all envs have the same rounding errors.
        self.world = build_scene(graph.num_envs, options, spacing=0)
        self.world.reset()
        self.views = find_views(graph, patterns, self.world)
        robots = [view for view in self.views.values() if isinstance(view, ArticulationView)]
        self.robot = robots[0] if robots else ArticulationView(scene_pattern(options))


class Survey:
    """What a fit must know before it can say how many envs it needs."""

    def __init__(self, graph: Graph, options: SceneOptions) -> None:
        for name in options.patterns.keys() - graph.views.keys():
            with located("--view"):
                raise unknown("view", name, graph.views)
        one = replay_graph(graph, 1, {})
        with warnings.catch_warnings(action="ignore", category=JostleWarning):  # the replay gives them
            scene = Scene(one, options)
        robot, registered = scene.robot, register_all(scene.views)
        fields = robot._parts()[0].fields
        if not fields["velocity"].refusal:
            raise JostleError(
                f"{options.file}: the robot has a floating base, and only a fixed one can be fitted"
            )
        if not robot.num_dof or fields["joint_positions"].refusal:
            raise JostleError(
                f"{options.file}: only a robot whose joints are hinges and slides can be fitted"
            )
        kinds = {name: own.kind_as_actor() for name, own in registered.items()}
        self.parameters = Parameters(graph, bind(resolve_actors(one, kinds), registered))
        is_angle = angular_dofs(scene.world, fields["joint_velocities"])
        self.joints = Joints(robot.dof_names, is_angle, robot.get_dof_limits()[0])
        self.file_step = find_timestep(scene.world.stage)


class Replay:
    def __init__(self, parameters: Parameters, options: SceneOptions, num_envs: int) -> None:
        self.num_envs, self._parameters = num_envs, parameters
        middle = np.full(len(parameters.names), 0.5)
        self._constants = [make_value("constant", own) for own in parameters.constants(middle)]
        sources = [source.node for source in parameters.sources]
        graph = replay_graph(parameters.graph, num_envs, dict(zip(sources, self._constants, strict=True)))
        scene = Scene(graph, options)
        self._world, self._robot, self._randomizer = scene.world, scene.robot, Randomizer(graph, scene.views)
        self._rest = np.append(self._robot.get_joint_positions()[0], np.zeros(self._robot.num_dof))
        self._rest_targets = self._robot.get("joint_position_targets")[0]

    def stiffnesses(self) -> Array:
        """Of each joint's drive, in the middle of the ranges."""
        self._draw(np.full((1, len(self._parameters.names)), 0.5), np.zeros(1, dtype=int))
        return np.asarray(self._robot.get("stiffness")[0])

    def run(self, windows: Windows, candidates: Array | None, starts: Array | None = None) -> Array:
        """The samples of each window under each candidate, and from each candidate's own `starts`.

        Before any candidate has run, None stands for one: the robot as its file has it.
        """
        count = 1 if candidates is None else len(candidates)
        starts = np.broadcast_to(windows.starts if starts is None else starts, (count, *windows.starts.shape))
        jobs, results = np.arange(count * len(windows.logs)), []
        for first in range(0, len(jobs), self.num_envs):
            own = jobs[first : first + self.num_envs]
            picks, rows = np.divmod(np.pad(own, (0, self.num_envs - len(own)), "edge"), len(windows.logs))
            if candidates is not None:
                self._draw(candidates, picks)
            results.append(self._follow(windows.take(rows), starts[picks, rows])[: len(own)])
        return np.concatenate(results).reshape(count, *windows.samples.shape)

    def _draw(self, candidates: Array, picks: Array) -> None:
        """The graph's own writes set the values, so a candidate means what the same draw would."""
        for pick in np.unique(picks):
            values = self._parameters.constants(candidates[pick])
            update_parameters(dict(zip(self._constants, values, strict=True)))
            self._randomizer.step(np.flatnonzero(picks == pick))

    def _follow(self, windows: Windows, starts: Array) -> Array:
        robot, joints, envs = self._robot, self._robot.num_dof, np.arange(self.num_envs)[:, None]
        states = [np.where(np.isnan(starts), self._rest, starts)]
        robot.set_joint_positions(states[0][:, :joints])
        robot.set_joint_velocities(states[0][:, joints:])
        is_logged = ~np.isnan(starts[:, :joints])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"env \d+ diverged", JostleWarning)  # a poor candidate may
            for efforts, targets in zip(
                windows.efforts.swapaxes(0, 1), windows.targets.swapaxes(0, 1), strict=True
            ):
                # A logged effort is all that the motor gives, so the drive's spring is kept slack.
                slack = np.where(is_logged, _bounded(states[-1][:, :joints]), self._rest_targets)
                robot.set_joint_position_targets(np.where(np.isnan(targets), slack, targets))
                robot.set_joint_efforts(np.where(np.isnan(targets), np.nan_to_num(efforts), 0))
                self._world.step(render=False)
                states.append(np.hstack([robot.get_joint_positions(), robot.get_joint_velocities()]))
        path, steps = (
            _bounded(np.stack(states, axis=1)),
            np.nan_to_num(windows.times) / self._world.get_physics_dt(),
        )
        before = np.minimum(steps.astype(int), len(states) - 2)
        return np.asarray(
            path[envs, before] + (steps - before)[..., None] * np.diff(path, axis=1)[envs, before]
        )


def _bounded(states: Array) -> Array:
    return np.asarray(np.clip(np.nan_to_num(states, nan=1e5), -1e5, 1e5))
