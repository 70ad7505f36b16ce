// Reductions over the 32 lanes of a CUDA warp. All but `warp_sum` work on whole numbers alone.
#pragma once

#include "pick.h"

namespace ctp::CTP_TARGET {

constexpr int kWarp = 32;
constexpr unsigned kAllLanes = 0xffffffffu;

// A fixed tree: the same bits on every run, which floating-point atomics would not give.
template <class Number, class Combine> CTP_INLINE Number warp_fold(Number x, Combine combine) {
  CTP_UNROLLED
  for (int distance = kWarp / 2; distance; distance /= 2)
    x = combine(x, __shfl_xor_sync(kAllLanes, x, distance));
  return x;
}

#if defined(__CUDA_ARCH__) && __CUDA_ARCH__ >= 800
CTP_INLINE int warp_min(int x) { return __reduce_min_sync(kAllLanes, x); }
CTP_INLINE unsigned warp_max(unsigned x) { return __reduce_max_sync(kAllLanes, x); }
CTP_INLINE unsigned warp_sum(unsigned x) { return __reduce_add_sync(kAllLanes, x); }
#else
// Each is long and used in dozens of places, so one copy takes a fifth off the compile.
__device__ __noinline__ int warp_min(int x) {
  return warp_fold(x, [](int a, int b) { return smaller(a, b); });
}
__device__ __noinline__ unsigned warp_max(unsigned x) {
  return warp_fold(x, [](unsigned a, unsigned b) { return larger(a, b); });
}
__device__ __noinline__ unsigned warp_sum(unsigned x) {
  return warp_fold(x, [](unsigned a, unsigned b) { return a + b; });
}
#endif

// For a number that all lanes share. The compiler cannot tell that of a shuffle's result or a
// division's. If a branch depends on one, it guards every later barrier against lanes that have
// parted, which makes the code a third longer. So it does if a function of its own stores through
// a pointer that it has read from memory. scripts/compile_cuda.py checks that neither happens.
CTP_INLINE double known_to_agree(double x) {
#if defined(__CUDA_ARCH__) && __CUDA_ARCH__ >= 800
  return __hiloint2double(warp_min(__double2hiint(x)), warp_min(__double2loint(x)));
#else
  return x;  // all its reductions are shuffles
#endif
}

CTP_INLINE double warp_sum(double x) {
  return known_to_agree(warp_fold(x, [](double a, double b) { return a + b; }));
}

// The high halves first, then the low halves of the lanes that tie.
CTP_INLINE long long warp_min(long long x) {
  const int high = warp_min(int(x >> 32));
  const unsigned low = ~warp_max(int(x >> 32) == high ? ~unsigned(x) : 0u);
  return (long long)((unsigned long long)high << 32 | low);
}

// The sum over the lanes before this one.
CTP_INLINE int warp_sum_before(int x) {
  int sum = x;
  CTP_UNROLLED
  for (int distance = 1; distance < kWarp; distance *= 2) {
    const int earlier = __shfl_up_sync(kAllLanes, sum, distance);
    sum += int(threadIdx.x % kWarp) >= distance ? earlier : 0;
  }
  return sum - x;
}

// For numbers of zero or more: at least their sum, and above it by under 1e-4 of it. Each is
// rounded up to a whole number of the largest one's twentieth binary place.
CTP_INLINE double warp_rough_sum(double x) {
  constexpr int kPlaces = 20, kOne = 1 << kPlaces, kInfinite = 0x7ff;
  const unsigned high = __double2hiint(x) & 0x7fffffff;
  const int exponent = high >> kPlaces, top = int(warp_max(unsigned(exponent)));
  const unsigned digits = ((high & (kOne - 1)) | kOne) >> smaller(top - exponent, 31);
  const unsigned total = warp_sum(high ? digits + 1 : 0u);
  // A float32 puts the leading bit in place.
  const unsigned bits = bits_of(float(int(total))) >> 3;
  const unsigned sum = bits + 1 + (unsigned(top - 127 - kPlaces) << kPlaces);
  return __hiloint2double(total ? int(smaller(sum, unsigned(kInfinite) << kPlaces)) : 0, 0);
}

}  // namespace ctp::CTP_TARGET
