// Ways to spare float64 instructions, for the steps that search. The proofs calculate with none of
// them.
//
// On most GPUs a float64 instruction, even a comparison, takes as long as 64 on whole numbers. On a
// CPU each of these is the plain operation. `scripts/bench gpu --profile` shows where they go.
#pragma once

#include "shuffles.h"

namespace ctp::CTP_TARGET {

#ifdef __CUDACC__

// Ranks compare as their numbers do, unless both are negative or one is NaN.
CTP_INLINE long long rank(double x) { return __double_as_longlong(x); }

// Whether |x| is above a tolerance, which is taken to six digits.
CTP_INLINE bool exceeds(double x, double tolerance) {
  return (__double2hiint(x) & 0x7fffffff) > __double2hiint(tolerance);
}

// The magnitude, for a number that is next ranked and not calculated with.
CTP_INLINE double size_of(double x) {
  return __hiloint2double(__double2hiint(x) & 0x7fffffff, __double2loint(x));
}

// These three are exact.
CTP_INLINE bool is_zero(double x) { return rank(size_of(x)) == 0; }
CTP_INLINE bool is_nan(double x) { return rank(size_of(x)) > rank(infinity()); }
CTP_INLINE bool is_negative_or_nan(double x) { return (rank(x) < 0 && !is_zero(x)) || is_nan(x); }

// The lesser of x and a number of zero or less. Of two negative numbers it has the larger bits.
CTP_INLINE double most_negative(double x, double so_far) {
  return (unsigned long long)rank(x) > ((unsigned long long)rank(so_far) | 1ULL << 63) ? x : so_far;
}

// `sign` is +1 or -1.
CTP_INLINE double times_sign(double x, double sign) {
  return __hiloint2double(__double2hiint(x) ^ (__double2hiint(sign) & int(0x80000000)),
                          __double2loint(x));
}

// Within two roundings, for an x that is far from zero and from infinity. The hardware's guess has
// 20 bits, and one step of third order trebles them.
CTP_INLINE double reciprocal_of(double x) {
#ifdef __CUDA_ARCH__
  double guess;
  asm("rcp.approx.ftz.f64 %0, %1;" : "=d"(guess) : "d"(x));
#else
  const double guess = __hiloint2double(__double2hiint(1 / x), 0);
#endif
  const double error = fma(-x, guess, 1.0);
  return fma(guess, fma(error, error, error), guess);
}
CTP_INLINE double quotient(double a, double b) { return a * reciprocal_of(b); }
CTP_INLINE float quotient(float a, float b) { return __fdividef(a, b); }

#else

template <class Number> CTP_INLINE Number rank(Number x) { return x; }
template <class Number> CTP_INLINE auto exceeds(Number x, double tolerance) {
  return magnitude(x) > tolerance;
}
template <class Number> CTP_INLINE Number size_of(Number x) { return magnitude(x); }
template <class Number> CTP_INLINE auto is_zero(Number x) { return x == 0; }
template <class Number> CTP_INLINE auto is_nan(Number x) { return x != x; }
template <class Number> CTP_INLINE auto is_negative_or_nan(Number x) { return !(x >= 0); }
#if CTP_VECTOR_BYTES == 32
CTP_INLINE DoubleFlags is_negative_or_nan(Doubles x) {
  return DoubleFlags(_mm256_cmp_pd(Doubles{}, x, _CMP_NLE_UQ));
}
#endif
template <class Number> CTP_INLINE Number most_negative(Number x, Number so_far) {
  return smaller(x, so_far);
}
template <class Number> CTP_INLINE Number times_sign(Number x, double sign) { return x * sign; }
CTP_INLINE double reciprocal_of(double x) { return 1 / x; }
template <class Number> CTP_INLINE Number quotient(Number a, Number b) { return a / b; }

#endif

// For two numbers of which at most one is negative.
template <class Number> CTP_INLINE Number lower(Number a, Number b) {
  if constexpr (kDoubles > 1) return smaller(a, b);
  else return rank(a) < rank(b) ? a : b;
}
template <class Number> CTP_INLINE Number higher(Number a, Number b) {
  if constexpr (kDoubles > 1) return larger(a, b);
  else return rank(a) > rank(b) ? a : b;
}

// The size of x where that is less than `so_far`, and not zero.
CTP_INLINE Doubles nearer_to_zero(Doubles x, Doubles so_far) {
#if CTP_VECTOR_BYTES
  return smaller(Doubles(DoubleFlags(magnitude(x)) | is_zero(x)), so_far);  // all ones is a NaN
#else
  return lower(is_zero(x) ? infinity() : size_of(x), so_far);
#endif
}

// -1 for a bit of one, and +1 for zero.
CTP_INLINE double sign_from(unsigned bit) {
  return __builtin_bit_cast(double, 0x3ff0000000000000ULL | (unsigned long long)bit << 63);
}

// Which elements of a pack are among its first `count`, and which is the one at `position`.
#if CTP_VECTOR_BYTES
CTP_INLINE auto among_first(int count) { return counting<Doubles>() < double(count); }
CTP_INLINE auto at_position(int position) { return counting<Doubles>() == double(position); }
#else
CTP_INLINE bool among_first(int count) { return count > 0; }
CTP_INLINE bool at_position(int position) { return position == 0; }
#endif

}  // namespace ctp::CTP_TARGET
