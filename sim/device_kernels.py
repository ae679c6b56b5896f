"""The kernels of getters and setters. They take bare addresses, so torch and Warp arrays serve alike.

A pick is the address, the stride and the size of some integers, and the number that they must stay below.
With no address it counts up. A table has the `ROW` entries for each of a view's rows, and `offsets` has the
place of each column from there, for each of the view's parts.
"""

import warp as wp

wp.set_module_options({"enable_backward": False, "fuse_fp": False})

ROW = VALUES, ADDED, MARK, TURN, PART = range(5)
ABSENT = -(2**30)
SET, SET_QUATERNION, ADD, ADD_TURNED = range(4)
BAD_ROW, BAD_COLUMN, NOT_FINITE, TOO_SMALL = range(1, 5)


@wp.struct
class Place:
    table: wp.array2d[wp.int64]
    offsets: wp.array2d[int]
    rows: wp.vec4l
    columns: wp.vec4l
    item: int
    """The floats that one of `columns` picks."""
    alarm: wp.int64


@wp.struct
class Values:
    address: wp.int64
    row_stride: wp.int64
    column_stride: wp.int64
    constant: float
    """All values, if there is no address."""
    how: int


@wp.func_native("return *(const float*)address;")
def _load(address: wp.int64) -> float: ...


@wp.func_native("*(float*)address = value;")
def _store(address: wp.int64, value: float) -> None: ...


@wp.func_native("return size == 4 ? *(const int*)address : *(const int64_t*)address;")
def _integer(address: wp.int64, size: wp.int64) -> wp.int64: ...


@wp.func_native("((int64_t*)alarm)[1] = detail, ((int64_t*)alarm)[0] = fault;")
def _ring(alarm: wp.int64, fault: int, detail: wp.int64) -> None: ...


@wp.func
def _picked(pick: wp.vec4l, at: int, alarm: wp.int64, fault: int) -> int:
    """-1 if it is out of range."""
    if pick[0] == wp.int64(0):
        return at
    index = _integer(pick[0] + pick[1] * wp.int64(at), pick[2])
    if index < wp.int64(0) or index >= pick[3]:
        _ring(alarm, fault, index)
        return -1
    return int(index)


@wp.func
def _find(place: Place, i: int, j: int) -> wp.vec2i:
    """The row and the offset of an element. The row is -1 if an index is out of range."""
    row = _picked(place.rows, i, place.alarm, BAD_ROW)
    column = _picked(place.columns, j // place.item, place.alarm, BAD_COLUMN)
    if row < 0 or column < 0:
        return wp.vec2i(-1, ABSENT)
    return wp.vec2i(row, place.offsets[int(place.table[row, PART]), column * place.item + j % place.item])


@wp.func
def _given(values: Values, i: int, j: int) -> float:
    if values.address == wp.int64(0):
        return values.constant
    return _load(values.address + values.row_stride * wp.int64(i) + values.column_stride * wp.int64(j))


@wp.func
def _stored(place: Place, values: Values, row: int, i: int, j: int) -> float:
    if values.how == SET_QUATERNION:
        square = float(0.0)  # noqa: UP018
        for k in range(4):
            square += _given(values, i, k) * _given(values, i, k)
        return _given(values, i, (j + 1) % 4) / wp.sqrt(square)
    if values.how == ADD_TURNED:
        at, size = place.table[row, TURN], wp.int64(4)
        turn = wp.quat(_load(at), _load(at + size), _load(at + size + size), _load(at + wp.int64(12)))
        return wp.quat_rotate(
            turn, wp.vec3(_given(values, i, 0), _given(values, i, 1), _given(values, i, 2))
        )[j]
    return _given(values, i, j)


@wp.kernel
def gather(place: Place, width: int, result: wp.int64) -> None:
    i, j = wp.tid()
    found, value = _find(place, i, j), float(wp.nan)
    if found[1] != ABSENT:
        value = _load(place.table[found[0], VALUES] + wp.int64(found[1]))
        if place.table[found[0], ADDED] != wp.int64(0):
            value += _load(place.table[found[0], ADDED] + wp.int64(found[1]))
    _store(result + wp.int64(4) * (wp.int64(i) * wp.int64(width) + wp.int64(j)), value)


@wp.kernel
def check(place: Place, values: Values, minimum: float, refused: wp.array[int]) -> None:
    i, j = wp.tid()
    found = _find(place, i, j)
    if found[0] < 0:
        refused[0] = 1
    elif found[1] != ABSENT:
        value = _stored(place, values, found[0], i, j)
        if not wp.isfinite(value) or value < minimum:
            _ring(place.alarm, wp.where(wp.isfinite(value), TOO_SMALL, NOT_FINITE), wp.int64(0))
            refused[0] = 1


@wp.kernel
def scatter(place: Place, values: Values, refused: wp.array[int]) -> None:
    i, j = wp.tid()
    if refused[0] == 0:
        found = _find(place, i, j)
        if found[1] != ABSENT:
            at, value = (
                place.table[found[0], VALUES] + wp.int64(found[1]),
                _stored(place, values, found[0], i, j),
            )
            if values.how >= ADD:
                value += _load(at)
            _store(at, value)
            if place.table[found[0], MARK] != wp.int64(0):
                _store(place.table[found[0], MARK], 1.0)
