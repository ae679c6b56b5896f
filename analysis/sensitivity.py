"""What the scores of many episodes say about their draws."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field

from jostle.analysis import pages
from jostle.analysis.effects import Effect
from jostle.analysis.tables import number, text_table

_MOST_OTHERS = 5


@dataclass(frozen=True)
class Episode:
    """An episode, with all that its replay needs.

    Make one env with the same graph, `seed` and `env_offset=env_id`. Then call
    `seek(episode, steps=steps, ranges=ranges)`, and reset it.

    Args:
        env_id: The env's global id.
        episode: The episode's number in that env.
        score: The score that was reported.
        seed: The randomizer's seed.
        steps: The randomizer's steps just before the episode began.
        ranges: The adaptive ranges at that time.
        values: Its draws, by the names of the parameters.
    """

    env_id: int
    episode: int
    score: float
    seed: int
    steps: int
    ranges: Mapping[str, float]
    values: Mapping[str, float] = field(repr=False)


@dataclass(frozen=True, repr=False)
class Sensitivity:
    """Which parameters the score depends on. It prints as a table.

    Args:
        effects: An `Effect` for each parameter that varies. The significant ones come first, by their share.
        worst: The ten episodes with the lowest scores, the lowest first.
        num_episodes: How many episodes it is based on.
        mean_score: Their mean score.
        left_out: The writes that it says nothing about, each with the reason.
    """

    effects: tuple[Effect, ...]
    worst: tuple[Episode, ...]
    num_episodes: int
    mean_score: float
    left_out: Mapping[str, str]

    @property
    def significant(self) -> tuple[Effect, ...]:
        """The effects that are more than chance."""
        return tuple(effect for effect in self.effects if effect.significant)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a web page with a curve of the score for each parameter, and the worst episodes.

        Args:
            path: The HTML file to write.

        Raises:
            JostleOSError: If the file cannot be written.
        """
        pages.save(path, pages.render(__package__, "sensitivity.html", result=self, verdict=self._verdict()))

    def __repr__(self) -> str:
        shown = self.effects[: len(self.significant) + _MOST_OTHERS]
        rows = [
            [
                own.name + f" (and {len(own.also)} more)" * bool(own.also),
                "yes" if own.significant else "no",
                f"{own.share:.1%}",
                f"{own.interval[0]:.1%} to {own.interval[1]:.1%}",
                *(
                    f"{number(own.scores[at])} at {number(own.values[at])}" * own.significant
                    for at in (own.scores.argmin(), own.scores.argmax())
                ),
            ]
            for own in shown
        ]
        heads = ["parameter", "matters", "share of variance", "95% interval", "lowest score", "highest score"]
        lines = [self._verdict(), "", text_table(heads, rows, words=2)] if rows else [self._verdict()]
        if hidden := len(self.effects) - len(shown):
            lines.append(f"... and {hidden} more with smaller shares")
        worst = [[str(own.env_id), str(own.episode), number(own.score)] for own in self.worst[:3]]
        lines += ["", "The worst episodes:", text_table(["env", "episode", "score"], worst, words=0)]
        return "\n".join(
            [*lines, *(f"Left out: {name}, since {why}." for name, why in self.left_out.items())]
        )

    def _verdict(self) -> str:
        basis = f"In {self.num_episodes:,} episodes with a mean score of {number(self.mean_score)}"
        if not self.effects:
            return f"{basis}, no parameter varies."
        if not self.significant:
            found = f"{basis}, none of {len(self.effects)} parameters has an effect that is more than chance."
            is_open = any(effect.interval[1] > 0.3 for effect in self.effects)
            return found + " But there are too few episodes or envs to rule a large one out." * is_open
        return f"{basis}, the score depends on {len(self.significant)} of {len(self.effects)} parameters."
