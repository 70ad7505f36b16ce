// Looks up eight indices that all lie in one aligned run of eight: with AVX2 a shuffle, where other
// processors load each number.
#pragma once

#include "shuffles.h"

namespace ctp::CTP_TARGET {

// A shuffle moves 32 bits at a time, so a table of doubles must first go through `in_halves`.
template <class Number> constexpr bool kNeedsHalves = CTP_VECTOR_BYTES == 32 && sizeof(Number) == 8;

#if CTP_VECTOR_BYTES == 32

// Rewrites each run of eight as its eight low halves, and then its high ones.
CTP_INLINE const double* in_halves(const double* table, int count, double* halved) {
  for (int first = 0; first < count; first += 2 * kDoubles) {
    const Floats a = Floats(load(table + first)), b = Floats(load(table + first + kDoubles));
    store(halved + first, _mm256_permute4x64_pd(__m256d(_mm256_shuffle_ps(a, b, 0x88)), 0xd8));
    store(halved + first + kDoubles,
          _mm256_permute4x64_pd(__m256d(_mm256_shuffle_ps(a, b, 0xdd)), 0xd8));
  }
  return halved;
}

CTP_INLINE Floats look_up_nearby(const float* table, const unsigned short* indices, long long) {
  return _mm256_permutevar8x32_ps(load(table + (indices[0] & ~7u)), __m256i(load_words(indices)));
}

// The pack that starts at indices[first]. The compiler shares the shuffles between the two packs.
CTP_INLINE Doubles look_up_nearby(const double* halved, const unsigned short* indices,
                                  long long first) {
  const double* run = halved + (indices[0] & ~7u);
  // Interleaving takes elements 0, 1, 4 and 5 for the first pack.
  const __m256i order = _mm256_permute4x64_epi64(__m256i(load_words(indices)), 0xd8);
  const Floats low = _mm256_permutevar8x32_ps(Floats(load(run)), order);
  const Floats high = _mm256_permutevar8x32_ps(Floats(load(run + kDoubles)), order);
  return Doubles(first ? _mm256_unpackhi_ps(low, high) : _mm256_unpacklo_ps(low, high));
}

#else

template <class Number> const Number* in_halves(const Number*, int, Number*);  // never called

template <class Number>
CTP_INLINE auto look_up_nearby(const Number* table, const unsigned short* indices,
                               long long first) {
  return look_up(table, indices + first);
}

#endif

}  // namespace ctp::CTP_TARGET
