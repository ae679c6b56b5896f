"""The passes by which a body's mass, centre of mass and inertia follow what a graph writes.

What the graph writes itself does not follow. The rest is its default times ratios of today's values to
their defaults, so that nothing compounds, and a ratio of 1 changes no bit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jostle.errors import JostleError
from jostle.nodes.attributes import ARRAY
from jostle.nodes.value import Array
from jostle.runtime.bind.bound_write import BoundWrite
from jostle.runtime.bind.overlapping_writes import check_alike
from jostle.runtime.lower.addresses import locate, mark_changed, store
from jostle.runtime.lower.env_sets import EnvSet
from jostle.runtime.lower.kernel_functions import Pass
from jostle.runtime.lower.portable_pass import ItemPass
from jostle.runtime.lower.pseudo_inertia import BodyFromPseudoInertia, find_pseudo_inertias
from jostle.runtime.views.field import Field

_OF_A_BODY = ("scale", "density", "mass", "center_of_mass", "inertia")


@dataclass(frozen=True)
class InertiaFromMass:
    """The inertia of some bodies scales with their mass."""

    cause: BoundWrite
    bodies: Array
    """Which of the write's elements."""

    @property
    def body(self) -> BoundWrite:
        """The write whose view has the outputs."""
        return self.cause

    @property
    def inertia(self) -> Field:
        inertia = self.cause.sibling(self.cause.field.attribute.scales)
        assert inertia is not None
        return inertia

    @property
    def outputs(self) -> list[Field]:
        return [self.inertia]

    @property
    def derived(self) -> list[Field]:
        columns = np.arange(len(self.inertia.cells.columns)).reshape(self.cause.field.width, -1)
        return [self.inertia.select(columns[self.bodies].ravel())]

    def lower(self, env_set: EnvSet) -> ItemPass:
        write, inertia = self.cause, self.inertia
        size = len(inertia.cells.columns) // write.field.width
        step = Pass("scale_inertia", f"{write.spec.when}: scale the inertia with {write.spec.id}")
        step.reads |= {"bodies": self.bodies, "width": write.field.width}
        step.reads["default_mass"] = write.stored_default(write.field)
        step.reads["default_inertia"] = write.stored_default(inertia)
        mass = locate(step, "mass", write.field.cells, "j", written=False)
        scaled = store(
            step, "live", inertia.cells, f"j * {size} + k", f"ratio * default_inertia[body * {size} + k]"
        )
        lines = [
            "const int64_t j = bodies[item], body = row * width + j;",
            f"const float ratio = default_mass[body] > 0.f ? float({mass}) / default_mass[body] : 1.f;",
            f"for (int k = 0; k < {size}; ++k) {scaled}",
        ]
        step.body = "\n".join([*lines, *mark_changed(step, inertia)])
        touched = np.column_stack(
            [write.field.element_addresses, inertia.cells.first_addresses.reshape(-1, size)]
        )
        return ItemPass(step, env_set, write.part, touched[self.bodies])


@dataclass(frozen=True)
class MassFromSize:
    """Each rigid body of an env takes the mass properties of its size and density, as far as it has them."""

    cause: BoundWrite
    body: BoundWrite
    """A write to the body's scale, density or mass, whose view has the body's fields."""
    written: frozenset[str]
    """The body's attributes that the graph writes."""
    moves_inertia: bool
    picked: tuple[int, ...]
    """Which of the objects of `body`. Another view may write to some of them only."""

    @property
    def fields(self) -> Mapping[str, Field]:
        return self.body.part.fields

    @property
    def objects(self) -> int:
        return _objects(self.body)

    @property
    def outputs(self) -> list[Field]:
        """Those that may follow."""
        return [self.fields[name] for name in _OF_A_BODY[2:] if name in self.fields]

    @property
    def derived(self) -> list[Field]:
        """Those that do follow."""
        follows = {
            "mass": "mass" not in self.written,
            "center_of_mass": "scale" in self.written and "center_of_mass" not in self.written,
            "inertia": self.moves_inertia,
        }
        return [field for field in self.outputs if follows[field.attribute.name]]

    def lower(self, env_set: EnvSet) -> ItemPass:
        step = Pass("resize", f"{self.cause.spec.when}: mass properties follow {self.cause.spec.id}")
        fields, derived = self.fields, [field.attribute.name for field in self.derived]
        index = "item"
        if len(self.picked) < self.objects:
            step.reads["picked"], index = np.array(self.picked), "picked[item]"

        def of_object(name: str, column: str) -> str:
            return f"{index} * {len(fields[name].cells.columns) // self.objects} + {column}"

        def default(name: str, column: str) -> str:
            step.reads[f"default_{name}"] = self.body.stored_default(fields[name])
            return f"default_{name}[row * {len(fields[name].cells.columns)} + {of_object(name, column)}]"

        def ratio(name: str, column: str) -> str:
            live = locate(step, name, fields[name].cells, of_object(name, column), written=name in derived)
            return f"({default(name, column)} > 0.f ? float({live}) / {default(name, column)} : 1.f)"

        def assign(name: str, column: str, value: str) -> str:
            return store(step, name, fields[name].cells, of_object(name, column), value)

        # The scale counts even if this graph does not write it, since another randomizer may.
        stretch = ratio("scale", "a") if "scale" in fields else "1.f"
        lines = ["float s[3];", f"for (int a = 0; a < 3; ++a) s[a] = {stretch};"]
        heavier = f"{ratio('density', '0') if 'density' in self.written else '1.f'} * (s[0] * s[1] * s[2])"
        if "mass" in derived:
            least = f"at_most({default('mass', '0')}, {fields['mass'].attribute.minimum!r}f)"
            lines.append(assign("mass", "0", f"at_least({default('mass', '0')} * {heavier}, {least})"))
        if "center_of_mass" in derived:
            centre = assign("center_of_mass", "a", f"s[a] * {default('center_of_mass', 'a')}")
            lines.append(f"for (int a = 0; a < 3; ++a) {centre}")
        if "inertia" in derived:
            is_matrix = len(fields["inertia"].cells.columns) == 9 * self.objects
            lines += [
                f"const float ratio = {ratio('mass', '0') if 'mass' in fields else heavier};",
                f"const float* before = &{default('inertia', '0')};",
                f"constexpr int DIAGONAL = {4 if is_matrix else 1};",
                _STRETCHED_MOMENTS,
                f"for (int a = 0; a < 3; ++a) {assign('inertia', 'DIAGONAL * a', 'ratio * moments[a]')}",
            ]
            if is_matrix:
                product = assign("inertia", "3 * a + b", "ratio * (before[3 * a + b] * (s[a] * s[b]))")
                lines.append(f"for (int a = 0; a < 3; ++a) for (int b = 0; b < 3; ++b) if (a != b) {product}")
        marks = [line for name in derived for line in mark_changed(step, fields[name], f"{name}_changed")]
        step.body = "\n".join([*lines, *marks])
        addresses = [fields[name].cells.first_addresses for name in _OF_A_BODY if name in fields]
        touched = np.hstack([own.reshape(self.objects, -1) for own in addresses])
        return ItemPass(step, env_set, self.cause.part, touched[list(self.picked)])


# Stretching an axis by s multiplies the second moment along it by s squared.
_STRETCHED_MOMENTS = """float growth[3], moments[3];
const float half_trace = .5f * (before[0] + before[DIAGONAL] + before[2 * DIAGONAL]);
for (int a = 0; a < 3; ++a) growth[a] = (s[a] * s[a] - 1.f) * (half_trace - before[DIAGONAL * a]);
for (int a = 0; a < 3; ++a) moments[a] = before[DIAGONAL * a] + growth[(a + 1) % 3] + growth[(a + 2) % 3];"""


Derivation = InertiaFromMass | MassFromSize | BodyFromPseudoInertia


def find_derivations(writes: Sequence[BoundWrite]) -> list[Derivation]:
    """Bodies are matched by address, since two views may hold the same one."""
    writers: dict[int, list[BoundWrite]] = {}
    for write in writes:
        if write.registered.view._kind != ARRAY:
            for address in write.field.element_addresses.tolist():
                writers.setdefault(address, []).append(write)

    indices = {write: _body_indices(write) for write in writes if write.field.attribute.resizes}
    resized = {address: write for write, own in indices.items() for address in own}
    alike: dict[tuple[BoundWrite, BoundWrite, frozenset[str], bool], list[int]] = {}
    for address, body in resized.items():
        index = indices[body][address]
        addresses = {name: _address(body, name, index) for name in _OF_A_BODY if name in body.part.fields}
        by_name = {name: writers[at] for name, at in addresses.items() if at in writers}
        if "mass" in by_name and "density" in by_name:
            ids = " and ".join(repr(by_name[name][0].spec.id) for name in ("mass", "density"))
            raise JostleError(f"writes {ids} both decide the mass of one body. Keep one of them")
        causes = [write for name in _OF_A_BODY[:3] for write in by_name.get(name, ())]
        check_alike(causes)
        moves_inertia = "inertia" not in by_name and all(w.spec.params["recompute_inertia"] for w in causes)
        for cause in causes:
            own = cause if len(indices.get(cause, ())) > 1 else body
            key = cause, own, frozenset(by_name), moves_inertia
            alike.setdefault(key, []).append(indices[own][address])

    derivations: list[Derivation] = []
    derivations += [MassFromSize(*key, tuple(sorted(picked))) for key, picked in alike.items()]
    for write in writes:
        inertia = write.sibling(write.field.attribute.scales)
        if inertia is not None and write.spec.params["recompute_inertia"]:
            taken = np.isin(inertia.element_addresses[::3], list(writers))
            bodies = np.flatnonzero(~taken & ~np.isin(write.field.element_addresses, list(resized)))
            if len(bodies):
                derivations.append(InertiaFromMass(write, bodies))
    deciders = writers | {address: [write] for address, write in resized.items()}
    return [*derivations, *find_pseudo_inertias(writes, deciders)]


def find_changes(writes: Sequence[BoundWrite]) -> list[tuple[BoundWrite, Field]]:
    """Each write with its own field, and with each field that follows it."""
    derived = [(own.cause, field) for own in find_derivations(writes) for field in own.derived]
    return [*((write, write.field) for write in writes), *derived]


def _objects(write: BoundWrite) -> int:
    return write.field.width // write.field.attribute.item


def _body_indices(write: BoundWrite) -> dict[int, int]:
    """The place of each of an env's objects in a write, by the address of that body."""
    name = next(name for name in reversed(_OF_A_BODY[:3]) if name in write.part.fields)
    return {_address(write, name, index): index for index in range(_objects(write))}


def _address(write: BoundWrite, name: str, index: int) -> int:
    field = write.part.fields[name]
    return int(field.element_addresses[index * field.width // _objects(write)])
