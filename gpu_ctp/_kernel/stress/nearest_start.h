// Picks each sample's start from a pool. `_studies/stress/starts.py` explains the scores. CPU only.
#pragma once

#include "../platform/bits.h"

namespace ctp::CTP_TARGET {

// The first of the starts with the highest score. `point` is scratch space.
inline int nearest_start(const StartScores& pool, const double* drivers, float* point) {
  constexpr int kPacks = kPoolStarts / kFloats;
  const double most = double(pool.most_steps);
  for (Int i = 0; i < pool.driver_count; ++i) {
    constexpr double kRounder = 0x1.8p52;  // adding it leaves no digits after the point
    const double steps = smaller(larger((drivers[i] - pool.mean[i]) * pool.steps[i], -most), most);
    point[i] = float(steps + kRounder - kRounder);
  }
  point[pool.driver_count] = float(most);

  Floats scores[kPacks] = {};
  for (Int i = 0; i <= pool.driver_count; ++i)
    for (int p = 0; p < kPacks; ++p)
      scores[p] += point[i] * load(pool.weights + i * kPoolStarts + p * kFloats);
  Floats highest = scores[0];
  for (int p = 1; p < kPacks; ++p) highest = larger(highest, scores[p]);
  const float best = max_of(highest);
  unsigned long long are_best = 0;
  for (int p = 0; p < kPacks; ++p)
    are_best |= static_cast<unsigned long long>(mask_of(scores[p] == best)) << p * kFloats;
  return lowest_bit(are_best);
}

}  // namespace ctp::CTP_TARGET
