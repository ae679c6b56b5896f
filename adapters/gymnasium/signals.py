"""A randomizer's signals, applied to a Gymnasium env's observations or actions."""

import math
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from jostle.errors import JostleError, JostleWarning, located, unknown
from jostle.graph.graph import Graph
from jostle.nodes.attributes import NOISE, SIGNAL
from jostle.runtime import Randomizer
from jostle.runtime.arrays.interop import is_tensor

_Path = tuple[Any, ...]
"""The keys that lead to an array within Dict and Tuple spaces."""


class Signals:
    """The spaces are those of one env, and the arrays have a row for each."""

    def __init__(
        self, graph: Graph, observation_space: Any, action_space: Any, names: tuple[str | None, str | None]
    ) -> None:
        self.observations = _Channel(graph, "observations", names[0], observation_space)
        self.actions = _Channel(graph, "actions", names[1], action_space)
        roles = {"observations": self.observations, "actions": self.actions}
        used = {name for channel in roles.values() for name in channel.paths}
        idle = " or ".join(repr(name) for name in _signal_names(graph) if name not in used)
        if idle and (free := [role for role, channel in roles.items() if not channel]):
            keywords = " or ".join(f"{role}=" for role in free)
            message = f"no signal is applied to the {' or '.join(free)}. Name {idle} in {keywords}"
            warnings.warn(message, JostleWarning, stacklevel=3)
        self.noisy_space = None
        """The observation space, where noise can take observations out of the env's own."""
        if self.observations.noisy:
            self.noisy_space = _widened(observation_space, self.observations.noisy)

    def observed(self, randomizer: Randomizer, observations: Any) -> Any:
        return self.observations.apply(randomizer, observations)

    def disturbed(self, randomizer: Randomizer, actions: Any) -> Any:
        """Noisy actions are clipped to their space."""
        if not self.actions:
            return actions
        space = self.actions.space

        def as_array(path: _Path, x: Any) -> Any:
            return x if is_tensor(x) else np.asarray(x, array_at(space, path).dtype)

        def clipped(path: _Path, x: Any) -> Any:
            if path not in self.actions.noisy:
                return x
            ends = array_at(space, path).low, array_at(space, path).high
            return x.clip(*(map(x.new_tensor, ends) if is_tensor(x) else ends))

        return map_arrays(
            space, clipped, self.actions.apply(randomizer, map_arrays(space, as_array, actions))
        )


class _Channel:
    """A signal NAME applies to all arrays of a space, and then NAME/KEY to those under one key."""

    def __init__(self, graph: Graph, role: str, given: str | None, space: Any) -> None:
        known, stem = _signal_names(graph), given or role
        names = sorted((name for name in known if f"{name}/".startswith(f"{stem}/")), key=len)
        if given is not None and not names:
            raise unknown("signal", given, known)
        self.space, self.paths, self.noisy = space, dict[str, list[_Path]](), set[_Path]()
        keys = {path: "/".join([stem, *map(str, path)]) for path in _paths(space)}
        for name in names:
            paths = self.paths[name] = [
                path for path, key in keys.items() if f"{key}/".startswith(f"{name}/")
            ]
            if not paths:
                with located(f"the {role} have no such key"):
                    raise unknown("signal", name, keys.values())
            has_noise = graph.enabled and any((w.view, w.attribute) == (name, NOISE) for w in graph.writes)
            for path in paths:
                _check_leaf(
                    name, f"{role} at {keys[path]}" if path else role, array_at(space, path), has_noise
                )
            self.noisy.update(paths if has_noise else ())

    def __bool__(self) -> bool:
        return bool(self.paths)

    def apply(self, randomizer: Randomizer, values: Any) -> Any:
        for name, paths in self.paths.items():
            results = dict(
                zip(paths, _apply(randomizer, name, [array_at(values, p) for p in paths]), strict=True)
            )
            values = map_arrays(self.space, results.get, values)
        return values


def map_arrays(space: Any, function: Callable[[_Path, Any], Any], values: Any, path: _Path = ()) -> Any:
    """Values of the same structure, with each array as the function makes it."""
    if isinstance(space, spaces.Dict):
        own = {key: map_arrays(space[key], function, values[key], (*path, key)) for key in space.spaces}
        return {**values, **own}
    if isinstance(space, spaces.Tuple):
        return tuple(map_arrays(space[key], function, own, (*path, key)) for key, own in enumerate(values))
    return function(path, values)


def array_at(tree: Any, path: _Path) -> Any:
    for key in path:
        tree = tree[key]
    return tree


def _children(space: Any) -> Mapping[Any, Any] | None:
    if isinstance(space, spaces.Dict | spaces.Tuple):
        return space.spaces if isinstance(space, spaces.Dict) else dict(enumerate(space.spaces))
    return None


def _paths(space: Any, path: _Path = ()) -> Iterator[_Path]:
    if (children := _children(space)) is None:
        yield path
    for key, child in (children or {}).items():
        yield from _paths(child, (*path, key))


def _widened(space: Any, noisy: set[_Path], path: _Path = ()) -> Any:
    if (children := _children(space)) is not None:
        own = [(key, _widened(child, noisy, (*path, key))) for key, child in children.items()]
        return spaces.Dict(own) if isinstance(space, spaces.Dict) else spaces.Tuple(dict(own).values())
    ends = (0, 255) if space.dtype == np.uint8 else (-np.inf, np.inf)
    return spaces.Box(*ends, space.shape, space.dtype) if path in noisy else space


def _signal_names(graph: Graph) -> list[str]:
    return [name for name, view in graph.views.items() if view.kind == SIGNAL]


def _check_leaf(name: str, what: str, space: Any, has_noise: bool) -> None:
    if space.shape is None:
        raise JostleError(f"signal {name!r} needs arrays, and the {what} are a {type(space).__name__}")
    if has_noise and not (
        isinstance(space, spaces.Box) and (space.dtype.kind == "f" or space.dtype == np.uint8)
    ):
        raise JostleError(
            f"signal {name!r} has noise, and the {what} are {space.dtype}. Only a delay applies"
        )


def _apply(randomizer: Randomizer, signal: str, arrays: list[Any]) -> list[Any]:
    """Several arrays pass as one, end to end. Whole numbers, such as discrete actions, can be delayed too."""
    if len(arrays) == 1 and "float" in str(arrays[0].dtype):
        return [randomizer.apply(signal, arrays[0])]
    floats = [x.float() if is_tensor(x) else np.asarray(x, np.float32) for x in arrays]
    if len(arrays) == 1:
        return [_like(randomizer.apply(signal, floats[0]), arrays[0])]
    rows = [x.reshape(len(x), -1) for x in floats]
    joined = randomizer.apply(
        signal, sys.modules["torch"].hstack(rows) if is_tensor(rows[0]) else np.hstack(rows)
    )
    ends = np.cumsum([0, *(math.prod(x.shape[1:]) for x in arrays)]).tolist()
    return [_like(joined[:, ends[k] : ends[k + 1]].reshape(x.shape), x) for k, x in enumerate(arrays)]


def _like(result: Any, x: Any) -> Any:
    if str(x.dtype).endswith("uint8"):
        result = result.round().clip(0, 255)
    return result.to(x.dtype) if is_tensor(x) else result.astype(x.dtype)
