// Helpers of every generated kernel. They have no branch and no call, so that loops over them vectorize.
// The polynomials are minimax fits, with the relative error that each states.

#ifdef __CUDA_ARCH__
INLINE float as_float(uint32_t bits) { return __uint_as_float(bits); }
INLINE uint32_t as_bits(float x) { return __float_as_uint(x); }
INLINE float root(float x) { return __fsqrt_rn(x); }
INLINE float whole_below(float x) { return floorf(x); }
#else
INLINE float as_float(uint32_t bits) { return __builtin_bit_cast(float, bits); }
INLINE uint32_t as_bits(float x) { return __builtin_bit_cast(uint32_t, x); }
INLINE float root(float x) { return __builtin_elementwise_sqrt(x); }
INLINE float whole_below(float x) { return __builtin_floorf(x); }
#endif

INLINE float at_least(float x, float low) { return x > low ? x : low; }
INLINE float at_most(float x, float high) { return x < high ? x : high; }
INLINE float between(float x, float low, float high) { return at_most(at_least(x, low), high); }

// For arrays of doubles. A result that is an `exact` value, rounded, leaves all of that value's bits.
INLINE double widen(float x, double exact) { return x == float(exact) ? exact : double(x); }

// The compiler may not fuse on its own: vector and scalar code could then round differently.
INLINE float mad(float a, float b, float c) {
#if defined(__CUDA_ARCH__)
    return __fmaf_rn(a, b, c);
#elif defined(__FMA__) || defined(__aarch64__)
    return __builtin_fmaf(a, b, c);
#else
    return a * b + c;
#endif
}

INLINE float polynomial(float x, const float* c, int count) {
    float sum = c[count - 1];
    _Pragma("unroll") for (int i = count - 2; i >= 0; --i) sum = mad(sum, x, c[i]);
    return sum;
}

// The multipliers are those of SplitMix64 and of Wellons's lowbias32.
INLINE uint64_t mix64(uint64_t z) {
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ull;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebull;
    return z ^ (z >> 31);
}

INLINE uint64_t env_key(uint64_t seed_key, uint64_t env_id, uint32_t episode, uint32_t counter) {
    const uint64_t golden = 0x9e3779b97f4a7c15ull;
    return mix64(mix64(seed_key + env_id * golden) + ((uint64_t(episode) << 32) | counter) * golden);
}

// Keys and salts are fully mixed already. The high halves make any three draws independent, and the two
// rounds hide that draws share a key or a salt.
INLINE uint32_t random_bits(uint32_t key_low, uint32_t key_high, uint32_t salt_low, uint32_t salt_high) {
    uint32_t x = key_low + salt_low;
    x = (x ^ (x >> 16)) * 0x7feb352du;
    x = (x ^ (x >> 15) ^ key_high ^ salt_high) * 0x846ca68bu;
    return x ^ (x >> 16);
}

INLINE float unit(uint32_t bits) { return float(int(bits >> 8)) * 0x1p-24f; }                 // [0, 1)
INLINE float open_unit(uint32_t bits) { return (float(int(bits >> 9)) + .5f) * 0x1p-23f; }    // (0, 1)

// For |x| <= 126. Error 8e-8.
INLINE float two_to(float x) {
    const float c[] = {1.00000007f, .693146967f, .240221197f, .0555071329f, .00967554129f, .00132764668f};
    const float shifted = x + 0x1.8p23f;  // leaves the nearest integer in the low bits
    return as_float(as_bits(polynomial(x - (shifted - 0x1.8p23f), c, 6)) + (as_bits(shifted) << 23));
}

// For a positive, normal x. Its bits are nearly its logarithm already. Absolute error 3e-6, before rounding.
INLINE float log_two(float x) {
    const float c[] = {-2.04004312f, 5.11297369f, -5.34200525f, 3.2865417f, -1.26692379f, 0.275150001f, -0.0256911963f};
    const float mantissa = as_float((as_bits(x) & 0x7fffffu) | as_bits(1.f));
    return mad(float(int(as_bits(x) - as_bits(1.f))), 0x1p-23f, polynomial(mantissa, c, 7));
}

// Absolute error 3e-7.
INLINE float arcsine(float x) {
    const float c[] = {1.5707963f, -.214598696f, .0889773096f, -.0501641727f,
                       .030862706f, -.0170450347f, .006638569f, -.00125344287f};
    const uint32_t sign = as_bits(x) & 0x80000000u;
    const float size = as_float(as_bits(x) ^ sign);
    return as_float(as_bits(mad(-root(1.f - size), polynomial(size, c, 8), c[0])) ^ sign);
}

// The normal's quantile at p is (2p - 1) g(w), where g is smooth in w = log2(4p(1 - p)).
// This is g for p down to 2^-33, which is 6.3 std. Error 2e-6.
INLINE float quantile_gain(float w) {
    const float above[] = {1.25331571f, -.420546079f, .0671418282f, -.00693102506f, 4.77599327e-4f, -2.32462615e-6f};
    const float below[] = {1.f, -.154102811f, .0192914223f, -.00199278994f, 4.48534239e-5f};
    return polynomial(w, above, 6) / polynomial(w, below, 5);
}

INLINE float standard_normal(uint32_t bits) {
    const uint32_t upper = uint32_t(int(bits) >> 31);  // all ones above the median
    const float tails = mad(float(int(bits ^ upper)), 0x1p-31f, 0x1p-32f);  // 2p or 2(1 - p)
    const float gain = quantile_gain(log_two(tails * (2.f - tails)));
    return as_float(as_bits((tails - 1.f) * gain) ^ (upper << 31));
}

// For p down to 2^-127.
INLINE float normal_quantile(double p) {
    const float c[] = {9.70510968f, 1.23700565f, -.00656319893f, .000746790099f,
                       -8.65844288e-5f, 1.355376e-5f, -1.90972261e-6f};
    const float w = log_two(at_least(float(4. * p * (1. - p)), 0x1p-125f));
    const float usual = quantile_gain(w), remote = polynomial(root(6.f - w) - 8.75f, c, 7);
    return float(2. * p - 1.) * (w > -31.03f ? usual : remote);
}
