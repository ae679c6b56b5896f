"""A graph as the `randomization_fn` of MuJoCo Playground and Brax."""

import copy
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from jostle.adapters.graphs import GraphSource, as_graph, with_trigger
from jostle.errors import JostleError, JostleTypeError, JostleWarning, located, missing_package, show
from jostle.graph.gates import runs_on_a_clock
from jostle.graph.graph import Graph, WriteSpec
from jostle.nodes.attributes import ATTRIBUTES, RIGID_PRIM, SIGNAL
from jostle.nodes.value import Array
from jostle.runtime import Randomizer
from jostle.runtime.views.memory_cells import Cells

try:
    import mujoco
except ModuleNotFoundError as error:
    raise missing_package("jostle.adapters.mjx", "mujoco-mjx", None) from error

from jostle.adapters.mujoco.arrays import ModelArrays, array_of
from jostle.adapters.mujoco.c_engine import take_flags
from jostle.adapters.mujoco.constants import Constants
from jostle.adapters.mujoco.items import name_of, pick_items
from jostle.adapters.mujoco.table import Table
from jostle.adapters.mujoco.view import robot_views

__all__ = ["randomization_fn"]

_DERIVED = (
    *("body_subtreemass", "body_invweight0", "dof_invweight0", "dof_M0", "tendon_invweight0"),
    *("actuator_acc0", "stat.meaninertia"),
)
_ONCE = "the model is drawn once, before the step is compiled"


def randomization_fn(graph: GraphSource, mj_model: Any) -> Callable[[Any, Any], tuple[Any, Any]]:
    """Make the function that Playground's wrapper and Brax's trainers take as `randomization_fn`.

    They call it once, and each env keeps its model for the whole run. So an env gets what `on_startup` and
    `on_env_reset` draw for its first episode. The model is the view `robot`.

    Args:
        graph: A graph, or the path of one. The number of keys in `rng` replaces its env count. If it has a
            seed, the keys' values do not matter. If not, they give the seed.
        mj_model: The env's `mujoco.MjModel`. It supplies the names and the defaults, and is not changed.

    Returns:
        A function `(model, rng)` that returns the batched `mjx.Model` and its `in_axes`.

    Raises:
        JostleError: If the graph has what needs a call in each step or episode: an interval, a period, a
            signal, a schedule, an adaptive range, or a write of the state. Also if a write does not fit the
            model.
    """
    try:
        import jax
    except ModuleNotFoundError as error:
        raise missing_package("randomization_fn", "mujoco-mjx", None) from error

    graph = as_graph(graph)
    if not isinstance(mj_model, mujoco.MjModel):
        raise JostleTypeError(
            f"mj_model must be a mujoco.MjModel, such as env.mj_model, got {show(mj_model)}"
        )
    for write in graph.writes if graph.enabled else ():
        with located(f"write {write.id!r}"):
            _check_is_drawn_once(graph, write)
    if _bound(graph, mj_model, 1, 0)[1].ranges:
        raise JostleError(f"an adaptive range cannot move on MJX, where {_ONCE}. Use a uniform one")

    def randomize(model: Any, rng: Any) -> tuple[Any, Any]:
        if (model.nq, model.nbody, model.ngeom) != (mj_model.nq, mj_model.nbody, mj_model.ngeom):
            raise JostleError("the MJX model and mj_model differ in size. Pass the mj_model of the same env")
        if hasattr(model, "link"):  # a Brax System, which does not say what backend will run it
            message = (
                'of the backends of a Brax env, only backend="mjx" reads these draws. "generalized", '
                '"spring" and "positional" have masses, gears and dampings of their own, and ignore them'
            )
            warnings.warn(message, JostleWarning, stacklevel=2)
        count = len(rng)
        arrays, randomizer = _bound(
            graph, mj_model, count, _seed_of(rng) if graph.seed is None else graph.seed
        )
        randomizer.step(np.arange(count))
        _check_joint_friction(model, mj_model, written := arrays.changed())
        changed = {path: array for name, array in written.items() if (path := _leaf(model, name))}
        in_axes = jax.tree_util.tree_map(lambda _: None, model).tree_replace(dict.fromkeys(changed, 0))
        return model.tree_replace({path: jax.numpy.asarray(own) for path, own in changed.items()}), in_axes

    return randomize


class _StackedArrays(ModelArrays):
    """Copies of a model's arrays, stacked as `vmap` takes them."""

    engine = "MJX"
    has_state = False

    def __init__(self, mj: Any, count: int) -> None:
        super().__init__(mj, count)
        self._arrays: dict[str, Array] = {}

    def changed(self) -> dict[str, Array]:
        return {name: own for name, own in self._arrays.items() if (own != array_of(self.mj, name)).any()}

    def refresh(self) -> None:
        model, written = copy.copy(self.mj), dict(self._arrays)
        constants = Constants(model)
        for env in take_flags(self._dirty):
            for name, array in written.items():
                array_of(model, name)[...] = array[env]
            constants.refresh(model)
            for name in _DERIVED:
                self._stacked(name)[env] = array_of(model, name)

    def _find(self, name: str) -> Cells:
        return self.wrap(self._stacked(name))

    def _stacked(self, name: str) -> Array:
        if name not in self._arrays:
            self._arrays[name] = np.repeat(np.asarray(array_of(self.mj, name))[None], self.count, axis=0)
        return self._arrays[name]


def _bound(graph: Graph, mj_model: Any, count: int, seed: int) -> tuple[_StackedArrays, Randomizer]:
    arrays = _StackedArrays(mj_model, count)
    views = robot_views(graph, Table(arrays, pick_items(mj_model)))
    return arrays, Randomizer(
        with_trigger(graph, num_envs=count, seed=seed, independent_episodes=True), views
    )


def _check_is_drawn_once(graph: Graph, write: WriteSpec) -> None:
    kind = graph.views[write.view].kind
    if kind == SIGNAL:
        raise JostleError(f"the signal {write.view!r} cannot work on MJX, where {_ONCE}. Leave it to the env")
    if runs_on_a_clock(write.gate):
        raise JostleError(f"{write.when} cannot work on MJX, where {_ONCE}. Use on_startup or on_env_reset")
    if write.schedule is not None:
        raise JostleError(f"a schedule cannot work on MJX, where {_ONCE}")
    row = ATTRIBUTES.get(kind, ATTRIBUTES[RIGID_PRIM]).get(write.attribute)
    if row and row.is_state:
        raise JostleError(
            f"{write.attribute} is state, and cannot work on MJX, where {_ONCE}. Leave it to the env's reset"
        )


def _check_joint_friction(model: Any, mj_model: Any, written: dict[str, Array]) -> None:
    has_friction = _value_at(model, "_impl.dof_hasfrictionloss")
    if has_friction is not None and "dof_frictionloss" in written:
        ignored = mj_model.dof_jntid[written["dof_frictionloss"].any(axis=0) & ~np.asarray(has_friction)]
        if names := ", ".join(name_of(mj_model.joint(int(joint))) for joint in ignored):
            raise JostleError(
                f"joint_friction cannot be used on {names}: MJX's JAX implementation has no friction on a "
                "joint that was built with none. Give it a small frictionloss in the model"
            )


def _seed_of(rng: Any) -> int:
    import jax

    try:
        words = np.asarray(jax.random.key_data(rng[0])).ravel()
    except jax.errors.TracerArrayConversionError as error:
        raise JostleError("under jit, the keys cannot give a seed. Give the graph a seed") from error
    return int.from_bytes(words.tobytes(), "little") % 2**63


def _leaf(model: Any, name: str) -> str | None:
    """Where an MJX model has an array that may be batched. Each implementation has other derived ones."""
    import jax

    for path in (name, f"_impl.{name}"):
        if isinstance(_value_at(model, path), jax.Array):
            return path
    if name in _DERIVED:
        return None
    raise JostleError(f"this MJX model holds {name} as a constant, which cannot differ between envs")


def _value_at(owner: Any, path: str) -> Any:
    for part in path.split("."):
        owner = vars(owner).get(part) if hasattr(owner, "__dict__") else None
    return owner
