// Packs: the numbers that one lane handles in one instruction.
// A pack is a vector register on a CPU and a single number on a GPU. The kernel also builds
// under NVRTC, which has no standard headers, so the little maths that it needs is here.
//
// In a hot step, set an array of packs to zero in a loop. For `= {}` GCC emits `rep stos`, which is
// slow to start.
#pragma once

#if defined(__CUDACC__)
#define CTP_INLINE __device__ __forceinline__
#define CTP_STEP __device__ __forceinline__
#define CTP_APART __device__ __forceinline__
#define CTP_SET_UP __device__ __forceinline__
#elif defined(__GNUC__)
#define CTP_INLINE inline __attribute__((always_inline))
#define CTP_STEP inline
#define CTP_APART __attribute__((noinline))         // kept out of the code that every problem runs
#define CTP_SET_UP __attribute__((noinline, cold))  // runs once a batch, so it is compiled for size
#else
#define CTP_INLINE inline
#define CTP_STEP inline
#define CTP_APART
#define CTP_SET_UP
#endif

// With sizes as constants a GPU compiler would unroll these loops whole, and run out of registers.
#ifdef __CUDA_ARCH__
#define CTP_ROLLED _Pragma("unroll 1")
#define CTP_UNROLLED _Pragma("unroll")
#define CTP_BY_TWO _Pragma("unroll 2")  // these let a GPU overlap the loads of several turns
#define CTP_BY_FOUR _Pragma("unroll 4")
#else
#define CTP_ROLLED
#define CTP_UNROLLED
#define CTP_BY_TWO
#define CTP_BY_FOUR
#endif

#if defined(__CUDACC__) || !defined(__GNUC__)
#define CTP_VECTOR_BYTES 0
#elif defined(__AVX2__)
#define CTP_VECTOR_BYTES 32
#else
#define CTP_VECTOR_BYTES 16
#endif

// Packs of 16 bytes work on any processor. SSE2 and NEON get help where a compiler would be slow.
#if CTP_VECTOR_BYTES == 32
#define CTP_VECTOR_NAME "AVX2"
#include <immintrin.h>
#elif CTP_VECTOR_BYTES && defined(__SSE2__)
#define CTP_VECTOR_NAME "SSE2"
#define CTP_SSE2
#include <emmintrin.h>
#elif CTP_VECTOR_BYTES && defined(__aarch64__)
#define CTP_VECTOR_NAME "NEON"
#define CTP_NEON
#include <arm_neon.h>
#elif CTP_VECTOR_BYTES
#define CTP_VECTOR_NAME "generic"
#elif !defined(__CUDACC__)
#define CTP_VECTOR_NAME "no"
#include <cmath>
#endif

// Each instruction set gets its own namespace, or the linker could mix their inline functions.
#ifndef CTP_TARGET
#define CTP_TARGET baseline
#endif

namespace ctp::CTP_TARGET {

#ifdef __CUDACC__
CTP_INLINE unsigned bits_of(float x) { return __float_as_uint(x); }
CTP_INLINE float float_from(unsigned bits) { return __uint_as_float(bits); }
CTP_INLINE double magnitude(double x) { return fabs(x); }
CTP_INLINE double infinity() { return __longlong_as_double(0x7ff0000000000000LL); }
#else
CTP_INLINE unsigned bits_of(float x) { return __builtin_bit_cast(unsigned, x); }
CTP_INLINE float float_from(unsigned bits) { return __builtin_bit_cast(float, bits); }
CTP_INLINE double magnitude(double x) {
#ifdef __GNUC__
  return __builtin_fabs(x);
#else
  return std::fabs(x);
#endif
}
CTP_INLINE double infinity() { return __builtin_huge_val(); }
#endif

// A GPU's plain conversion also flushes tiny numbers to zero, which doubles its cost.
#ifdef __CUDA_ARCH__
CTP_INLINE float narrow(double x) {
  float narrowed;
  asm("cvt.rn.f32.f64 %0, %1;" : "=f"(narrowed) : "d"(x));
  return narrowed;
}
#else
CTP_INLINE float narrow(double x) { return float(x); }
#endif

template <class T> CTP_INLINE T smaller(T a, T b) { return a < b ? a : b; }
template <class T> CTP_INLINE T larger(T a, T b) { return a > b ? a : b; }
CTP_INLINE double not_a_number() { return float_from(0x7fc00000); }
CTP_INLINE unsigned mask_of(bool flag) { return flag; }
CTP_INLINE float as_number(unsigned small) { return float(int(small)); }

#if CTP_VECTOR_BYTES

constexpr int kDoubles = CTP_VECTOR_BYTES / 8, kFloats = CTP_VECTOR_BYTES / 4;
typedef double Doubles __attribute__((vector_size(CTP_VECTOR_BYTES)));
typedef float Floats __attribute__((vector_size(CTP_VECTOR_BYTES)));
typedef float HalfFloats __attribute__((vector_size(CTP_VECTOR_BYTES / 2)));
typedef unsigned Words __attribute__((vector_size(CTP_VECTOR_BYTES)));
typedef Doubles UnalignedDoubles __attribute__((aligned(8)));
typedef Floats UnalignedFloats __attribute__((aligned(4)));
typedef HalfFloats UnalignedHalfFloats __attribute__((aligned(4)));
using DoubleFlags = decltype(Doubles{} < Doubles{});
using FloatFlags = decltype(Floats{} < Floats{});
using Ints = FloatFlags;
using Position = long long;  // in an array; a CPU would widen an int for each address
typedef Ints UnalignedInts __attribute__((aligned(4), may_alias));

CTP_INLINE Ints load(const int* at) { return *(const UnalignedInts*)at; }
CTP_INLINE void store(int* at, Ints pack) { *(UnalignedInts*)at = pack; }
CTP_INLINE Ints whole_part(Floats x) { return __builtin_convertvector(x, Ints); }
CTP_INLINE Doubles load(const double* at) { return *(const UnalignedDoubles*)at; }
CTP_INLINE Floats load(const float* at) { return *(const UnalignedFloats*)at; }
CTP_INLINE void store(double* at, Doubles pack) { *(UnalignedDoubles*)at = pack; }
CTP_INLINE void store(float* at, Floats pack) { *(UnalignedFloats*)at = pack; }
CTP_INLINE void store(float* at, Doubles pack) {
  *(UnalignedHalfFloats*)at = __builtin_convertvector(pack, HalfFloats);
}
CTP_INLINE Doubles magnitude(Doubles x) { return (Doubles)((DoubleFlags)x & 0x7fffffffffffffff); }
CTP_INLINE Words bits_of(Floats pack) { return (Words)pack; }
CTP_INLINE Floats float_from(Words bits) { return (Floats)bits; }
CTP_INLINE Floats as_number(Words small) {
  return __builtin_convertvector((FloatFlags)small, Floats);
}
template <class Pack> CTP_INLINE auto element(Pack pack, int i) { return pack[i]; }

template <class Pack> CTP_INLINE Pack counting() {
  Pack pack = {};
  for (int i = 0; i < int(sizeof(pack) / sizeof(pack[0])); ++i) pack[i] = i;
  return pack;
}

#if CTP_VECTOR_BYTES == 32
// The same results as above. Beside a constant, GCC would compare and blend.
template <> CTP_INLINE Floats smaller(Floats a, Floats b) { return _mm256_min_ps(a, b); }
template <> CTP_INLINE Floats larger(Floats a, Floats b) { return _mm256_max_ps(a, b); }
template <> CTP_INLINE Doubles smaller(Doubles a, Doubles b) { return _mm256_min_pd(a, b); }
template <> CTP_INLINE Doubles larger(Doubles a, Doubles b) { return _mm256_max_pd(a, b); }

CTP_INLINE unsigned mask_of(FloatFlags flags) { return __builtin_ia32_movmskps256((Floats)flags); }
CTP_INLINE unsigned mask_of(DoubleFlags flags) {
  return __builtin_ia32_movmskpd256((Doubles)flags);
}
CTP_INLINE Floats narrow(const Doubles* packs) {
  const HalfFloats low = __builtin_ia32_cvtpd2ps256(packs[0]);
  const HalfFloats high = __builtin_ia32_cvtpd2ps256(packs[1]);
  return Floats{low[0], low[1], low[2], low[3], high[0], high[1], high[2], high[3]};
}
#elif defined(CTP_SSE2)
template <> CTP_INLINE Floats smaller(Floats a, Floats b) { return _mm_min_ps(a, b); }
template <> CTP_INLINE Floats larger(Floats a, Floats b) { return _mm_max_ps(a, b); }
template <> CTP_INLINE Doubles smaller(Doubles a, Doubles b) { return _mm_min_pd(a, b); }
template <> CTP_INLINE Doubles larger(Doubles a, Doubles b) { return _mm_max_pd(a, b); }

CTP_INLINE unsigned mask_of(FloatFlags flags) { return _mm_movemask_ps((Floats)flags); }
CTP_INLINE unsigned mask_of(DoubleFlags flags) { return _mm_movemask_pd((Doubles)flags); }
CTP_INLINE Floats narrow(const Doubles* packs) {
  return _mm_movelh_ps(_mm_cvtpd_ps(packs[0]), _mm_cvtpd_ps(packs[1]));
}
#elif defined(CTP_NEON)
CTP_INLINE unsigned mask_of(FloatFlags flags) {
  return vaddvq_u32(uint32x4_t(flags & FloatFlags{1, 2, 4, 8}));
}
CTP_INLINE unsigned mask_of(DoubleFlags flags) {
  return unsigned(vaddvq_u64(uint64x2_t(flags & DoubleFlags{1, 2})));
}
CTP_INLINE Floats narrow(const Doubles* packs) {
  return vcvt_high_f32_f64(vcvt_f32_f64(packs[0]), packs[1]);
}
#else
CTP_INLINE unsigned mask_of(FloatFlags flags) {
  const FloatFlags bits = flags & FloatFlags{1, 2, 4, 8};
  return bits[0] | bits[1] | bits[2] | bits[3];
}
CTP_INLINE unsigned mask_of(DoubleFlags flags) { return (flags[0] & 1) | (flags[1] & 2); }
CTP_INLINE Floats narrow(const Doubles* packs) {
  return Floats{float(packs[0][0]), float(packs[0][1]), float(packs[1][0]), float(packs[1][1])};
}
#endif

#else

constexpr int kDoubles = 1, kFloats = 1;
using Doubles = double;
using Floats = float;
using Words = unsigned;
using Ints = int;
using Position = int;

template <class T> CTP_INLINE T load(const T* at) { return *at; }
template <class T> CTP_INLINE void store(T* at, T value) { *at = value; }
CTP_INLINE void store(float* at, double value) { *at = narrow(value); }
CTP_INLINE Ints whole_part(Floats x) { return Ints(x); }
template <class Pack> CTP_INLINE Pack element(Pack pack, int) { return pack; }
template <class Pack> CTP_INLINE Pack counting() { return 0; }
CTP_INLINE Floats narrow(const Doubles* packs) { return narrow(packs[0]); }

#endif

// These two change no value, and keep GCC from repeating work in a hot loop.
// Without this it adds up an address from its parts again for each pack that lies near it.
template <class T> CTP_INLINE T* settled(T* address) {
#if CTP_VECTOR_BYTES
  asm("" : "+r"(address));
#endif
  return address;
}
// Without this it reads a pack again for each use, and then must copy the other operands.
template <class Number> CTP_INLINE auto load_once(const Number* at) {
  auto pack = load(at);
#if CTP_VECTOR_BYTES == 32
  asm("" : "+x"(pack));
#endif
  return pack;
}

// flags ? a : b, for flags that are not straight from a comparison. GCC would compare them again.
template <class Flags> CTP_INLINE Floats either(Flags flags, Floats a, Floats b) {
#if CTP_VECTOR_BYTES == 32
  return _mm256_blendv_ps(b, a, Floats(flags));
#elif CTP_VECTOR_BYTES
  return Floats((Ints(a) & flags) | (Ints(b) & ~flags));
#else
  return flags ? a : b;
#endif
}

CTP_INLINE Doubles splat(double x) { return x - Doubles{}; }
CTP_INLINE Floats splat(float x) { return x - Floats{}; }

template <class Number> constexpr int kWidth = sizeof(Number) == 8 ? kDoubles : kFloats;

// Combines the elements of a pack: halves first, then pairs.
template <class Pack, class Combine>
CTP_INLINE auto fold(Pack p, [[maybe_unused]] Combine combine) {
  constexpr int width = sizeof(Pack) / sizeof(element(p, 0));
  if constexpr (width == 8) {
    p = combine(p, Pack{p[4], p[5], p[6], p[7], p[0], p[1], p[2], p[3]});
    p = combine(p, Pack{p[2], p[3], p[0], p[1], p[6], p[7], p[4], p[5]});
  }
  if constexpr (width == 1) return p;
  else if constexpr (width == 4) return combine(combine(p[0], p[2]), combine(p[1], p[3]));
  else return combine(p[0], p[1]);
}
template <class Pack> CTP_INLINE auto sum_of(Pack pack) {
  return fold(pack, [](auto a, auto b) { return a + b; });
}
template <class Pack> CTP_INLINE auto min_of(Pack pack) {
  return fold(pack, [](auto a, auto b) { return smaller(a, b); });
}
template <class Pack> CTP_INLINE auto max_of(Pack pack) {
  return fold(pack, [](auto a, auto b) { return larger(a, b); });
}

}  // namespace ctp::CTP_TARGET
