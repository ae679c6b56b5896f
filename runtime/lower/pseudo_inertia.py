"""The pass by which a body's mass, centre of mass and inertia follow its pseudo-inertia.

The ten numbers (alpha, d1, d2, d3, s12, s13, s23, t1, t2, t3) move each particle of the default body from x
to A x + t, and multiply its mass by exp(2 alpha). A has exp(d) on its diagonal and s above it. So any ten
numbers give a body that can exist. These are the parameters of Rucker and Wensing, as mjlab has them.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jostle.errors import JostleError
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.lower.addresses import locate, mark_changed, store
from jostle.runtime.lower.env_sets import EnvSet
from jostle.runtime.lower.kernel_functions import Pass
from jostle.runtime.lower.portable_pass import ItemPass
from jostle.runtime.views.field import Field

_SIZES = {"mass": 1, "centre": 3, "inertia": 9}
# The change is worked out and then added, so that ten zeros change no bit.
_CHANGE = """const float heavier = expf(2.f * p[0]);
const float A[9] = {expf(p[1]), p[4], p[5], 0.f, expf(p[2]), p[6], 0.f, 0.f, expf(p[3])};
const float half_trace = .5f * (inertia[0] + inertia[4] + inertia[8]);
float spread[9], growth[9], new_mass[1] = {heavier * mass[0]}, new_centre[3], new_inertia[9];
for (int k = 0; k < 9; ++k) spread[k] = (k % 4 ? 0.f : half_trace) - inertia[k];
for (int k = 0; k < 9; ++k) {
    float moved = 0.f;
    for (int j = 0; j < 9; ++j) moved += A[k / 3 * 3 + j / 3] * spread[j] * A[k % 3 * 3 + j % 3];
    growth[k] = moved - spread[k];
}
for (int k = 0; k < 9; ++k)
    new_inertia[k] = heavier * (inertia[k] + (k % 4 ? 0.f : growth[0] + growth[4] + growth[8]) - growth[k]);
for (int a = 0; a < 3; ++a)
    new_centre[a] = A[3 * a] * centre[0] + A[3 * a + 1] * centre[1] + A[3 * a + 2] * centre[2] + p[7 + a];"""


@dataclass(frozen=True)
class BodyFromPseudoInertia:
    cause: BoundWrite

    @property
    def body(self) -> BoundWrite:
        return self.cause

    @property
    def outputs(self) -> list[Field]:
        """The masses, the centres and the inertias."""
        return [field for name in self.cause.field.attribute.decides if (field := self.cause.sibling(name))]

    derived = outputs

    def lower(self, env_set: EnvSet) -> ItemPass:
        write, count = self.cause, self.outputs[0].width
        step = Pass("pseudo_inertia", f"{write.spec.when}: mass properties follow {write.spec.id}")
        drawn = locate(step, "drawn", write.field.cells, "item * 10 + k", written=False)
        lines, results = ["float p[10];", f"for (int k = 0; k < 10; ++k) p[k] = {drawn};"], []
        for (name, size), field in zip(_SIZES.items(), self.outputs, strict=True):
            step.reads[f"default_{name}"] = write.stored_default(field)
            lines.append(f"const float* {name} = default_{name} + (row * {count} + item) * {size};")
            assign = store(step, f"live_{name}", field.cells, f"item * {size} + k", f"new_{name}[k]")
            results += [
                f"for (int k = 0; k < {size}; ++k) {assign}",
                *mark_changed(step, field, f"{name}_changed"),
            ]
        step.body = "\n".join([*lines, _CHANGE, *results])
        touched = [field.cells.first_addresses.reshape(count, -1) for field in (write.field, *self.outputs)]
        return ItemPass(step, env_set, write.part, np.hstack(touched))


def find_pseudo_inertias(
    writes: Sequence[BoundWrite], writers: Mapping[int, Sequence[BoundWrite]]
) -> Iterator[BodyFromPseudoInertia]:
    """`writers` has, by the address of an element, the writes that set it or that it follows."""
    for write in (write for write in writes if write.field.attribute.decides):
        own = BodyFromPseudoInertia(write)
        if [len(field.cells.columns) * 10 // write.field.width for field in own.outputs] != [
            *_SIZES.values()
        ]:
            raise JostleError(
                f"write {write.spec.id!r} needs a view that also has "
                f"{', '.join(write.field.attribute.decides)}, "
                "with each inertia as a whole matrix"
            )
        for address in np.concatenate([field.element_addresses for field in own.outputs]).tolist():
            for other in writers.get(address, ()):
                raise JostleError(
                    f"writes {write.spec.id!r} and {other.spec.id!r} both decide the mass, the centre or the "
                    "inertia of one body. Keep one of them"
                )
        yield own
