"""The passes that carry a field's values through its links, to the simulator's own arrays and back."""

from collections.abc import Iterator

import numpy as np

from jostle.nodes.value import Array
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.lower.addresses import locate, store
from jostle.runtime.lower.env_sets import EnvSet
from jostle.runtime.lower.kernel_functions import Pass, block
from jostle.runtime.lower.portable_pass import ItemPass
from jostle.runtime.views.field import Field
from jostle.runtime.views.links import Link
from jostle.runtime.views.memory_cells import Cells


def lower_pushes(write: BoundWrite, field: Field, env_set: EnvSet) -> Iterator[ItemPass]:
    """`field` is the write's own, or one that follows it."""
    for link in field.select(np.arange(len(field.cells.columns))).links if field.links else ():
        step = Pass(f"push_{link.name}", f"{write.spec.when}: hand over {_label(write, field)}")
        lines = [f"float {name}[{_size(link, cells)}];" for name, cells in link.targets.items()]
        lines += [*_load_inputs(step, field, link, written=False), block("", [link.push])]
        for name, cells in link.targets.items():
            size = _size(link, cells)
            lines.append(_each(size, store(step, f"{name}_cells", cells, f"item * {size} + k", f"{name}[k]")))
        step.body = "\n".join(lines)
        yield ItemPass(step, env_set, write.part, _touched(field, link))


def lower_pulls(write: BoundWrite, field: Field, env_set: EnvSet) -> Iterator[ItemPass]:
    """`field` is the write's own, or one that bounds it."""
    for link in (link for link in field.links if link.pull):
        step = Pass(f"pull_{link.name}", f"{write.spec.when}: read {_label(write, field)}")
        lines = [line for name, cells in link.targets.items() for line in _load(step, link, name, cells)]
        lines += [*_load_inputs(step, field, link, written=True), block("", [link.pull])]
        size = link.sources.shape[1]
        lines.append(
            _each(size, store(step, "staged", field.cells, f"sources[item * {size} + k]", "value[k]"))
        )
        step.body = "\n".join(lines)
        yield ItemPass(step, env_set, write.part, _touched(field, link))


def _load_inputs(step: Pass, field: Field, link: Link, *, written: bool) -> list[str]:
    size, step.reads["sources"] = link.sources.shape[1], link.sources
    staged = locate(step, "staged", field.cells, f"sources[item * {size} + k]", written=written)
    lines = [f"float value[{size}];", _each(size, f"value[k] = {staged};")]
    for name, cells in link.context.items():
        lines += _load(step, link, name, cells)
    for name, table in link.tables.items():
        step.reads |= {f"{name}_table": table, f"{name}_stride": table[0].size * (len(table) > 1)}
        lines.append(f"const double* {name} = {name}_table + row * {name}_stride + item * {table.shape[2]};")
    return lines


def _load(step: Pass, link: Link, name: str, cells: Cells) -> list[str]:
    size = _size(link, cells)
    place = locate(step, f"{name}_cells", cells, f"item * {size} + k", written=False)
    return [f"float {name}[{size}];", _each(size, f"{name}[k] = {place};")]


def _each(size: int, statement: str) -> str:
    return f"for (int k = 0; k < {size}; ++k) {statement}"


def _size(link: Link, cells: Cells) -> int:
    return len(cells.columns) // len(link.sources)


def _label(write: BoundWrite, field: Field) -> str:
    return f"{write.spec.view}.{field.attribute.name}"


def _touched(field: Field, link: Link) -> Array:
    others = (*link.targets.values(), *link.context.values())
    addresses = [cells.first_addresses.reshape(len(link.sources), -1) for cells in others]
    return np.column_stack([field.cells.first_addresses[link.sources], *addresses])
