"""The pass of one write, for one element, or for one item where those are encoded as a whole."""

from jostle.graph.shapes import Shapes
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.lower.addresses import (
    bind_bases,
    bind_records,
    load_current,
    locate,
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
    step = Pass("write", label, dict(expression.tables), helpers=expression.helpers)
    size = field.attribute.item if field.encoding else 1
    lines, inputs = [f"float values[{size}];", *env_set.columns(step, sorted(expression.columns))], []

    if write.reads_current:
        if field.encoding:
            lines += load_current(step, field, "values")
        else:
            lines.append(f"values[0] = {locate(step, 'live', field.cells, 'item', written=True)};")
        inputs.append("const float base = values[e];")
    if write.reads_base:
        bind_bases(step, write, target)
        inputs.append(f"const float base = bases[{target_index(step, field, target, 'i')}];")
    if write.origins is not None:
        step.reads["origins"] = write.origins
        inputs.append(f"const float origin = origins[row * {field.width} + i];")

    each_element = f"for (int e = 0, i = item * {size}; e < {size}; ++e, ++i)"
    lines.append(block(each_element, [*inputs, *expression.lines, "values[e] = result;"]))
    if field.encoding:
        lines += store_encoded(step, write, "values")
    else:
        lines.append(store(step, "live", field.cells, "item", "values[0]"))
    for name in bind_records(step, write, target):
        lines.append(f"{each_element} {name}[{target_index(step, field, target, 'i')}] = values[e];")
    step.body = "\n".join(lines)
    return ItemPass(step, env_set, write.part, field.cells.first_addresses.reshape(field.width // size, -1))
