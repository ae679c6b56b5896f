"""The passes by which a body's mass, centre of mass and inertia follow what a graph writes.

What the graph writes itself does not follow. The rest is its default times ratios of today's values to
their defaults, so that nothing compounds, and a ratio of 1 changes no bit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jostle.errors import JostleError
from jostle.nodes.attributes import ARRAY
from jostle.nodes.value import Array
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.targets import check_alike
from jostle.runtime.lower.addresses import locate, mark_changed
from jostle.runtime.lower.env_sets import EnvSet
from jostle.runtime.lower.item_pass import ItemPass
from jostle.runtime.lower.passes import Pass
from jostle.runtime.views.field import Field

_OF_A_BODY = ("scale", "density", "mass", "center_of_mass", "inertia")


@dataclass(frozen=True)
class InertiaFromMass:
    """The inertia of some bodies scales with their mass."""

    cause: BoundWrite
    bodies: Array
    """Which of the write's elements."""

    @property
    def inertia(self) -> Field:
        inertia = self.cause.sibling(self.cause.field.attribute.scales)
        assert inertia is not None
        return inertia

    @property
    def outputs(self) -> list[Field]:
        return [self.inertia]

    def lower(self, env_set: EnvSet) -> ItemPass:
        write, inertia = self.cause, self.inertia
        step = Pass("scale_inertia", f"{write.spec.when}: scale the inertia with {write.spec.id}")
        step.reads |= {"bodies": self.bodies, "width": write.field.width}
        step.reads["default_mass"] = write.stored_default(write.field)
        step.reads["default_inertia"] = write.stored_default(inertia)
        mass = locate(step, "mass", write.field.cells, "j", written=False)
        live = locate(step, "live", inertia.cells, "j * 9 + k", written=True)
        lines = [
            "const int64_t j = bodies[item], body = row * width + j;",
            f"const float ratio = default_mass[body] > 0.f ? {mass} / default_mass[body] : 1.f;",
            f"for (int k = 0; k < 9; ++k) {live} = ratio * default_inertia[body * 9 + k];",
        ]
        step.body = "\n".join([*lines, *mark_changed(step, inertia)])
        touched = np.column_stack(
            [write.field.element_addresses, inertia.cells.first_addresses.reshape(-1, 9)]
        )
        return ItemPass(step, env_set, write.part, touched[self.bodies])


@dataclass(frozen=True)
class MassFromSize:
    """One rigid body per env takes the mass properties of its size and density."""

    cause: BoundWrite
    body: BoundWrite
    """A write to the body's scale, density or mass, whose view has all of the body's fields."""
    written: frozenset[str]
    """The body's attributes that the graph writes."""
    moves_inertia: bool

    def field(self, name: str) -> Field:
        return self.body.part.fields[name]

    @property
    def outputs(self) -> list[Field]:
        """Those that may follow."""
        return [self.field(name) for name in _OF_A_BODY[2:]]

    def lower(self, env_set: EnvSet) -> ItemPass:
        step = Pass("resize", f"{self.cause.spec.when}: mass properties follow {self.cause.spec.id}")

        def use(name: str, column: str, *, written: bool) -> tuple[str, str]:
            """The C of one live value, and of its default."""
            field = self.field(name)
            step.reads[f"default_{name}"] = self.body.stored_default(field)
            default = f"default_{name}[row * {len(field.cells.columns)} + {column}]"
            return locate(step, name, field.cells, column, written=written), default

        # The scale counts even if this graph does not write it, since another randomizer may.
        stretch = " / ".join(use("scale", "a", written=False))
        lines, followed = ["float s[3];", f"for (int a = 0; a < 3; ++a) s[a] = {stretch};"], []
        mass, default_mass = use("mass", "0", written="mass" not in self.written)
        if "mass" not in self.written:
            denser = " / ".join(use("density", "0", written=False)) if "density" in self.written else "1.f"
            least = f"at_most({default_mass}, {self.field('mass').attribute.minimum!r}f)"
            lines.append(f"{mass} = at_least({default_mass} * ({denser}) * (s[0] * s[1] * s[2]), {least});")
            followed.append("mass")
        if "scale" in self.written and "center_of_mass" not in self.written:
            centre, default_centre = use("center_of_mass", "a", written=True)
            lines.append(f"for (int a = 0; a < 3; ++a) {centre} = s[a] * {default_centre};")
            followed.append("center_of_mass")
        if self.moves_inertia:
            inertia, _ = use("inertia", "3 * a + b", written=True)
            lines.append(f"const float ratio = {default_mass} > 0.f ? {mass} / {default_mass} : 1.f;")
            lines.append(_STRETCH_INERTIA.replace("LIVE", inertia))
            followed.append("inertia")
        marks = [
            line for name in followed for line in mark_changed(step, self.field(name), f"{name}_changed")
        ]
        step.body = "\n".join([*lines, *marks])
        touched = np.concatenate([self.field(name).cells.first_addresses for name in _OF_A_BODY])
        return ItemPass(step, env_set, self.cause.part, touched[None])


# Stretching an axis by s multiplies the second moment along it by s squared.
_STRETCH_INERTIA = """const float* before = default_inertia + row * 9;
float growth[3];
for (int a = 0; a < 3; ++a)
    growth[a] = (s[a] * s[a] - 1.f) * (.5f * (before[0] + before[4] + before[8]) - before[4 * a]);
for (int a = 0; a < 3; ++a)
    for (int b = 0; b < 3; ++b)
        LIVE = ratio * (a == b ? before[4 * a] + growth[(a + 1) % 3] + growth[(a + 2) % 3]
                               : before[3 * a + b] * (s[a] * s[b]));"""


def find_derivations(writes: Sequence[BoundWrite]) -> list[InertiaFromMass | MassFromSize]:
    """Bodies are matched by address, since two views may hold the same one."""
    writers: dict[int, list[BoundWrite]] = {}
    for write in writes:
        if write.registered.view._kind != ARRAY:
            for address in write.field.element_addresses.tolist():
                writers.setdefault(address, []).append(write)

    resized = {
        _address(write.part.fields["mass"]): write for write in writes if write.field.attribute.resizes
    }
    derivations: list[InertiaFromMass | MassFromSize] = []
    for body in resized.values():
        fields = body.part.fields
        by_name = {name: writers[at] for name in _OF_A_BODY if (at := _address(fields[name])) in writers}
        if "mass" in by_name and "density" in by_name:
            ids = " and ".join(repr(by_name[name][0].spec.id) for name in ("mass", "density"))
            raise JostleError(f"writes {ids} both decide the mass of one body. Keep one of them")
        causes = [write for name in _OF_A_BODY[:3] for write in by_name.get(name, ())]
        check_alike(causes)
        moves_inertia = "inertia" not in by_name and all(w.spec.params["recompute_inertia"] for w in causes)
        derivations += [MassFromSize(cause, body, frozenset(by_name), moves_inertia) for cause in causes]

    for write in writes:
        inertia = write.sibling(write.field.attribute.scales)
        if inertia is not None and write.spec.params["recompute_inertia"]:
            taken = np.isin(inertia.element_addresses[::3], list(writers))
            bodies = np.flatnonzero(~taken & ~np.isin(write.field.element_addresses, list(resized)))
            if len(bodies):
                derivations.append(InertiaFromMass(write, bodies))
    return derivations


def _address(field: Field) -> int:
    return int(field.element_addresses[0])
