"""Puts the randomizer's state into the checkpoints of mjlab's runners."""

import warnings
from typing import Any

from jostle.adapters.mjlab.events import term_of
from jostle.errors import JostleError, JostleWarning

_KEY = "jostle"


class RandomizerCheckpoints:
    """A mixin that comes before a runner class."""

    env: Any

    def save(self, path: str, infos: Any = None) -> None:
        randomizer = term_of(self.env).randomizer()
        progress = {"steps": randomizer.steps, "episode": int(randomizer.episodes.max())}
        saved = {"state": randomizer.state_dict(), "ranges": randomizer.ranges, **progress}
        super().save(path, {**(infos or {}), _KEY: saved})  # type: ignore[misc]

    def load(self, path: str, load_cfg: Any = None, *args: Any, **kwargs: Any) -> Any:
        infos = super().load(path, load_cfg, *args, **kwargs)  # type: ignore[misc]
        saved: Any = (infos or {}).get(_KEY)
        # The play script loads the actor alone, into envs of its own.
        plays = load_cfg is not None and not load_cfg.get("iteration")
        if saved is None and not plays:
            return infos
        term = term_of(self.env)
        term.expected_step = self.env.unwrapped.common_step_counter + 1
        if not plays:
            _resume(term.randomizer(), saved)
        return infos


def _resume(randomizer: Any, saved: dict[str, Any]) -> None:
    """Only rank 0 saves. Other ranks, and a run with another graph, take up its progress."""
    has_its_envs = saved["state"]["env_offset"] == randomizer.graph.env_offset
    try:
        randomizer.load_state_dict(saved["state"], strict=not has_its_envs)
    except JostleError as error:
        ranges = {name: value for name, value in saved["ranges"].items() if name in randomizer.ranges}
        randomizer.seek(saved["episode"] + 1, steps=saved["steps"], ranges=ranges)
        cause = error if has_its_envs else "the checkpoint has other envs"
        message = f"{cause}. Schedules and adaptive ranges go on from the checkpoint, with new draws"
        warnings.warn(message, JostleWarning, stacklevel=3)
