// Packs whose elements belong to different problems, one in each *slot*. AVX2 only.
#pragma once

#include <cstring>
#include <initializer_list>
#include <type_traits>

#include "bits.h"

namespace ctp::CTP_TARGET {

constexpr int kSlots = kFloats;

// Calls body(slot) for each set bit.
template <class Body> CTP_INLINE void each_slot(unsigned slots, Body body) {
  for (; slots; slots &= slots - 1) body(lowest_bit(slots));
}

template <class Get> CTP_INLINE auto from_each_slot(Get get) {
  using Pack = std::conditional_t<std::is_same_v<decltype(get(0)), int>, Ints, Floats>;
  return Pack{get(0), get(1), get(2), get(3), get(4), get(5), get(6), get(7)};
}

// For each slot, its element of the pack at its own position.
CTP_INLINE Floats element_per_slot(const Floats* packs, Ints position) {
  return _mm256_i32gather_ps(reinterpret_cast<const float*>(packs),
                             __m256i(position * kSlots + counting<Ints>()), sizeof(float));
}

CTP_INLINE Floats nearest_whole(Floats x) {
  return _mm256_round_ps(x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
}
CTP_INLINE Doubles nearest_whole(Doubles x) {
  return _mm256_round_pd(x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
}
CTP_INLINE Floats magnitude(Floats x) { return float_from(bits_of(x) & 0x7fffffffu); }
// True for a NaN too.
CTP_INLINE FloatFlags is_not_negative(Floats x) {
  return FloatFlags(_mm256_cmp_ps(x, Floats{}, _CMP_NLT_UQ));
}
CTP_INLINE Floats kept_where(FloatFlags flags, Floats x) { return Floats(Ints(x) & flags); }

// Four packs of flags, as a byte for each flag.
template <class Get> CTP_INLINE Bytes as_bytes(Get get) {
  const __m256i low = _mm256_packs_epi32(__m256i(get(0)), __m256i(get(1)));
  const __m256i high = _mm256_packs_epi32(__m256i(get(2)), __m256i(get(3)));
  // Packing keeps the halves of a pack apart, so they are brought together again.
  return Bytes(_mm256_permutevar8x32_epi32(_mm256_packs_epi16(low, high),
                                           __m256i(Ints{0, 4, 1, 5, 2, 6, 3, 7})));
}

// Stores a byte for each of four packs, with the sign of each slot.
template <class Get> CTP_INLINE void store_signs(unsigned char* bytes, Get get) {
  const int signs = _mm256_movemask_epi8(__m256i(as_bytes(get)));
  std::memcpy(bytes, &signs, sizeof(signs));
}

}  // namespace ctp::CTP_TARGET
