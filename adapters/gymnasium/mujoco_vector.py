"""A vector env of Gymnasium's MuJoCo envs, with one randomizer for them all."""

import contextlib
import functools
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import gymnasium
from gymnasium.vector import AutoresetMode

from jostle.adapters.graphs import GraphSource, as_graph, with_trigger
from jostle.adapters.gymnasium.mailbox import OBSERVE_AGAIN, Mailbox, with_receiver
from jostle.adapters.gymnasium.vector import RandomizedVectorEnv
from jostle.adapters.mujoco.items import pick_items
from jostle.adapters.mujoco.table import Table
from jostle.adapters.mujoco.view import robot_views
from jostle.errors.memory import check_memory
from jostle.graph.gates import runs_on_a_clock
from jostle.nodes.parameters import Integer, Option
from jostle.nodes.value import Array
from jostle.runtime import Randomizer

_BYTES_PER_ENV = 50_000


def make_vec(
    id: Any,
    graph: GraphSource,
    num_envs: int | None = None,
    vectorization_mode: Any = "sync",
    vector_kwargs: dict[str, Any] | None = None,
    wrappers: Sequence[Callable[[Any], Any]] | None = None,
    *,
    floor_friction: float | None = None,
    observations: str | None = None,
    actions: str | None = None,
    score: Callable[[Array, Array], Any] | None = None,
    **kwargs: Any,
) -> RandomizedVectorEnv:
    """Make a vector env as `gymnasium.make_vec` does, and randomize it by a graph.

    Each env's whole model is the view `robot`. The first observation of an episode already shows its draws.

    Args:
        id: The id or the spec of a MuJoCo env, such as `"Hopper-v5"`.
        graph: A graph, or the path of one.
        num_envs: The number of envs. By default, the graph's.
        vectorization_mode: `"sync"` or `"async"`.
        vector_kwargs: For Gymnasium's vector env, such as its `autoreset_mode`.
        wrappers: Gymnasium's wrappers for each env. They may see two resets when an episode begins.
        floor_friction: A friction for the geoms that cannot move. MuJoCo gives a contact the larger friction
            of its two geoms, so 0 lets the robot's draws decide.
        observations: The name of the observations' signal, if the graph does not call it `"observations"`.
        actions: The name of the actions' signal, if the graph does not call it `"actions"`.
        score: A function that takes the returns and the lengths of the episodes that end, and gives their
            scores for the adaptive ranges and for `randomizer.sensitivity`.
        **kwargs: For the env's constructor.

    Returns:
        The vector env. Its `randomizer` is the `Randomizer`.

    Raises:
        JostleError: If the env is no MuJoCo env, or a write does not fit its model.

    Warns:
        JostleWarning: If a write will be clamped, or the floor's friction hides a draw.
    """
    graph = as_graph(graph)
    count = (
        graph.num_envs if num_envs is None else Integer(minimum=1, maximum=2**31).parse("num_envs", num_envs)
    )
    check_memory(f"{count:,} MuJoCo envs", count * _BYTES_PER_ENV)
    mode = getattr(vectorization_mode, "value", vectorization_mode or "sync")
    mode = Option(options=("sync", "async")).parse("vectorization_mode", mode)
    receiver = functools.partial(with_receiver, floor_friction=floor_friction)
    envs = gymnasium.make_vec(id, count, mode, vector_kwargs, [receiver, *(wrappers or ())], **kwargs)
    # The mappings outlive the files.
    folder = tempfile.TemporaryDirectory(prefix="jostle-", ignore_cleanup_errors=True)
    with contextlib.ExitStack() as on_error, folder as path:
        on_error.callback(envs.close)
        mailbox = Mailbox(envs.get_attr("jostle_physics"), Path(path))
        views = robot_views(graph, Table(mailbox, pick_items(mailbox.mj)))
        randomizer = Randomizer(with_trigger(graph, num_envs=count), views)
        envs.set_attr("jostle_mailbox", [(Path(path), env) for env in range(count)])
        result = _MujocoVectorEnv(envs, randomizer, observations=observations, actions=actions, score=score)
        on_error.pop_all()
    return result


class _MujocoVectorEnv(RandomizedVectorEnv):
    def __init__(self, env: Any, randomizer: Randomizer, **options: Any) -> None:
        super().__init__(env, randomizer, **options)
        changes = [
            own for own in randomizer._run.changes if own.write.spec.view not in randomizer._run.signals
        ]
        needs_the_step = any(
            own.field.attribute.is_state or runs_on_a_clock(own.write.spec.gate) for own in changes
        )
        self._draws_ahead = self._mode is AutoresetMode.NEXT_STEP and not needs_the_step

    def _next_frame(self, resets: Array, observations: Any) -> Any:
        self.randomizer.step(resets)
        if not resets.any():
            return observations
        return self.env.reset(options={"reset_mask": resets, OBSERVE_AGAIN: True})[0]
