// The last step of the proof for samples that were solved without some routes: none of those may
// have a negative reduced cost. See `_studies/stress/shortlist.py`. CPU only.
#pragma once

#include <vector>

#include "figures.h"

namespace ctp::CTP_TARGET {

// A pack holds one route of several samples, so nothing is gathered.
class LeftOutRoutes {
 public:
  static constexpr int kPacks = 4, kSamples = kPacks * kDoubles;

  LeftOutRoutes(const SolvedSamples& solved, const int* cells, Int count)
      : s_(solved),
        cells_(cells),
        count_(count),
        duals_((solved.lines + 1) * kSamples),
        cost_factors_((solved.cost.group_count + 1) * kSamples, 1),
        capacity_factors_((solved.capacity.group_count + 1) * kSamples, 1) {}

  // A bit for each of the samples from `first` on, set if it has an open route that would pay.
  unsigned find_wanting(Int first) {
    transpose(s_.out.duals, s_.lines, first, duals_.data());
    transpose(s_.cost.factors, s_.cost.group_count, first, cost_factors_.data());
    transpose(s_.capacity.factors, s_.capacity.group_count, first, capacity_factors_.data());
    decltype(Doubles{} < 0) wants[kPacks] = {};
    for (Int i = 0; i < count_; ++i) {
      const Int cell = cells_[i];
      Doubles worth[kPacks] = {};
      for (Int limit = 0; limit < s_.limits; ++limit) {
        const double* duals = &duals_[s_.cell_lines[cell * s_.limits + limit] * kSamples];
        for (int p = 0; p < kPacks; ++p) worth[p] += load(duals + p * kDoubles);
      }
      const double* of_cost = &cost_factors_[group_of(s_.cost, cell) * kSamples];
      const double* of_capacity = &capacity_factors_[group_of(s_.capacity, cell) * kSamples];
      for (int p = 0; p < kPacks; ++p) {
        const Doubles cost = s_.cost.data[cell] * load(of_cost + p * kDoubles);
        wants[p] |= ((cost >= worth[p]) == 0) & (load(of_capacity + p * kDoubles) != 0);
      }
    }
    unsigned bits = 0;
    for (int p = 0; p < kPacks; ++p) bits |= mask_of(wants[p]) << p * kDoubles;
    return bits;
  }

 private:
  const SolvedSamples& s_;
  const int* const cells_;
  const Int count_;
  std::vector<double> duals_, cost_factors_, capacity_factors_;  // by line or group, then sample

  static Int group_of(const CellInput& input, Int cell) {
    return input.factors ? input.groups[cell] : 0;
  }

  void transpose(const double* by_sample, Int length, Int first, double* to) const {
    for (Int i = 0; i < kSamples; ++i) {
      const double* own = by_sample + smaller(first + i, s_.count - 1) * length;
      for (Int entry = 0; entry < length; ++entry) to[entry * kSamples + i] = own[entry];
    }
  }
};

}  // namespace ctp::CTP_TARGET
