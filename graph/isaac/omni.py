"""The dialect of OmniIsaacGymEnvs."""

from jostle.graph.isaac.block import OMNI_SECTIONS, SIGNALS, Block
from jostle.graph.isaac.draft import (
    EVERY_STEP,
    NO_ROBOT_SCALE,
    STARTUP,
    STEPS,
    Draft,
    Write,
    read_draw,
    read_params,
    required,
    reset_gate,
)
from jostle.graph.isaac.entries import Entry
from jostle.nodes.attributes import (
    ARTICULATION,
    ATTRIBUTES,
    NOISE,
    RIGID_PRIM,
    SIGNAL,
    SIMULATION,
    SIMULATION_VIEW,
)
from jostle.nodes.write import OPERATIONS

_KINDS = dict(zip(OMNI_SECTIONS, (SIMULATION, RIGID_PRIM, ARTICULATION), strict=True))
_TERM = ("operation", "distribution", "distribution_parameters", "num_buckets")
_KEYS_UNDER = {"on_startup": _TERM, "on_reset": _TERM, "on_interval": (*_TERM, "frequency_interval")}


def read_omni(block: Block, draft: Draft) -> None:
    if block.adr:
        draft.stray(block.adr, reason="only the dialect of IsaacGymEnvs has it")
    least = (
        block.min_frequency.parse(STEPS) if block.min_frequency and not block.min_frequency.is_null() else 0
    )

    def read_view(entry: Entry, name: str, kind: str) -> None:
        attributes = draft.known(entry, [*ATTRIBUTES[kind], *["scale"] * (kind == ARTICULATION)])
        for attribute, gates in attributes.items():
            if attribute in ATTRIBUTES[kind]:
                _read_gates(draft, gates, (name, kind), attribute, least)
            else:
                draft.note(gates, NO_ROBOT_SCALE)

    for key, section in draft.known(block.params, (*SIGNALS, *OMNI_SECTIONS)).items():
        if key in SIGNALS:
            _read_gates(draft, section, (key, SIGNAL), NOISE, 0)
        elif _KINDS[key] == SIMULATION:
            read_view(section, SIMULATION_VIEW, SIMULATION)
        else:
            for name, view in draft.named(section).items():
                read_view(view, name, _KINDS[key])


def _read_gates(draft: Draft, holder: Entry, view: tuple[str, str], attribute: str, least: int) -> None:
    for when, term in draft.known(holder, _KEYS_UNDER).items():
        with draft.one_term():
            entries = draft.known(term, _KEYS_UNDER[when])
            gate = STARTUP if when == "on_startup" else reset_gate(least)
            if when == "on_interval":
                steps = required(term, entries, "frequency_interval").parse(STEPS)
                # A reset that min_frequency holds back does not restart an interval either.
                gate = ("on_interval", (("interval", steps), ("clock", "global" if least > 1 else "env")))
                gate = EVERY_STEP if view[1] == SIGNAL and steps == 1 else gate
            params = read_params(term, entries, attribute, tuple(OPERATIONS))
            draw = read_draw(term, entries, "distribution_parameters", shared=attribute == "scale")
            draft.add(Write(term, gate, view, params, draw))
