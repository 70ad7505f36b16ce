// The working set: the few groups of cells that the screen needs to visit.
// Each group of kPadding cells has a slack, its least reduced cost at `working_dual`. While the
// duals have moved any cell's sum by less than that, nothing in the group can have changed sign.
// So this is a bound and not a guess: the screen still hides no cell.
#pragma once

#include "solver.h"

namespace ctp::CTP_TARGET {

// Below these a full pass is as quick, or is a small part of a pivot.
constexpr int kWorkingSetPlaces = 4096, kWorkingSetPlacesPerLine = 64;
// Measuring the slacks costs a few passes, so a set that failed is not tried again at once.
constexpr int kPivotsBetweenWorkingSets = 10;

template <class S> CTP_INLINE bool wants_working_set(const S& s) {
  return s.shape.places >= larger(kWorkingSetPlaces, kWorkingSetPlacesPerLine * s.shape.lines) &&
         s.batch.use_working_set;
}

// The most that any cell's sum of duals differs between `trial_dual` and `working_dual`.
template <class S> CTP_INLINE double dual_drift(S& s) {
  double rise = 0, fall = 0;
  for (int axis = 0; axis < s.shape.axes(); ++axis) {
    double most = -infinity(), least = infinity();
    each_line_of(s, axis, [&](int line) {
      most = larger(s.trial_dual[line] - s.working_dual[line], most);
      least = smaller(s.trial_dual[line] - s.working_dual[line], least);
    });
    rise += s.team.max(most);
    fall -= s.team.min(least);
  }
  return larger(rise, fall);
}

// Widens the set to every group within `reach`. It only grows, so it keeps each cell that has
// moved. Returns false, and drops the set, once a full pass is the better way.
template <class S> CTP_STEP bool cover(S& s, double reach) {
  if (reach <= s.working_reach) return true;
  const int groups = s.shape.places / kPadding;
  s.working_reach = 1.25 * reach;
  const float limit = float(s.working_reach), *slack = s.group_slack;
  s.working_count =
      s.team.compact(groups, s.working_groups, [=](int i) { return slack[i] <= limit; });
  return s.has_working_set = reach < kScreenLargest && 5 * s.working_count < 2 * groups;
}

// As the team's `find_cells`, within the set.
template <class S, class Test> CTP_INLINE int find_working_cells(S& s, Test test) {
  const struct {
    int outer, padded_inner, places;
  } listed = {s.working_count, kPadding, s.working_count * kPadding};
  const int* groups = s.working_groups;
  const auto shape = s.shape;
  const int count =
      s.team.template find_cells<kFloats>(listed, s.marks, s.hits, [=](Int i, Int offset, Int) {
        const int place = groups[i] * kPadding + int(offset), a = shape.outer_of(place);
        return test(a, place - a * shape.padded_inner, place);
      });
  s.team.each(count, [&](int i) {
    s.hits[i] = groups[s.hits[i] / kPadding] * kPadding + s.hits[i] % kPadding;
  });
  return count;
}

}  // namespace ctp::CTP_TARGET
