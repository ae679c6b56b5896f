"""The pass of one write, for one item at a time. An item is an element, or the elements that belong together.

A device runs all writes in this form. The host runs those that its tiles cannot.
"""

from jostle.graph.shapes import Shapes
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.lower import frames
from jostle.runtime.lower.addresses import (
    bind_bases,
    bind_records,
    load_current,
    locate,
    mark_changed,
    store,
    store_encoded,
    target_index,
)
from jostle.runtime.lower.kernel_functions import Pass, block
from jostle.runtime.lower.plan import Plan
from jostle.runtime.lower.portable_pass import ItemPass


def lower_write(write: BoundWrite, plan: Plan, shapes: Shapes) -> ItemPass:
    spec, field, target, env_set = write.spec, write.field, plan.targets[write], plan.env_set_of[write]
    expression = plan.expression(write, shapes, field.width)
    label = f"{spec.when}: {spec.operation} {spec.id}, width {field.width}"
    step = Pass(
        "write", label, dict(expression.tables), dict(expression.counters), helpers=expression.helpers
    )
    size = 3 if write.axes or write.point else field.attribute.item if field.encoding else 1
    each_element = f"for (int e = 0, i = item * {size}; e < {size}; ++e, ++i)"
    lines, inputs = [f"float values[{size}] = {{}};"], []

    if write.reads_current and field.encoding:
        lines += load_current(step, field, "values")
    elif write.reads_current:
        lines.append(f"{each_element} values[e] = {locate(step, 'live', field.cells, 'i', written=True)};")
    if write.reads_base:
        bind_bases(step, write, target)
        lines.append(f"{each_element} values[e] = bases[{target_index(step, field, target, 'i')}];")
    if write.has_base:
        inputs.append("const float base = values[e];")
    if write.origins is not None:
        step.reads["origins"] = write.origins
        inputs.append(f"const float origin = origins[row * {field.width} + i];")

    before, after = frames.lower_turns(step, write)
    lines += [*before, block(each_element, [*inputs, *expression.lines, "values[e] = result;"]), *after]
    if field.encoding:
        lines += store_encoded(step, write, "values")
    else:
        lines.append(f"{each_element} {store(step, 'live', field.cells, 'i', 'values[e]')}")
    for name in bind_records(step, write, target):
        lines.append(f"{each_element} {name}[{target_index(step, field, target, 'i')}] = values[e];")
    lines += mark_changed(step, field)

    touched = frames.touched_by(write, field.width // size)
    if expression.whole_lines:  # they serve all items, so one pass takes those in turn
        lines = [*expression.whole_lines, block(f"for (int item = 0; item < {len(touched)}; ++item)", lines)]
        touched = touched.reshape(1, -1)
    step.body = "\n".join([*env_set.columns(step, sorted(expression.columns)), *lines])
    return ItemPass(step, env_set, write.part, touched)
