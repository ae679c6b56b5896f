"""The C by which a pass reaches one `row` of a part. Each function hands it the arrays that it names."""

from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.overlapping_writes import Target
from jostle.runtime.lower.kernel_functions import Pass, block
from jostle.runtime.views.field import Field
from jostle.runtime.views.memory_cells import Cells


def locate(step: Pass, name: str, cells: Cells, column: str, *, written: bool) -> str:
    """One column of some cells."""
    if written:
        step.writes[name] = cells.for_kernel
    else:
        step.reads[name] = cells.for_kernel
    if cells.stride is None:
        step.reads[f"{name}_starts"] = cells.starts
        start = f"{name}_starts[row]"
    else:
        step.reads |= {f"{name}_start": int(cells.starts[0]), f"{name}_stride": cells.stride % 2**64}
        start = f"int64_t({name}_start + row * {name}_stride)"
    if not cells.is_dense:
        step.reads[f"{name}_columns"] = cells.columns
        column = f"{name}_columns[{column}]"
    return f"{name}[{start} + {column}]"


def store(step: Pass, name: str, cells: Cells, column: str, value: str) -> str:
    """The statement that gives one column a float."""
    place = locate(step, name, cells, column, written=True)
    if not cells.is_double:
        return f"{place} = {value};"
    if cells.exact is None:
        return f"{place} = widen({value}, {place});"
    step.reads |= {f"{name}_exact": cells.exact, f"{name}_width": len(cells.columns)}
    return f"{place} = widen({value}, {name}_exact[row * {name}_width + {column}]);"


def target_index(step: Pass, field: Field, target: Target, element: str) -> str:
    """The index of an element in a target's default, baseline or running value."""
    if not target.is_whole(field):
        step.reads["target_columns"] = target.columns[field]
        element = f"target_columns[{element}]"
    return f"row * {target.width} + {element}"


def bind_bases(step: Pass, write: BoundWrite, target: Target) -> None:
    """What a write's operation works on, as `bases`."""
    running = target.running if write in target.chained else None
    step.reads["bases"] = target.base(write) if running is None else running


def bind_records(step: Pass, write: BoundWrite, target: Target) -> list[str]:
    """The arrays that remember a write's results, by name."""
    kept = target.records(write) | (
        {"running": target.running} if write in target.chained and target.running is not None else {}
    )
    step.writes |= {f"kept_{name}": array for name, array in kept.items()}
    return [f"kept_{name}" for name in kept]


def load_current(step: Pass, field: Field, values: str) -> list[str]:
    """Read the live `values` of one `item` that is encoded."""
    assert field.encoding is not None
    name, size = f"decode_{field.encoding.name}", field.encoding.stored
    step.helpers[name] = block(
        f"INLINE void {name}(const float* stored, float* value)", [field.encoding.decode_kernel]
    )
    live = locate(step, "live", field.cells, f"item * {size} + k", written=True)
    return [
        f"float now[{size}];",
        f"for (int k = 0; k < {size}; ++k) now[k] = {live};",
        f"{name}(now, {values});",
    ]


def store_encoded(step: Pass, write: BoundWrite, values: str) -> list[str]:
    """Correct the `values` of one `item` in place, and write their stored form."""
    field = write.field
    assert field.encoding is not None
    name, size = f"encode_{field.encoding.name}", field.encoding.stored
    head = f"INLINE void {name}(float* value, const float* initial, float* stored)"
    step.helpers[name] = block(head, [field.encoding.kernel])
    step.reads["initial"] = write.stored_default(field)
    assign = store(step, "live", field.cells, f"item * {size} + k", "stored[k]")
    return [
        f"float stored[{size}];",
        f"{name}({values}, initial + row * {len(field.cells.columns)} + item * {size}, stored);",
        f"for (int k = 0; k < {size}; ++k) {assign}",
    ]


def mark_changed(step: Pass, field: Field, name: str = "changed") -> list[str]:
    if field.changed is None:
        return []
    if isinstance(field.changed, Cells):
        return [f"{locate(step, name, field.changed, '0', written=True)} = 1;"]
    step.writes[name] = field.changed
    return [f"{name}[row] = 1;"]
