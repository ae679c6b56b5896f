"""The passes around the writes of forces, torques and efforts. See bind/loads.py."""

from collections.abc import Iterator

import numpy as np

from jostle.runtime.bind.bound_write import BoundWrite, LoadRoute
from jostle.runtime.lower.addresses import locate, mark_changed, store
from jostle.runtime.lower.env_sets import EnvSet
from jostle.runtime.lower.kernel_functions import Pass, block
from jostle.runtime.lower.portable_pass import ItemPass


def lower_take_back(write: BoundWrite, route: LoadRoute, spent: EnvSet) -> ItemPass:
    """If the simulator still holds the last step's sum, it gets back what it had before."""
    step = Pass("take_back", f"{write.spec.when}: take back {write.spec.id}")
    lines = [f"{locate(step, 'added', route.added.cells, 'item', written=True)} = 0.f;"]
    if route.loan:
        live, (is_open, before, after) = _live(step, route), _loan(step, route)
        restore = [store(step, "live", route.live.cells, "item", before), *mark_changed(step, route.live)]
        lines += [block(f"if ({is_open} != 0.f && float({live}) == {after})", restore), f"{is_open} = 0.f;"]
    return _with_body(step, lines, write, route, spent)


def lower_replacement(write: BoundWrite, route: LoadRoute, acting: EnvSet) -> ItemPass:
    """A direct write takes the place of the policy's load."""
    step = Pass("replace", f"{write.spec.when}: clear what {write.spec.id} replaces")
    lines = [store(step, "live", route.live.cells, "item", "0.f"), *mark_changed(step, route.live)]
    return _with_body(step, lines, write, route, acting)


def lower_deliveries(write: BoundWrite, acting: EnvSet) -> Iterator[ItemPass]:
    for route in (route for route in write.routes if route.loan):
        step = Pass("deliver", f"{write.spec.when}: add {write.spec.id} to the simulator's load")
        live, (is_open, before, after) = _live(step, route), _loan(step, route)
        added = locate(step, "added", route.added.cells, "item", written=True)
        lines = [
            f"if ({is_open} == 0.f) {before} = float({live}), {is_open} = 1.f;",
            f"{after} = float({live}) + {added};",
            store(step, "live", route.live.cells, "item", after),
            f"{added} = 0.f;",
        ]
        yield _with_body(step, [*lines, *mark_changed(step, route.live)], write, route, acting)


def _live(step: Pass, route: LoadRoute) -> str:
    return locate(step, "live", route.live.cells, "item", written=True)


def _loan(step: Pass, route: LoadRoute) -> list[str]:
    return [locate(step, name, cells, "item", written=True) for name, cells in vars(route.loan).items()]


def _with_body(step: Pass, lines: list[str], write: BoundWrite, route: LoadRoute, envs: EnvSet) -> ItemPass:
    step.body = "\n".join(lines)
    touched = np.column_stack([route.live.element_addresses, route.added.element_addresses])
    return ItemPass(step, envs, write.part, touched)
