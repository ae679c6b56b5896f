"""Noise on observations and actions, in the dialect of IsaacGymEnvs."""

import numpy as np

from jostle.graph.isaac.draft import EVERY_STEP, Draft, Draw, Gate, Write, read_draw, read_params
from jostle.graph.isaac.entries import Entry
from jostle.graph.isaac.gym_terms import NEUTRAL, TERM, read_schedule
from jostle.nodes.attributes import NOISE, SIGNAL
from jostle.nodes.parameters import Number

_CORRELATED, _CHANCE = "range_correlated", "apply_white_noise"
_KEYS = (*TERM, _CORRELATED)
_DEXTREME_CHANCE = 0.5
_ERASING = 0.1
"""A mean factor below this is a slip rather than a wish."""
_ERASES = "scaling by a factor near 0 erases the signal. Centre the range on 1, or use the operation additive"


def is_per_key(section: Entry) -> bool:
    entries = section.mapping()
    return entries.keys().isdisjoint(_KEYS) and any(e.followed().value.is_mapping for e in entries.values())


def read_noise(draft: Draft, section: Entry, period: Gate, *, is_dextreme: bool, has_adr: bool) -> None:
    terms = {section.key: section}
    if is_dextreme and section.key == "observations":
        named = draft.named(section).items()
        terms = {f"{section.key}/{key}": term for key, term in named if not term.is_null()}
    for name, term in terms.items():
        with draft.one_term():
            entries = draft.known(term, (*_KEYS, _CHANCE) if is_dextreme else _KEYS)
            params = read_params(term, entries, NOISE, tuple(NEUTRAL))
            schedule, chance = read_schedule(draft, term, entries), 1.0
            if is_dextreme and not has_adr:
                given = entries.get(_CHANCE)
                chance = given.parse(Number(minimum=0, maximum=1)) if given else _DEXTREME_CHANCE
            keys = [_CORRELATED, "range"] if _CORRELATED in entries else ["range"]
            draws = [read_draw(term, entries, key) for key in keys]
            if params["operation"] == "scaling":
                draws = _as_factors(draws)
                if abs(np.prod([_centre(draw) for draw in draws])) < _ERASING:
                    draft.note(term, _ERASES)
            *held, fresh = draws
            for draw in held:
                draft.add(Write(term, period, (name, SIGNAL), params, draw, None, schedule))
            draft.add(Write(term, EVERY_STEP, (name, SIGNAL), params, fresh, None, schedule, chance))


def _as_factors(draws: list[Draw]) -> list[Draw]:
    """The original scales by the sum of both parts, so a part around 0 is an offset to the other."""
    for draw in draws:
        draw.node()  # a fault should show the numbers as they are written
    by_size = sorted(draws, key=lambda draw: abs(_centre(draw)))
    offset, centre = by_size[0], _centre(by_size[-1])
    if len(draws) == 1 or abs(_centre(offset)) >= 0.5 or abs(centre) < _ERASING:
        return draws
    # factor * (1 + offset / centre) has the mean of factor + offset, and nearly its spread.
    params = dict(offset.params)
    if offset.kind == "normal":
        params["mean"] = 1 + np.divide(params["mean"], centre)
        params["std"] = np.divide(params["std"], abs(centre))
    else:
        ends = [1 + np.divide(params[end], centre) for end in ("lower", "upper")]
        params["lower"], params["upper"] = ends if centre > 0 else ends[::-1]
    return [offset._replace(params=params) if draw is offset else draw for draw in draws]


def _centre(draw: Draw) -> float:
    names = ["mean"] if draw.kind == "normal" else ["lower", "upper"]
    return float(np.mean([np.mean(draw.params[name]) for name in names]))
