// Packs of bytes and searches for bits, for the steps that only a CPU takes.
#pragma once

#include "packs.h"

namespace ctp::CTP_TARGET {

CTP_INLINE int lowest_bit(unsigned long long bits) {
#ifdef __GNUC__
  return __builtin_ctzll(bits);
#else
  int bit = 0;
  while (!(bits >> bit & 1)) ++bit;
  return bit;
#endif
}

CTP_INLINE int count_bits(unsigned long long bits) {
#ifdef __GNUC__
  return __builtin_popcountll(bits);
#else
  int count = 0;
  for (; bits; bits &= bits - 1) ++count;
  return count;
#endif
}

// Lists first + i for each set bit i, and returns how many. Entries are written four at a time,
// wanted or not, so that the loop is easy to predict; `list` needs that many spare places.
CTP_INLINE int list_bits(unsigned long long bits, int first, int* list) {
  constexpr int kAtOnce = 4;
  const int count = count_bits(bits);
  do {
    for (int i = 0; i < kAtOnce; ++i, bits &= bits - 1)
      *list++ = first + lowest_bit(bits | 1ULL << 63);
  } while (bits);
  return count;
}

#if CTP_VECTOR_BYTES
constexpr int kBytes = CTP_VECTOR_BYTES;
typedef unsigned char Bytes __attribute__((vector_size(CTP_VECTOR_BYTES)));
typedef Bytes UnalignedBytes __attribute__((aligned(1), may_alias));
CTP_INLINE Bytes load(const unsigned char* at) { return *(const UnalignedBytes*)at; }
CTP_INLINE void store(unsigned char* at, Bytes pack) { *(UnalignedBytes*)at = pack; }
#else
constexpr int kBytes = 1;
using Bytes = unsigned char;
#endif

// A bit for each byte that is not zero.
CTP_INLINE unsigned nonzero_mask(Bytes bytes) {
#if CTP_VECTOR_BYTES == 32
  return ~unsigned(_mm256_movemask_epi8((__m256i)(bytes == 0)));
#else
  unsigned mask = 0;
  for (int i = 0; i < kBytes; ++i) mask |= unsigned(element(bytes, i) != 0) << i;
  return mask;
#endif
}

}  // namespace ctp::CTP_TARGET
