// Numbers in [0, 1) that look random, and depend on a seed alone.
#pragma once

#include "packs.h"

namespace ctp::CTP_TARGET {

constexpr float kJitterUnit = 0x1p-24f;

template <class Word> CTP_INLINE constexpr Word jitter_in_units(Word seed) {
  const Word mixed = seed * 0x9e3779b1u;
  return (mixed ^ mixed >> 15) * 0x85ebca6bu >> 8;
}
template <class Word> CTP_INLINE auto jitter(Word seed) {
  return as_number(jitter_in_units(seed)) * kJitterUnit;
}

#if CTP_VECTOR_BYTES
// A CPU reads these sooner than it works them out, as long as they stay in its cache.
struct FirstJitters {
  static constexpr int kCount = 4096;
  alignas(Floats) float of_seed[kCount] = {};

  constexpr FirstJitters() {
    for (unsigned seed = 0; seed < kCount; ++seed)
      of_seed[seed] = float(jitter_in_units(seed)) * kJitterUnit;
  }
};
inline constexpr FirstJitters kFirstJitters;
#endif

// Calls use(jitter_at), where jitter_at(first) is the pack for the seeds from there, below `count`.
template <class Use> CTP_INLINE void with_jitters([[maybe_unused]] int count, Use use) {
#if CTP_VECTOR_BYTES
  if (count <= FirstJitters::kCount)
    return use([](auto first) { return load(kFirstJitters.of_seed + first); });
#endif
  use([](auto first) { return jitter(counting<Words>() + unsigned(first)); });
}

}  // namespace ctp::CTP_TARGET
