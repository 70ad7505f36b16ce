// Passes over the cells that leave what they find in `hits`.
#pragma once

#include "solver.h"

namespace ctp::CTP_TARGET {

// test(row, column, place) gives a mask for the pack of cells that starts there.
// A frequent pass is worth longer code.
template <bool IsFrequent = false, class S, class Test> CTP_INLINE int find_cells(S& s, Test test) {
  return s.team.template find_cells<kFloats, IsFrequent>(s.form.rows, s.form.padded_columns,
                                                         s.hits.marks, s.hits.place, test);
}

// The same, within the groups that the working set lists.
template <class S, class Test> CTP_INLINE int find_in_listed_groups(S& s, Test test) {
  const auto spot_of = s.working_set.spots(s.form);
  int* places = s.hits.place;
  const int count = s.team.template find_cells<kFloats, true>(
      s.working_set.count, kGroup, s.hits.marks, places, [=](Int i, Int offset, Int) {
        const Spot spot = spot_of(i);
        return test(spot.row, spot.column + offset, spot.place + offset);
      });
  s.team.each(count, [=](int i) {
    places[i] = int(spot_of(unsigned(places[i]) / kGroup).place) + unsigned(places[i]) % kGroup;
  });
  return count;
}

template <class S> CTP_STEP int find_full_cells(S& s) {
  return find_cells(s, [costs = s.screen.costs()](Int, Int, Int place) {
    return mask_of(decltype(s.screen)::are_full(load(costs + place)));
  });
}

// Lists in `cells.held` those that sit at a minimum above zero, and returns how many.
template <class S> CTP_INLINE int find_held_cells(S& s) {
  return s.team.compact(s.cells.minimum_count, s.cells.held, [&](int i) {
    const int place = s.cells.with_minimum[i];
    return !s.screen.is_full(place) && !s.screen.is_basic(place);
  });
}

template <class S> CTP_INLINE bool wants_working_set(const S& s) {
  return s.working_set.suits_form() && s.batch.may_skip_cells;
}

template <class S> CTP_STEP void start_working_set(S& s) {
  const float size = s.team.apart(s, [](S& apart) {
    const float aimed = apart.screen.aim(apart.team, apart.form, apart.dual, 0, apart.inverse.row);
    apart.working_set.measure(apart.team, apart.form, apart.screen);
    return aimed;
  });
  s.working_set.start(size + narrow(s.pricing.perturbation));
}

// The duals at which to screen, dual + step * row, and the reduced cost to stay below.
struct Trial {
  double step, threshold;
};

// Who asks for a pass. Only the ratio test uses the working set.
enum class Pass {
  kRatioTest,
  kPlain,
  kWithoutCosts,  // the duals alone count, as in the primal simplex's phase 1
};

// Finds every movable cell whose reduced cost may be below the threshold.
template <Pass Kind, class S> CTP_STEP int screen_cells(S& s, const Trial& trial) {
  constexpr bool kWithCosts = Kind != Pass::kWithoutCosts, kIsFrequent = Kind == Pass::kRatioTest;
  const float jitter = kWithCosts ? narrow(s.pricing.perturbation) : 0;
  const float threshold = narrow(trial.threshold);
  const float size = s.screen.aim(s.team, s.form, s.dual, trial.step, s.inverse.row) +
                     larger(threshold, -threshold) + jitter;
  const float margin =
      float(kScreenError) * size + (s.pricing.is_perturbed ? 0 : jitter) + float(kScreenSmallest);
  const float limit = size < float(kScreenLargest) ? threshold + margin : float(infinity());

  const bool is_listed = kIsFrequent && s.working_set.list(s, limit + margin);
  if constexpr (kHasVectors && kIsFrequent) s.batch.counters[kShortenedPasses] += is_listed;
  return s.screen.sums.read(s.form, [&](auto minus_duals) {
    const auto test = [=, screen = s.screen.costs()](Int row, Int column, Int place) {
      const Floats costs = load(screen + place);
      const Floats reduced = minus_duals(kWithCosts ? costs : costs * 0.0f, row, column);
      return mask_of(decltype(s.screen)::signed_by_side(reduced, costs) < limit);
    };
    return is_listed ? find_in_listed_groups(s, test) : find_cells<kIsFrequent>(s, test);
  });
}

// At the present duals.
template <Pass Kind, class S> CTP_INLINE int screen_cells_below(S& s, double threshold) {
  return screen_cells<Kind>(s, {0, threshold});
}

}  // namespace ctp::CTP_TARGET
