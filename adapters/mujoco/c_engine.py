"""The arrays of MuJoCo's C engine: a list of models and data, or a batch."""

from collections.abc import Sequence
from typing import Any, NoReturn

import mujoco
import numpy as np
from numpy.lib.stride_tricks import as_strided

from jostle.adapters.mujoco.arrays import STATE, ModelArrays, array_of
from jostle.adapters.mujoco.constants import Constants
from jostle.adapters.mujoco.items import Patterns, pick_items
from jostle.adapters.mujoco.table import Table
from jostle.adapters.mujoco.view import GravityView, MujocoView
from jostle.errors import JostleError, JostleTypeError, show
from jostle.nodes.parameters import Text
from jostle.nodes.value import Array
from jostle.runtime.views.memory_cells import Cells

_STRUCTURE = (
    *("body_parentid", "jnt_type", "jnt_bodyid", "jnt_limited", "geom_bodyid", "pair_geom1", "pair_geom2"),
    *("actuator_trntype", "actuator_trnid", "actuator_biastype", "actuator_forcelimited", "tendon_limited"),
)


class CEngineView(MujocoView):
    """`dof_names`, `body_names`, `geom_names` and `tendon_names` give the order of an attribute's items.

    `world` is a second view, of each env's gravity.
    """

    def __init__(
        self, models: Any, datas: Any, name: str, joints: Patterns, bodies: Patterns, geoms: Patterns
    ) -> None:
        is_batch = hasattr(models, "nsim") and hasattr(models, "expand")
        if is_batch and datas is not None:
            raise JostleTypeError(f"a batch holds its own data, so datas must be None, got {show(datas)}")
        arrays = BatchArrays(models) if is_batch else ListArrays(models, datas)
        name, items = Text().parse("name", name), pick_items(arrays.mj, joints, bodies, geoms)
        super().__init__(name, Table(arrays, items))
        self.world = GravityView(arrays)


class ListArrays(ModelArrays):
    engine = "MuJoCo"

    def __init__(self, models: Any, datas: Any) -> None:
        self._models = _checked("models", models, mujoco.MjModel)
        self._datas = _checked("datas", datas, mujoco.MjData)
        check_alike(self._models)
        first = self._models[0]
        if len(self._datas) != len(self._models):
            raise JostleError(f"there are {len(self._models)} models, but {len(self._datas)} datas")
        if any((len(data.qpos), len(data.xpos)) != (first.nq, first.nbody) for data in self._datas):
            raise JostleError("a data differs in size from its model. Make each with mujoco.MjData(model)")
        super().__init__(first, len(self._models), first)
        self._constants = Constants(first)

    def refresh(self) -> None:
        for env in take_flags(self._dirty):
            self._constants.refresh(self._models[env])

    def _find(self, name: str) -> Cells:
        owners = self._datas if name in STATE else self._models
        return _spanning([array_of(owner, name) for owner in owners])


class BatchArrays(ModelArrays):
    engine = "MuJoCo"

    def __init__(self, batch: Any) -> None:
        if batch.models is not None:
            raise JostleError(
                "this batch runs on the models of set_models, so it has no arrays of its own to write to. "
                "Call batch.set_models(None) first"
            )
        super().__init__(batch.model, batch.nsim, batch)
        self._batch = batch

    def refresh(self) -> None:
        if len(envs := take_flags(self._dirty)):
            self._batch.set_const(envs)

    def _find(self, name: str) -> Cells:
        return self.wrap(self._batch.bind(name) if name in STATE else self._batch.expand(name))


def check_alike(models: Sequence[Any]) -> None:
    for env, model in enumerate(models):
        for name in _STRUCTURE:
            if not np.array_equal(getattr(model, name), getattr(models[0], name)):
                raise JostleError(f"the models of env 0 and env {env} differ in structure: see their {name}")


def take_flags(flags: Array) -> Array:
    """The envs whose flag is set. It clears them."""
    (envs,) = flags.nonzero()
    if len(envs):
        flags[envs] = 0
    return envs


def _checked(what: str, given: Any, kind: type) -> list[Any]:
    if not isinstance(given, Sequence) or not given or not all(isinstance(own, kind) for own in given):
        raise JostleTypeError(
            f"{what} must be a list with a mujoco.{kind.__name__} per env, got {show(given)}"
        )
    if len(set(map(id, given))) < len(given):
        raise JostleError(
            f"{what} holds the same {kind.__name__} twice, so one env's draws would replace another's. "
            "Give each env its own, as with copy.copy"
        )
    return list(given)


class _Span(np.ndarray[Any, Any]):
    """All addresses from the first of some arrays to the last. Only those within the arrays may be read."""

    arrays: list[Array]

    def __reduce_ex__(self, _: Any) -> NoReturn:
        raise JostleTypeError("a view of MuJoCo's models cannot be copied or pickled. Make a new one")

    __deepcopy__ = __reduce_ex__

    def __repr__(self) -> str:
        return "<the memory of several arrays>"


def _spanning(arrays: list[Array]) -> Cells:
    """Each env's array has an allocation of its own, and a kernel reaches them all from the lowest."""
    addresses, size = np.array([array.ctypes.data for array in arrays]), arrays[0].itemsize
    starts, width = (addresses - addresses.min()) // size, arrays[0].size
    memory = as_strided(arrays[starts.argmin()], (starts.max() + width,), (size,)).view(_Span)
    memory.arrays = arrays
    return Cells(memory, starts, np.arange(width))
