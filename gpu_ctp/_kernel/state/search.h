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
  const int* groups = s.working_set.groups;
  struct Spot {
    Int row, column, place;
  };
  constexpr bool kAreLocated = S::Form::kIsGrid && kFloats > 1;  // in packs, which is quicker
  int *const rows_found = s.hits.chosen, *const columns_found = rows_found + s.form.places / 2;
  if constexpr (kAreLocated) s.working_set.locate(s.form, rows_found, columns_found);
  const auto spot_of = [=, by = s.working_set.by_column, rows = Int(s.working_set.per_column),
                        columns = Int(s.form.padded_columns)](Int i) {
    if constexpr (kAreLocated) return Spot{rows_found[i], columns_found[i], groups[i]};
    const Int across = S::Form::kIsGrid ? by.divide(groups[i]) : 0, row = groups[i] - across * rows;
    return Spot{row, across * kGroup, row * columns + across * kGroup};
  };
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

template <class S> CTP_INLINE bool wants_working_set(const S& s) {
  return s.working_set.suits_form() && s.batch.may_skip_cells;
}

template <class S> CTP_STEP void start_working_set(S& s) {
  const float size = s.team.apart(s, [](S& own) {
    const float aimed = own.screen.aim(own.team, own.form, own.dual, 0, own.inverse.row);
    own.working_set.measure(own.team, own.form, own.screen);
    return aimed;
  });
  s.working_set.start(size + narrow(s.pricing.perturbation));
}

// A dual step changes only the cells on the lines where the loaded row is not zero. Lists their
// groups and returns true, unless a full pass is quicker.
template <class S> CTP_INLINE bool list_groups_on_row(S& s) {
  if constexpr (kFloats == 1) {
    return false;
  } else {
    if (!s.batch.may_skip_cells) return false;
    s.working_set.count = list_groups_of_lines(s.form, s.inverse.nonzero_lines,
                                               s.inverse.nonzero_count, s.working_set.groups);
    return s.working_set.count >= 0;
  }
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

  bool is_listed = false;
  if constexpr (kIsFrequent && S::Form::kIsGrid)
    is_listed = s.working_set.is_active() &&
                s.working_set.list(s.team, s.form, s.screen, s.hits, limit + margin);
  else if constexpr (kIsFrequent) is_listed = list_groups_on_row(s);
  return s.screen.sums.read([&](auto minus_duals) {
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
