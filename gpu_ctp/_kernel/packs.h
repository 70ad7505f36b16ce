// Packs: the numbers that one lane handles in one instruction.
// A pack is a vector register on a CPU and a single number on a GPU. The kernel also builds
// under NVRTC, which has no standard headers, so the little maths that it needs is here.
#pragma once

#if defined(__CUDACC__)
#define CTP_INLINE __device__ __forceinline__
#define CTP_STEP __device__ __forceinline__
#elif defined(__GNUC__)
#define CTP_INLINE inline __attribute__((always_inline))
#define CTP_STEP inline
#else
#define CTP_INLINE inline
#define CTP_STEP inline
#endif

// With sizes as constants a GPU compiler would unroll these loops whole, and run out of registers.
#ifdef __CUDA_ARCH__
#define CTP_ROLLED _Pragma("unroll 1")
#else
#define CTP_ROLLED
#endif

#if defined(__CUDACC__) || !defined(__GNUC__)
#define CTP_VECTOR_BYTES 0
#elif defined(__AVX2__)
#define CTP_VECTOR_BYTES 32
#else
#define CTP_VECTOR_BYTES 16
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
  return __builtin_bit_cast(double, __builtin_bit_cast(long long, x) & 0x7fffffffffffffff);
}
CTP_INLINE double infinity() { return __builtin_huge_val(); }
#endif

template <class T> CTP_INLINE T smaller(T a, T b) { return a < b ? a : b; }
template <class T> CTP_INLINE T larger(T a, T b) { return a > b ? a : b; }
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

template <class T> CTP_INLINE T load(const T* at) { return *at; }
template <class T, class U> CTP_INLINE void store(T* at, U value) { *at = T(value); }
template <class Pack> CTP_INLINE Pack element(Pack pack, int) { return pack; }
template <class Pack> CTP_INLINE Pack counting() { return 0; }
CTP_INLINE Floats narrow(const Doubles* packs) { return float(packs[0]); }

#endif

CTP_INLINE Doubles splat(double x) { return x - Doubles{}; }
CTP_INLINE Floats splat(float x) { return x - Floats{}; }

template <class Combine> CTP_INLINE double fold(Doubles pack, Combine combine) {
  if constexpr (kDoubles == 4)
    return combine(combine(element(pack, 0), element(pack, 2)),
                   combine(element(pack, 1), element(pack, 3)));
  else if constexpr (kDoubles == 2) return combine(element(pack, 0), element(pack, 1));
  else return element(pack, 0);
}
CTP_INLINE double sum_of(Doubles pack) {
  return fold(pack, [](double a, double b) { return a + b; });
}
CTP_INLINE double min_of(Doubles pack) {
  return fold(pack, [](double a, double b) { return smaller(a, b); });
}
CTP_INLINE double max_of(Doubles pack) {
  return fold(pack, [](double a, double b) { return larger(a, b); });
}

template <class Combine>
CTP_INLINE float fold_floats(Floats pack, [[maybe_unused]] Combine combine) {
#if CTP_VECTOR_BYTES == 32
  const Floats& p = pack;  // halves, then pairs
  pack = combine(p, Floats{p[4], p[5], p[6], p[7], p[0], p[1], p[2], p[3]});
  pack = combine(p, Floats{p[2], p[3], p[0], p[1], p[6], p[7], p[4], p[5]});
  return combine(p[0], p[1]);
#elif CTP_VECTOR_BYTES == 16
  return combine(combine(pack[0], pack[2]), combine(pack[1], pack[3]));
#else
  return pack;
#endif
}
CTP_INLINE float float_sum(Floats pack) {
  return fold_floats(pack, [](auto a, auto b) { return a + b; });
}

CTP_INLINE float least_float(Floats pack) {
  return fold_floats(pack, [](auto a, auto b) { return smaller(a, b); });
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

// Loads from the caller's array, which is not padded: places past its end read as `filler`.
CTP_INLINE Doubles load_within(const double* array, int at, int length, double filler) {
  if (at + kDoubles <= length) return load(array + at);
  return gather([=](int i) { return at + i < length ? array[at + i] : filler; });
}

// The outcome of an arg-min. Ties go to the lowest index, so lanes never change an answer.
struct Pick {
  double value = infinity();
  int index = -1;

  CTP_INLINE void offer(double other_value, int other_index) {
    if (other_value < value || (other_value == value && other_index < index)) {
      value = other_value;
      index = other_index;
    }
  }
};

// An arg-min over packs that arrive in rising order of index.
struct PackPick {
  Doubles value = splat(infinity()), index = splat(-1.0);

  CTP_INLINE void offer(Doubles values, int first_index) {
    index = values < value ? counting<Doubles>() + double(first_index) : index;
    value = smaller(values, value);
  }
  CTP_INLINE Pick result() const {
    const double least = min_of(value);
    return {least, int(min_of(value == least ? index : splat(infinity())))};
  }
};

}  // namespace ctp::CTP_TARGET
