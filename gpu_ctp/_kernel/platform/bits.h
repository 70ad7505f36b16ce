// Packs of bytes and searches for bits, for the steps that only a CPU takes.
#pragma once

#include "../arguments.h"
#include "shuffles.h"

namespace ctp::CTP_TARGET {

CTP_INLINE int count_bits(unsigned long long bits) {
#if CTP_VECTOR_BYTES && !defined(CTP_SSE2)
  return __builtin_popcountll(bits);
#else
  bits -= bits >> 1 & 0x5555555555555555;
  bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
  return int(((bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56);
#endif
}

CTP_INLINE int lowest_bit(unsigned long long bits) {
#ifdef __GNUC__
  return __builtin_ctzll(bits);
#else
  return count_bits(~bits & (bits - 1));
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

// A bit for each of a pack of whole numbers that is below the limit.
CTP_INLINE unsigned mask_below(const int* at, int limit) { return mask_of(load(at) < limit); }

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

// A byte that is no `char`: after a store of one of those, the compiler reads all else again.
enum class Mark : unsigned char {};

struct BitPositions {
#if CTP_VECTOR_BYTES == 32
  unsigned char of_byte[256][8] = {};
#else
  int of_byte[256][8] = {};  // as widening bytes would take two more steps
#endif
  unsigned char count[256] = {};

  constexpr BitPositions() {
    for (int byte = 0; byte < 256; ++byte)
      for (unsigned char bit = 0; bit < 8; ++bit)
        if (byte >> bit & 1) of_byte[byte][count[byte]++] = bit;
  }
};

// `list_bits` for one byte, with no branch. `list` needs eight spare places.
CTP_INLINE int list_byte(unsigned byte, int first, int* list) {
#if CTP_VECTOR_BYTES == 32
  static constexpr BitPositions kPositions;
  const __m256i positions =
      _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i*)kPositions.of_byte[byte]));
  _mm256_storeu_si256((__m256i*)list, __m256i(Ints(positions) + first));
  return count_bits(byte);
#elif CTP_VECTOR_BYTES == 16
  static constexpr BitPositions kPositions;
  for (int i = 0; i < 8; i += kFloats) store(list + i, load(kPositions.of_byte[byte] + i) + first);
  return kPositions.count[byte];
#else
  return list_bits(byte, first, list);
#endif
}

// A bit for each byte that is not zero.
CTP_INLINE unsigned nonzero_mask(Bytes bytes) {
#if CTP_VECTOR_BYTES == 32
  return ~unsigned(_mm256_movemask_epi8((__m256i)(bytes == 0)));
#elif defined(CTP_SSE2)
  return 0xffff ^ unsigned(_mm_movemask_epi8((__m128i)(bytes == 0)));
#elif defined(CTP_NEON)
  const uint8x16_t bits = uint8x16_t(bytes != 0) & uint8x16_t(vdupq_n_u64(0x8040201008040201));
  return vaddv_u8(vget_low_u8(bits)) | unsigned(vaddv_u8(vget_high_u8(bits))) << 8;
#else
  unsigned mask = 0;
  for (int i = 0; i < kBytes; ++i) mask |= unsigned(element(bytes, i) != 0) << i;
  return mask;
#endif
}

// Lists the set bits of so many bytes. Up to 64 bytes past them are read, and ignored.
CTP_INLINE int list_marks(const unsigned char* marks, int bytes, int* list) {
  Int count = 0;
  for (int first = 0; first < bytes; first += 64) {
    const unsigned char* const word = marks + first;
    unsigned long long used = 0;
    for (int i = 0; i < 64; i += kBytes)
      used |= static_cast<unsigned long long>(nonzero_mask(load(word + i))) << i;
    for (used &= ~0ULL >> (64 - smaller(64, bytes - first)); used; used &= used - 1) {
      const unsigned at = lowest_bit(used);
      count += unsigned(list_byte(word[at], 8 * (first + at), list + count));
    }
  }
  return int(count);
}

// Lists the positions below `count` whose byte is not zero. bytes_at(first) gives a pack of them,
// and those past the count must be zero.
template <class BytesAt> CTP_INLINE int list_nonzero(Int count, int* list, BytesAt bytes_at) {
  int found = 0;
  for (Int first = 0; first < count; first += 64) {
    unsigned long long bits = 0;
    for (int i = 0; i < 64 && first + i < count; i += kBytes)
      bits |= static_cast<unsigned long long>(nonzero_mask(bytes_at(first + i))) << i;
    found += list_bits(bits, int(first), list + found);
  }
  return found;
}

}  // namespace ctp::CTP_TARGET
