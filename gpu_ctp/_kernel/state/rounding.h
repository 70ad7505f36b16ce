// Rounds the data of a whole-number problem inward, which loses no whole plan.
// `_core/whole.py` is its twin.
#pragma once

#include "../platform/whole_numbers.h"
#include "solver.h"

namespace ctp::CTP_TARGET {

// A number within a few roundings of a whole one, such as 1.1 * 10, counts as that one.
CTP_INLINE Doubles whole_leeway(Doubles x) { return smaller(0x1p-50 * magnitude(x), splat(1e-6)); }
CTP_INLINE Doubles round_down(Doubles x) {
  const Doubles below = floor_of(x);
  return x > below && below + 1 - x <= whole_leeway(x) ? below + 1 : below;
}
CTP_INLINE double whole_below(double x) { return element(round_down(splat(x)), 0); }
CTP_INLINE double whole_above(double x) { return 0 - whole_below(-x); }

template <class S> CTP_INLINE double whole_quantity(const S& s, int line, double given) {
  if (!(given <= kLargestWhole)) return not_a_number();
  return s.lines.dual_floor[line] == 0 && given >= 0 ? whole_above(given) : whole_below(given);
}

// The given quantity less the rounded one. A priced line pays for it.
template <class S> CTP_INLINE double leftover_of(const S& s, int line, double given) {
  return whole_below(given) == whole_above(given) ? 0 : given - s.lines.quantity[line];
}

template <class S> CTP_APART void round_cells(S& s) {
  Cells& cells = s.cells;
  const int count = s.form.indices;
  const auto round = [&](PerCell& numbers, double* copy, auto rounded) {
    s.team.template each<kDoubles>(
        count, [=](int i) { store(copy + i, rounded(load_within(numbers.data, i, count, 0))); });
    numbers = {copy};
  };
  round(cells.capacity, cells.capacity_copy, [](Doubles x) { return round_down(x); });
  cells.room = cells.capacity;
  if (s.has_minimums())
    round(cells.minimum, cells.minimum_copy, [](Doubles x) {
      return x >= 0 && x <= kLargestWhole ? 0 - round_down(-x) : splat(not_a_number());
    });
}

}  // namespace ctp::CTP_TARGET
