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

#if CTP_VECTOR_BYTES == 32
#include <immintrin.h>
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
  return __builtin_bit_cast(double, __builtin_bit_cast(long long, x) & 0x7fffffffffffffff);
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
#else
#ifdef __SSE2__
CTP_INLINE unsigned mask_of(FloatFlags flags) { return __builtin_ia32_movmskps((Floats)flags); }
CTP_INLINE unsigned mask_of(DoubleFlags flags) { return __builtin_ia32_movmskpd((Doubles)flags); }
#else
CTP_INLINE unsigned mask_of(FloatFlags flags) {
  const FloatFlags bits = flags & FloatFlags{1, 2, 4, 8};
  return bits[0] | bits[1] | bits[2] | bits[3];
}
CTP_INLINE unsigned mask_of(DoubleFlags flags) { return (flags[0] & 1) | (flags[1] & 2); }
#endif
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
#if CTP_VECTOR_BYTES == 32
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

CTP_INLINE Words load_words(const unsigned short* at) {
#if CTP_VECTOR_BYTES == 32
  return (Words)_mm256_cvtepu16_epi32(_mm_loadu_si128((const __m128i*)at));
#elif CTP_VECTOR_BYTES == 16
  return Words{at[0], at[1], at[2], at[3]};
#else
  return *at;
#endif
}

// Whether the lowest bit is set, for as many floats as make a pack of doubles.
CTP_INLINE auto lowest_bits_at(const float* at) {
#if CTP_VECTOR_BYTES == 32
  return ((DoubleFlags)_mm256_cvtepu32_epi64(_mm_loadu_si128((const __m128i*)at)) & 1) == 1;
#elif CTP_VECTOR_BYTES == 16
  return -DoubleFlags{bits_of(at[0]) & 1, bits_of(at[1]) & 1};
#else
  return bool(bits_of(*at) & 1);
#endif
}

CTP_INLINE auto are_negative(const int* at) {
#if CTP_VECTOR_BYTES == 32
  return (DoubleFlags)_mm256_cvtepi32_epi64(_mm_loadu_si128((const __m128i*)at)) < 0;
#elif CTP_VECTOR_BYTES == 16
  return DoubleFlags{at[0], at[1]} < 0;
#else
  return *at < 0;
#endif
}

// The pack of table[indices[0]], table[indices[1]] and so on.
template <class Number, class Whole>
CTP_INLINE auto look_up(const Number* table, const Whole* indices) {
  if constexpr (kWidth<Number> == 1) {
    return table[*indices];
  } else {
    decltype(load(table)) pack = {};
    for (int i = 0; i < kWidth<Number>; ++i) pack[i] = table[indices[i]];
    return pack;
  }
}

// The flags of as many packs of doubles as make one of floats, as flags for that one.
template <class FlagsOf> CTP_INLINE auto narrow_flags(FlagsOf flags_of) {
#if CTP_VECTOR_BYTES
  const Floats low = (Floats)flags_of(0), high = (Floats)flags_of(1);
#endif
#if CTP_VECTOR_BYTES == 32
  return (FloatFlags)_mm256_permute4x64_pd((__m256d)_mm256_shuffle_ps(low, high, 0x88), 0xd8);
#elif CTP_VECTOR_BYTES == 16
  return (FloatFlags)Floats{low[0], low[2], high[0], high[2]};
#else
  return flags_of(0);
#endif
}

template <class Get> CTP_INLINE Doubles gather(Get get) {
#if CTP_VECTOR_BYTES == 32
  return Doubles{get(0), get(1), get(2), get(3)};
#elif CTP_VECTOR_BYTES == 16
  return Doubles{get(0), get(1)};
#else
  return get(0);
#endif
}

// The pack of the sums of as many packs.
CTP_INLINE Doubles sums_of(const Doubles* packs) {
#if CTP_VECTOR_BYTES == 32
  const Doubles low = _mm256_hadd_pd(packs[0], packs[1]), high = _mm256_hadd_pd(packs[2], packs[3]);
  return Doubles{low[0], low[1], high[2], high[3]} + Doubles{low[2], low[3], high[0], high[1]};
#else
  return gather([=](int i) { return sum_of(packs[i]); });
#endif
}

// The pack of the minima of as many packs.
CTP_INLINE Floats minima_of(const Floats* packs) {
#if CTP_VECTOR_BYTES == 32
  Floats pairs[4], fours[2];
  for (int i = 0; i < 4; ++i) {
    const Floats a = packs[2 * i], b = packs[2 * i + 1];
    pairs[i] = smaller<Floats>(_mm256_unpacklo_ps(a, b), _mm256_unpackhi_ps(a, b));
  }
  for (int i = 0; i < 2; ++i) {
    const Floats a = pairs[2 * i], b = pairs[2 * i + 1];
    fours[i] = smaller<Floats>(_mm256_shuffle_ps(a, b, 0x44), _mm256_shuffle_ps(a, b, 0xee));
  }
  return smaller<Floats>(_mm256_blend_ps(fours[0], fours[1], 0xf0),
                         _mm256_permute2f128_ps(fours[0], fours[1], 0x21));
#elif CTP_VECTOR_BYTES == 16
  return Floats{min_of(packs[0]), min_of(packs[1]), min_of(packs[2]), min_of(packs[3])};
#else
  return *packs;
#endif
}

CTP_INLINE Doubles widened(const float* at) {
#if CTP_VECTOR_BYTES == 32
  return _mm256_cvtps_pd(_mm_loadu_ps(at));
#else
  return gather([=](int i) { return double(at[i]); });
#endif
}

// Two floats that are read and added as one.
#if CTP_VECTOR_BYTES
typedef float FloatPair __attribute__((vector_size(8)));
#else
struct alignas(8) FloatPair {
  float parts[2];

  CTP_INLINE float operator[](int i) const { return parts[i]; }
  CTP_INLINE void operator+=(FloatPair other) { parts[0] += other[0], parts[1] += other[1]; }
};
#endif

CTP_INLINE void store_pairs(FloatPair* at, Floats firsts, Floats seconds) {
#if CTP_VECTOR_BYTES == 32
  const Floats low = _mm256_unpacklo_ps(firsts, seconds),
               high = _mm256_unpackhi_ps(firsts, seconds);
  _mm256_storeu_ps((float*)at, _mm256_permute2f128_ps(low, high, 0x20));
  _mm256_storeu_ps((float*)at + kFloats, _mm256_permute2f128_ps(low, high, 0x31));
#else
  for (int i = 0; i < kFloats; ++i) at[i] = FloatPair{element(firsts, i), element(seconds, i)};
#endif
}

CTP_INLINE Doubles floor_of(Doubles x) {
#if CTP_VECTOR_BYTES == 32
  return _mm256_floor_pd(x);
#elif defined(__CUDACC__)
  return floor(x);
#else
  return gather([=](int i) { return __builtin_floor(element(x, i)); });
#endif
}

CTP_INLINE void prefetch([[maybe_unused]] const double* at) {
#if CTP_VECTOR_BYTES
  __builtin_prefetch(at, 0, 2);
#endif
}

// Loads from the caller's array, which is not padded: places past its end read as `filler`.
CTP_INLINE Doubles load_within(const double* array, int at, int length, double filler) {
  if (kDoubles > 1 && at + kDoubles <= length) return load(array + at);
  return gather([=](int i) { return at + i < length ? array[at + i] : filler; });
}

}  // namespace ctp::CTP_TARGET
