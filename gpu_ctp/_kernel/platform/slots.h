// Packs whose elements belong to different problems, one in each *slot*.
// There are eight with AVX2, and four with packs of 16 bytes.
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
#if CTP_VECTOR_BYTES == 32
  return Pack{get(0), get(1), get(2), get(3), get(4), get(5), get(6), get(7)};
#else
  return Pack{get(0), get(1), get(2), get(3)};
#endif
}

CTP_INLINE Floats magnitude(Floats x) { return float_from(bits_of(x) & 0x7fffffffu); }
CTP_INLINE Floats kept_where(FloatFlags flags, Floats x) { return Floats(Ints(x) & flags); }

// For each slot, its element of the pack at its own position.
CTP_INLINE Floats element_per_slot(const Floats* packs, Ints position) {
#if CTP_VECTOR_BYTES == 32
  return _mm256_i32gather_ps(reinterpret_cast<const float*>(packs),
                             __m256i(position * kSlots + counting<Ints>()), sizeof(float));
#else
  return from_each_slot([=](int slot) { return packs[unsigned(position[slot])][slot]; });
#endif
}

#if CTP_VECTOR_BYTES == 32
CTP_INLINE Floats nearest_whole(Floats x) {
  return _mm256_round_ps(x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
}
CTP_INLINE Doubles nearest_whole(Doubles x) {
  return _mm256_round_pd(x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
}
#elif defined(CTP_NEON)
CTP_INLINE Floats nearest_whole(Floats x) { return vrndnq_f32(x); }
CTP_INLINE Doubles nearest_whole(Doubles x) { return vrndnq_f64(x); }
#else
// The sum has no bits left for a fraction. That holds up to 2^22, far past any sound determinant.
CTP_INLINE Floats nearest_whole(Floats x) { return x + 0x1.8p23f - 0x1.8p23f; }
CTP_INLINE Doubles nearest_whole(Doubles x) { return x + 0x1.8p52 - 0x1.8p52; }
#endif

// True for a NaN too.
CTP_INLINE FloatFlags is_not_negative(Floats x) {
#if CTP_VECTOR_BYTES == 32
  return FloatFlags(_mm256_cmp_ps(x, Floats{}, _CMP_NLT_UQ));
#elif defined(CTP_SSE2)
  return FloatFlags(_mm_cmpnlt_ps(x, Floats{}));
#else
  return ~(x < 0);
#endif
}

// Four packs of flags, as a byte for each flag.
template <class Get> CTP_INLINE Bytes as_bytes(Get get) {
#if CTP_VECTOR_BYTES == 32
  const __m256i low = _mm256_packs_epi32(__m256i(get(0)), __m256i(get(1)));
  const __m256i high = _mm256_packs_epi32(__m256i(get(2)), __m256i(get(3)));
  // Packing keeps the halves of a pack apart, so they are brought together again.
  return Bytes(_mm256_permutevar8x32_epi32(_mm256_packs_epi16(low, high),
                                           __m256i(Ints{0, 4, 1, 5, 2, 6, 3, 7})));
#elif defined(CTP_SSE2)
  return Bytes(_mm_packs_epi16(_mm_packs_epi32(__m128i(get(0)), __m128i(get(1))),
                               _mm_packs_epi32(__m128i(get(2)), __m128i(get(3)))));
#elif defined(CTP_NEON)
  return Bytes(vuzp1q_u8(uint8x16_t(vuzp1q_u16(uint16x8_t(get(0)), uint16x8_t(get(1)))),
                         uint8x16_t(vuzp1q_u16(uint16x8_t(get(2)), uint16x8_t(get(3))))));
#else
  Bytes bytes = {};
  for (int i = 0; i < kBytes; ++i) bytes[i] = get(i / kSlots)[i % kSlots];
  return bytes;
#endif
}

// Stores a byte for each of four packs of flags, with a bit for each slot.
template <class Get> CTP_INLINE void store_signs(unsigned char* bytes, Get get) {
#if CTP_VECTOR_BYTES == 32
  const int signs = _mm256_movemask_epi8(__m256i(as_bytes(get)));
  std::memcpy(bytes, &signs, sizeof(signs));
#elif defined(CTP_NEON)
  uint8x16_t bits = uint8x16_t(as_bytes(get)) & uint8x16_t(vdupq_n_u32(0x08040201));
  bits = vpaddq_u8(bits, bits);
  const unsigned signs = vgetq_lane_u32(uint32x4_t(vpaddq_u8(bits, bits)), 0);
  std::memcpy(bytes, &signs, sizeof(signs));
#else
  unsigned char masks[4];
  for (int i = 0; i < 4; ++i) masks[i] = mask_of(get(i));
  for (int i = 0; i < 4; ++i) bytes[i] = masks[i];
#endif
}

}  // namespace ctp::CTP_TARGET
