// The body of the conversion kernel. A CPU thread takes a run of transforms, eight at a time in vector
// registers, and a CUDA thread takes one. Warp's own conversions are up to ten times slower on a CPU.
#ifdef __CUDA_ARCH__
enum { LANES = 1 };
typedef float Lanes;
#define ROOT sqrtf
#define COPY memcpy
#else
enum { LANES = 8 };
typedef float Lanes __attribute__((ext_vector_type(8)));
typedef float Four __attribute__((ext_vector_type(4), aligned(4)));
#define COPY __builtin_memcpy
#define ROOT __builtin_elementwise_sqrt
#define MIX(a, b, i, j, k, l) __builtin_shufflevector(a, b, i, j, k + 8, l + 8, i + 4, j + 4, k + 12, l + 12)
#endif
#define EACH(lane, count) _Pragma("unroll") for (int lane = 0; lane < count; ++lane)
#define INLINE __attribute__((always_inline))

// `load` and `store` turn four floats that lie side by side in each transform into four Lanes, and back.
#ifdef __CUDA_ARCH__
auto load = [](float* const* items, int at, Lanes* to) { EACH(k, 4) to[k] = items[0][at + k]; };
auto store = [](float* const* items, int at, const Lanes* from) { EACH(k, 4) items[0][at + k] = from[k]; };
#else
auto transpose = [](const Lanes* v, Lanes* to) INLINE {
    const Lanes a = MIX(v[0], v[1], 0, 1, 0, 1), b = MIX(v[0], v[1], 2, 3, 2, 3);
    const Lanes c = MIX(v[2], v[3], 0, 1, 0, 1), d = MIX(v[2], v[3], 2, 3, 2, 3);
    to[0] = MIX(a, c, 0, 2, 0, 2), to[1] = MIX(a, c, 1, 3, 1, 3);
    to[2] = MIX(b, d, 0, 2, 0, 2), to[3] = MIX(b, d, 1, 3, 1, 3);
};
auto load = [&](float* const* items, int at, Lanes* to) INLINE {
    Lanes v[4];
    EACH(k, 4) v[k] = __builtin_shufflevector(*(Four*)(items[k] + at), *(Four*)(items[k + 4] + at), 0, 1, 2, 3, 4, 5, 6, 7);
    transpose(v, to);
};
auto store = [&](float* const* items, int at, const Lanes* from) INLINE {
    Lanes v[4];
    transpose(from, v);
    EACH(k, 4) *(Four*)(items[k] + at) = v[k].lo, *(Four*)(items[k + 4] + at) = v[k].hi;
};
#endif

auto matrix_of = [](const Lanes* q, Lanes* m, int row) INLINE {
    const Lanes x = q[0], y = q[1], z = q[2], w = q[3], x2 = x + x, y2 = y + y, z2 = z + z;
    m[0] = 1.f - y * y2 - z * z2, m[1] = x * y2 - w * z2, m[2] = x * z2 + w * y2, m += row;
    m[0] = x * y2 + w * z2, m[1] = 1.f - x * x2 - z * z2, m[2] = y * z2 - w * x2, m += row;
    m[0] = x * z2 - w * y2, m[1] = y * z2 + w * x2, m[2] = 1.f - x * x2 - y * y2;
};

// Each row of 4 q q^T is a multiple of q. The one that is picked has a diagonal element of at least 1.
auto quaternion_of = [](const Lanes* a, int row, Lanes* q) INLINE {
    const Lanes *b = a + row, *c = b + row;
    const Lanes xy = a[1] + b[0], xz = a[2] + c[0], yz = b[2] + c[1];
    const Lanes xw = c[1] - b[2], yw = a[2] - c[0], zw = b[0] - a[1];
    const Lanes sum = a[0] + b[1], difference = a[0] - b[1], less = 1.f - c[2], more = 1.f + c[2];
    auto pick = [&](Lanes x, Lanes y, Lanes z, Lanes w) INLINE {
        return c[2] < 0.f ? (difference > 0.f ? x : y) : (sum < 0.f ? z : w);
    };
    q[0] = pick(less + difference, xy, xz, xw), q[1] = pick(xy, less - difference, yz, yw);
    q[2] = pick(xz, yz, more - sum, zw), q[3] = pick(xw, yw, zw, more + sum);
    const Lanes factor = 1.f / ROOT(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3]);
    EACH(k, 4) q[k] *= factor;
};

// A side's `row` is the length of a row of its rotation: 0 for a quaternion, 3, or 4 with the position last.
struct Side { int row; int64_t position_stride, rotation_stride; };
auto convert = [&](const Side from, const Side to, const bool IS_PLAIN) INLINE {
    const int FROM = from.row, TO = to.row;
    char *positions = (char*)source[0], *rotations = (char*)source[2];
    char *new_positions = (char*)output[0], *new_rotations = (char*)output[2];
    float skipped[16];
    for (int64_t block = first; block < end; block += LANES) {
        float *in[LANES], *out[LANES], *in_at[LANES], *out_at[LANES];
        // A last block that is not full goes over transforms that are done once more.
        const int64_t start = IS_PLAIN && block + LANES > end ? end - LANES : block;
        EACH(lane, LANES) {
            const int64_t i = !IS_PLAIN && start + lane >= end ? end - 1 : start + lane;
            const int64_t j = !IS_PLAIN && mapping ? *(int*)(mapping + i * mapping_stride) : i;
            const bool skips = !IS_PLAIN && (j < 0 || j >= slots);
            in_at[lane] = (float*)(positions + i * from.position_stride);
            in[lane] = (float*)(rotations + i * from.rotation_stride);
            out_at[lane] = skips ? skipped : (float*)(new_positions + j * to.position_stride);
            out[lane] = skips ? skipped : (float*)(new_rotations + j * to.rotation_stride);
        }
        Lanes q[4], m[12] = {};
        if (!FROM && TO) {
            load(in, 0, q);
            matrix_of(q, m, TO);
            store(out, 0, m), store(out, 4, m + 4);
            if (TO == 4) store(out, 8, m + 8);
            else store(out, 5, m + 5);
        } else if (FROM && !TO) {
            load(in, 0, m), load(in, 4, m + 4);
            if (FROM == 4) load(in, 8, m + 8);
            else load(in, 5, m + 5);
            quaternion_of(m, FROM, q);
            store(out, 0, q);
        }
        EACH(lane, LANES) {
            if (FROM == TO) COPY(out[lane], in[lane], !TO ? 16 : 12 * TO);
            else if (FROM && TO) EACH(k, 3) COPY(out[lane] + k * TO, in[lane] + k * FROM, 12);
            if (FROM != 4 && TO != 4) COPY(out_at[lane], in_at[lane], 12);
            else if (FROM != TO) EACH(k, 3) out_at[lane][TO == 4 ? 4 * k + 3 : k] = in_at[lane][FROM == 4 ? 4 * k + 3 : k];
            if (TO == 4) EACH(k, 4) out[lane][12 + k] = k == 3;
        }
    }
};

// With no mapping and no gaps in the arrays, the strides are constants that the compiler can fold.
auto with_plain = [](const auto& given, auto work) INLINE {
    auto attempt = [&](const Side side) INLINE {
        return given[4] == side.row && given[1] == side.position_stride && given[3] == side.rotation_stride && work(side);
    };
    return attempt({0, 12, 16}) || attempt({0, 28, 28}) || attempt({3, 12, 36}) || attempt({4, 64, 64});
};
if (LANES > 1 && !mapping && end >= LANES && with_plain(source, [&](const Side from) INLINE {
        return with_plain(output, [&](const Side to) INLINE { return convert(from, to, true), true; });
    }))
    return;
#define PAIR(FROM, TO) \
    if (source[4] == FROM && output[4] == TO) convert({FROM, source[1], source[3]}, {TO, output[1], output[3]}, false);
PAIR(0, 0) PAIR(0, 3) PAIR(0, 4) PAIR(3, 0) PAIR(3, 3) PAIR(3, 4) PAIR(4, 0) PAIR(4, 3) PAIR(4, 4)
