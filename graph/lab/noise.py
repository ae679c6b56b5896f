"""The noise and the delays of observation terms, and the noise models of a direct env."""

from collections.abc import Iterator

from jostle.errors import show
from jostle.graph.isaac.draft import EVERY_STEP, Draft, Draw, Write, reset_gate
from jostle.graph.isaac.entries import Entry
from jostle.graph.lab.config import (
    Config,
    Function,
    Unsupported,
    check_plain,
    given,
    needed,
    skippable,
    text_of,
)
from jostle.graph.lab.event import OPERATIONS
from jostle.nodes.attributes import DELAY, MOST_DELAY, NOISE, SIGNAL
from jostle.nodes.parameters import Flag, Integer, Numbers

_OF_DIRECT_ENVS = {"observation_noise_model": "observations", "action_noise_model": "actions"}
_KINDS = {
    "uniform_noise": ("uniform", {"lower": "n_min", "upper": "n_max"}),
    "gaussian_noise": ("normal", {"mean": "mean", "std": "std"}),
    "constant_noise": ("constant", {"value": "bias"}),
}
_LAG = Integer(minimum=0, maximum=MOST_DELAY)


def read_noise(config: Config, draft: Draft) -> None:
    for key, signal in _OF_DIRECT_ENVS.items():
        if model := given(config.root, key):
            _read_model(draft, model, signal)
    for group, term in _observation_terms(config):
        signal, switch = f"observations/{group.key}/{term.key}", given(group, "enable_corruption")
        if switch and switch.parse(Flag()) and (noise := given(term, "noise")):
            _read_model(draft, noise, signal)
        with skippable(draft):
            _read_delay(draft, term, signal)


def _observation_terms(config: Config) -> Iterator[tuple[Entry, Entry]]:
    groups = given(config.root, "observations")
    for group in groups.mapping().values() if groups else ():
        listed = given(group, "terms")  # Isaac Lab keeps them among the group's settings
        terms = (listed or group).mapping().values()
        yield from ((group, term) for term in terms if listed or term.value.is_mapping)


def _read_model(draft: Draft, model: Entry, signal: str) -> None:
    with skippable(draft):
        _check_built_in(given(model, "class_type"))
        fresh, bias = given(model, "noise_cfg") or model, given(model, "bias_noise_cfg")
        operation, draw = _read_draw(fresh)
        writes = [(EVERY_STEP, operation, draw)]
        if bias:
            if operation != "additive":
                raise Unsupported(model, "Jostle adds a bias before the fresh noise, which must add too")
            each = given(model, "sample_bias_per_component")
            bias_operation, draw = _read_draw(bias)
            # Versions without the flag draw one bias for all components.
            if not (each and each.parse(Flag())) and draw.kind != "constant":
                draw = draw._replace(params={**draw.params, "shared": True})
            if bias_operation == "additive":
                draft.remarks.append(
                    f"{bias.where} is drawn anew at each reset, where the original adds it to the last bias"
                )
            if bias_operation != "scaling":  # the original's bias starts at zero, and so stays there
                writes.insert(0, (reset_gate(), "additive", draw))
        for gate, operation, draw in writes:
            draft.add(
                Write(model, gate, (signal, SIGNAL), {"attribute": NOISE, "operation": operation}, draw)
            )


def _read_draw(noise: Entry) -> tuple[str, Draw]:
    _check_built_in(function := given(noise, "func"))
    keys = noise.mapping().keys() - {"func", "operation", "_tensor_cache"}
    for name, (kind, params) in _KINDS.items():  # mjlab saves no function, so the keys decide
        if keys == set(params.values()) and (function is None or Function.of(function).name == name):
            for key in params.values():
                check_plain(noise.mapping()[key])
            values = {own: needed(noise, key).parse(Numbers()) for own, key in params.items()}
            operation = text_of(entry) if (entry := given(noise, "operation")) else "add"
            if operation not in OPERATIONS:
                raise noise.fault(f"the operation {show(operation)} is none of {', '.join(OPERATIONS)}")
            return OPERATIONS[operation], Draw(noise, kind, values)
    raise Unsupported(noise, "a noise has n_min and n_max, or mean and std, or bias, and nothing else")


def _check_built_in(entry: Entry | None) -> None:
    if entry and (function := Function.of(entry)).package is None:
        raise Unsupported(entry, f"{show(function.path)} is a custom noise")


def _read_delay(draft: Draft, term: Entry, signal: str) -> None:
    if not ((entry := given(term, "delay_max_lag")) and (most := entry.parse(_LAG))):
        return
    least = shortest.parse(_LAG) if (shortest := given(term, "delay_min_lag")) else 0
    if least > most:
        raise entry.fault(f"it is less than delay_min_lag, which is {least}")
    if least < most:
        for key in ("delay_hold_prob", "delay_update_period"):
            if (hold := given(term, key)) and hold.parse(Numbers()):
                raise Unsupported(hold, "a delay is read only if it is fixed, or drawn in every step")
        if (each := given(term, "delay_per_env")) and not each.parse(Flag()):
            raise Unsupported(each, "Jostle draws a delay for each env")
    draw = Draw(entry, "choice", {"choices": range(least, most + 1)})
    draft.add(Write(entry, EVERY_STEP, (signal, SIGNAL), {"attribute": DELAY, "operation": "direct"}, draw))
