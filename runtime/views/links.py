"""Links: how a field's values reach a simulator that holds them in another form.

The cells of such a field are a staging array. After a write, the kernel pushes the written items through
the links. Before it reads the live value, it pulls them back. Items that no write picks are never touched.
"""

import copy
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Self

import numpy as np

from jostle.nodes.value import Array
from jostle.runtime.views.memory_cells import Cells


class Link:
    """Each entry turns some of a field's stored columns, its `sources`, into columns of the `targets`.

    `push` and `pull` are the C for one entry. They see its sources as the floats `value`, and its part of
    each target, of each `context` and of each table under that one's name. `push` sets the targets, and
    `pull` sets `value`. A table has the shape (envs, entries, size), or 1 in place of the envs.
    """

    name: str
    push: str
    pull = ""
    refresh: Callable[[], None] | None = None
    """Called after each step of a graph that writes to the field."""

    def __init__(
        self,
        sources: Array,
        targets: Mapping[str, Cells],
        tables: Mapping[str, Array] = MappingProxyType({}),
        context: Mapping[str, Cells] = MappingProxyType({}),
    ) -> None:
        self.sources, self.targets, self.context = np.ascontiguousarray(sources), targets, context
        # Clones have the same tables, and one row of them stays in the cache.
        self.tables = {
            name: np.array(table[:1] if (table == table[0]).all() else table, dtype=np.float64, order="C")
            for name, table in tables.items()
        }

    def read(self, stored: Array) -> None:
        """What `pull` does, for all envs."""

    def select(self, columns: Array) -> Self | None:
        """The entries that belong to some of the field's columns, for a field of those columns alone."""
        position = np.full(max(self.sources.max(), columns.max()) + 1, -1)
        position[columns] = np.arange(len(columns))
        entries = self._needed(np.flatnonzero((position[self.sources] >= 0).all(axis=1)))
        if not len(entries):
            return None

        def narrowed(cells: Mapping[str, Cells]) -> dict[str, Cells]:
            return {name: own.select(self._columns(own)[entries].ravel()) for name, own in cells.items()}

        link = copy.copy(self)
        link.sources = position[self.sources[entries]]
        link.targets, link.context = narrowed(self.targets), narrowed(self.context)
        link.tables = {name: np.ascontiguousarray(table[:, entries]) for name, table in self.tables.items()}
        return link

    def _needed(self, entries: Array) -> Array:
        return entries

    def _columns(self, cells: Cells) -> Array:
        return np.arange(len(cells.columns)).reshape(len(self.sources), -1)


class Share(Link):
    """Each target is a fixed factor of one value, and the value is a weighted sum of its targets.

    A value's first target with a weight `restarts` the sum. Several links may add to one sum.
    """

    name = "share"
    push = "target[0] = float(factor[0] * value[0]);"
    pull = "value[0] = float((restarts[0] ? 0. : value[0]) + weight[0] * target[0]);"

    def __init__(
        self, sources: Array, target: Cells, factors: Array, weights: Array, restarts: Array
    ) -> None:
        tables = {"factor": factors, "weight": weights, "restarts": restarts}
        shaped = {name: np.atleast_2d(table)[..., None] for name, table in tables.items()}
        super().__init__(sources[:, None], {"target": target}, shaped)

    def read(self, stored: Array) -> None:
        stored[:, self.sources[self.tables["restarts"][0] != 0]] = 0
        terms = self.tables["weight"][..., 0] * self.targets["target"].read()
        np.add.at(stored.T, self.sources[:, 0], terms.T)


class PrincipalAxes(Link):
    """An inertia matrix in the body's axes, held as three `moments` and a quaternion (w, x, y, z) of `axes`.

    A matrix that was only scaled keeps its axes. Any other is diagonalized by Jacobi's method, which starts
    from the first axes, so that those stay where they still serve.
    """

    name = "principal_axes"
    _BASIS = """const double w = q[0], x = q[1], y = q[2], z = q[3], s = 2. / (w * w + x * x + y * y + z * z);
const double basis[3][3] = {
    {1. - s * (y * y + z * z), s * (x * y - w * z), s * (x * z + w * y)},
    {s * (x * y + w * z), 1. - s * (x * x + z * z), s * (y * z - w * x)},
    {s * (x * z - w * y), s * (y * z + w * x), 1. - s * (x * x + y * y)}};"""
    push = f"""const double trace = double(value[0]) + value[4] + value[8];
const double first_trace = first_matrix[0] + first_matrix[4] + first_matrix[8];
const double ratio = first_trace > 0. ? trace / first_trace : 0.;
bool is_scaled = true;
for (int k = 0; k < 9; ++k)
    is_scaled &= fabs(value[k] - ratio * first_matrix[k]) <= 1e-6 * fabs(double(value[k])) + 1e-9 * trace;
double q[4];
for (int k = 0; k < 4; ++k) q[k] = first_axes[k];
for (int a = 0; a < 3; ++a) moments[a] = float(ratio * first_moments[a]);
for (int turn = 0; turn < 18 && !is_scaled; ++turn) {{
{_BASIS}
    double own[3][3] = {{}};
    for (int k = 0; k < 9; ++k)
        for (int j = 0; j < 9; ++j)
            own[k / 3][k % 3] += basis[j / 3][k / 3] * value[j] * basis[j % 3][k % 3];
    for (int a = 0; a < 3; ++a) moments[a] = float(own[a][a]);
    const int c = turn % 3, a = (c + 1) % 3, b = (c + 2) % 3;
    if (fabs(own[a][b]) <= 1e-7 * trace) continue;
    const double half = .25 * atan(2. * own[a][b] / (own[a][a] - own[b][b]));
    const double cosine = cos(half), sine = sin(half), before[4] = {{w, x, y, z}};
    q[0] = cosine * w - sine * before[1 + c];
    q[1 + c] = cosine * before[1 + c] + sine * w;
    q[1 + a] = cosine * before[1 + a] + sine * before[1 + b];
    q[1 + b] = cosine * before[1 + b] - sine * before[1 + a];
}}
for (int k = 0; k < 4; ++k) axes[k] = float(q[k]);"""
    pull = f"""const float* q = axes;
{_BASIS}
for (int k = 0; k < 9; ++k) {{
    double sum = 0.;
    for (int a = 0; a < 3; ++a) sum += basis[k / 3][a] * moments[a] * basis[k % 3][a];
    value[k] = float(sum);
}}"""

    def __init__(self, moments: Cells, axes: Cells) -> None:
        count = len(moments.columns) // 3
        first = {
            "first_matrix": inertia_matrices(moments.read(), axes.read()).astype(np.float32),
            "first_moments": moments.read(),
            "first_axes": axes.read(),
        }
        tables = {name: table.reshape(len(table), count, -1) for name, table in first.items()}
        super().__init__(np.arange(9 * count).reshape(-1, 9), {"moments": moments, "axes": axes}, tables)

    def read(self, stored: Array) -> None:
        stored[:, self.sources.ravel()] = inertia_matrices(*(own.read() for own in self.targets.values()))


class BodyFrame(Link):
    """A vector in the world's axes, held in those of a body whose `turn` is a quaternion (w, x, y, z)."""

    name = "body_frame"
    _ROTATE = """const float w = turn[0], *u = turn + 1;
const float s = 2.f / (w * w + u[0] * u[0] + u[1] * u[1] + u[2] * u[2]);
float t[3];
for (int a = 0; a < 3; ++a) t[a] = u[(a + 1) % 3] * {0}[(a + 2) % 3] - u[(a + 2) % 3] * {0}[(a + 1) % 3];
for (int a = 0; a < 3; ++a)
    {1}[a] = {0}[a] + s * ({2}w * t[a] + u[(a + 1) % 3] * t[(a + 2) % 3] - u[(a + 2) % 3] * t[(a + 1) % 3]);
"""
    push = _ROTATE.format("value", "target", "-")
    pull = _ROTATE.format("target", "value", "")

    def __init__(self, sources: Array, target: Cells, turn: Cells) -> None:
        super().__init__(sources[None], {"target": target}, context={"turn": turn})

    def read(self, stored: Array) -> None:
        turns = _matrices(self.context["turn"].read())
        stored[:, self.sources[0]] = np.einsum("nij,nj->ni", turns, self.targets["target"].read())


class MovingOrigin(Link):
    """A position that goes along with its env's `origin`, which was at `first` when the view was made."""

    name = "moving_origin"
    push = "for (int a = 0; a < 3; ++a) target[a] = value[a] + float(origin[a] - first[a]);"
    pull = "for (int a = 0; a < 3; ++a) value[a] = target[a] - float(origin[a] - first[a]);"

    def __init__(self, target: Cells, origin: Cells) -> None:
        tables = {"first": origin.read()[:, None]}
        super().__init__(np.arange(3)[None], {"target": target}, tables, {"origin": origin})

    def read(self, stored: Array) -> None:
        shift = self.context["origin"].read() - self.tables["first"][:, 0]
        stored[:, self.sources[0]] = self.targets["target"].read() - shift


class Shift(Link):
    """A target that moves by as much as its value does, from what both were at `first`."""

    name = "shift"
    push = "target[0] = float(first_target[0] + (value[0] - first_value[0]));"

    def __init__(self, sources: Array, target: Cells, first_values: Array, first_targets: Array) -> None:
        tables = {"first_value": first_values[..., None], "first_target": first_targets[..., None]}
        super().__init__(sources[:, None], {"target": target}, tables)


class Direction(Link):
    """The unit vector along a vector. A vector of no length leaves it as it is."""

    name = "direction"
    push = """const float length = root(value[0] * value[0] + value[1] * value[1] + value[2] * value[2]);
for (int a = 0; a < 3; ++a) target[a] = length > 0.f ? value[a] / length : before[a];"""

    def __init__(self, target: Cells) -> None:
        super().__init__(np.arange(3)[None], {"target": target}, context={"before": target})


class DirtyFlag(Link):
    """Sets a float of each env that is written to, so that `refresh` can recompute those envs alone."""

    name = "dirty_flag"
    push = "flag[0] = 1.f;"

    def __init__(self, width: int, flag: Cells, refresh: Callable[[], None] | None) -> None:
        super().__init__(np.arange(width)[:, None], {"flag": flag.select(np.zeros(width, dtype=int))})
        self.refresh = refresh

    def _needed(self, entries: Array) -> Array:
        return entries[:1]


def inertia_matrices(moments: Array, axes: Array) -> Array:
    """Nine values for each three moments and quaternion of a row."""
    turns = _matrices(axes.reshape(-1, 4))
    return np.asarray((turns * moments.reshape(-1, 1, 3)) @ turns.swapaxes(1, 2)).reshape(len(moments), -1)


def _matrices(quaternions: Array) -> Array:
    from scipy.spatial.transform import Rotation

    # An env whose physics has blown up holds NaN until its reset.
    usable = np.isfinite(quaternions).all(axis=1, keepdims=True) & quaternions.any(axis=1, keepdims=True)
    return np.asarray(
        Rotation.from_quat(np.where(usable, quaternions, [1, 0, 0, 0])[:, [1, 2, 3, 0]]).as_matrix()
    )
