"""The passes that return what a graph wrote to its default."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from jostle.graph.gates import can_skip
from jostle.nodes.attributes import CONTROLS, DRIVE_TARGETS, SIGNAL
from jostle.nodes.control import Phase
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.overlapping_writes import Target
from jostle.runtime.lower.addresses import mark_changed, store, store_encoded, target_index
from jostle.runtime.lower.clamps import displaced_state
from jostle.runtime.lower.env_sets import EnvSet
from jostle.runtime.lower.kernel_functions import Pass
from jostle.runtime.lower.portable_pass import ItemPass
from jostle.runtime.views.field import Field


class Restore(NamedTuple):
    """The elements of a write go back to their default, in what the randomizer remembers of them."""

    write: BoundWrite
    in_view: bool
    """Whether they do in the simulator too."""
    undoes_startup: bool = False


def is_sure_at_reset(write: BoundWrite) -> bool:
    """Whether each reset gives it a result that owes nothing to the episode before."""
    return write.spec.phase is Phase.RESET and not can_skip(write.spec.gate) and not write.reads_current


def outlasting_writes(targets: Mapping[BoundWrite, Target]) -> Iterator[BoundWrite]:
    """Those whose results can outlast a reset, since no sure write covers their elements first."""
    for target in dict.fromkeys(targets.values()):
        covered = set[int]()
        for write in sorted(target.writes, key=lambda own: own.spec.phase == Phase.RESET, reverse=True):
            columns = set(target.columns[write.field].tolist())
            if is_sure_at_reset(write):
                covered |= columns
            elif not columns <= covered:
                yield write


def episode_restores(targets: Mapping[BoundWrite, Target]) -> list[Restore]:
    """For independent episodes. A load ends by itself, and a framework's reset sets the state itself."""
    restores = []
    for write in outlasting_writes(targets):
        is_state = write.field.attribute.is_state
        in_view = not write.is_load and not (is_state and write.registered.view._resets_state)
        is_constant = write.spec.phase is Phase.STARTUP and not is_state
        if (in_view and not is_constant) or targets[write].baseline is not None:
            restores.append(Restore(write, in_view))
    return restores


def strength_restores(targets: Mapping[BoundWrite, Target], *, of_startup: bool) -> list[Restore]:
    """For an env whose strength has become 0, or else for one that starts up again."""
    return [
        Restore(write, not (write.is_load or write.field.attribute.is_state), target.default_moves)
        for write, target in targets.items()
        if write.registered.view._kind != SIGNAL and (target.default_moves or not of_startup)
    ]


def moves_joints(write: BoundWrite) -> bool:
    """Whether its return to the default takes joints along. A framework may reset them past a limit."""
    return bool(displaced_state(write)) and not write.registered.view._resets_state


def drive_targets(writes: Sequence[BoundWrite]) -> list[tuple[BoundWrite, Field]]:
    """Those of each robot that is written to, each with one of the writes to that robot."""
    parts = {write.part: write for write in writes if not write.registered.view._resets_state}
    targets = [
        (w, part.fields[name]) for part, w in parts.items() for name in DRIVE_TARGETS if name in part.fields
    ]
    # With their mark, the controls would overwrite targets that the user sets before the next step.
    controls = [(w, part.fields[CONTROLS]) for part, w in parts.items() if CONTROLS in part.fields]
    return targets + [(write, replace(field, changed=None)) for write, field in controls]


def lower_restore(restore: Restore, target: Target, env_set: EnvSet) -> ItemPass:
    write, field = restore.write, restore.write.field
    step = Pass("restore", f"return {write.spec.id} to its default, under {env_set.label}")
    size = field.attribute.item if field.encoding else 1
    each_element, at = (
        f"for (int e = 0, i = item * {size}; e < {size}; ++e, ++i)",
        target_index(step, field, target, "i"),
    )
    records = {
        name: array for name, array in target.state.items() if name != "default" or restore.undoes_startup
    }
    if restore.undoes_startup:
        step.reads["first"], source = write.default(), f"first[row * {field.width} + i]"
    else:
        step.reads["defaults"], source = target.default, f"defaults[{at}]"
    lines = [f"float values[{size}];", f"{each_element} values[e] = {source};"]
    for name, array in records.items():
        step.writes[f"kept_{name}"] = array
        lines.append(f"{each_element} kept_{name}[{at}] = values[e];")
    if restore.in_view:
        plain = [store(step, "live", field.cells, "item", "values[0]")]
        lines += [
            *(store_encoded(step, write, "values") if field.encoding else plain),
            *mark_changed(step, field),
        ]
    step.body = "\n".join(lines)
    return ItemPass(step, env_set, write.part, field.cells.first_addresses.reshape(field.width // size, -1))


def lower_drive_target(write: BoundWrite, field: Field, resets: EnvSet) -> ItemPass:
    step = Pass("restore_target", f"return {write.spec.view}.{field.attribute.name} to their default")
    step.reads["first"] = write.part.stored[field.attribute.name]
    assign = store(step, "live", field.cells, "item", f"first[row * {field.width} + item]")
    step.body = "\n".join([assign, *mark_changed(step, field)])
    return ItemPass(step, resets, write.part, field.element_addresses[:, None])
