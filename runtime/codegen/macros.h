#ifdef __CUDA_ARCH__
#define INLINE static __device__ __forceinline__
#define PASS static __device__ __forceinline__ void
#else
#pragma clang fp contract(off)
#pragma clang diagnostic ignored "-Wpass-failed"
#define INLINE static inline __attribute__((always_inline))
#define PASS static __attribute__((noinline)) void
#endif
