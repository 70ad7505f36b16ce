// The dual simplex's cold start on a weighted list: each line starts on its cheapest path.
//
// Python lists the lines from the plants downstream. Each in turn takes into the basis the cell
// that adds to it most cheaply, at the duals so far, and that price becomes its dual. So a hub's
// dual is the cost of reaching it, and a customer's builds on that. The cells that leave a hub only
// get dearer, so the start is dual feasible if no cost is negative.
#pragma once

#include "crash.h"

namespace ctp::CTP_TARGET {

template <> struct CrashArrays<WeightedList> {
  bool* const is_touched;  // per line: a chosen cell lies on it, so its dual must stay as it is

  CTP_INLINE CrashArrays(const WeightedList& form, Memory& memory)
      : is_touched(memory.far.take<bool>(form.padded_lines)) {}
};

// The price per unit of the line, and the place.
template <class S> CTP_INLINE Pick cheapest_way_onto(S& s, int line) {
  Pick cheapest;
  s.team.each(s.form.place_count(line), [&, places = s.form.places_of(line)](int i) {
    const auto cell = s.form.cell_at(places[i]);
    double added = 0;
    each_entry(s.form, cell, [&](int on, double weight) { added += on == line ? weight : 0; });
    if (added < kWeakPivot || !s.screen.can_move(cell.place)) return;
    const double reduced = s.cell_cost(cell.place, cell.index) - column_dot(s.form, cell, s.dual);
    cheapest.offer(quotient(reduced, added), cell.place);
  });
  return s.team.best(cheapest);
}

template <class S> CTP_STEP DualStart crash_start(S& s, CrashArrays<WeightedList>& arrays) {
  reset_basis(s, true);
  clear_lines(s, s.dual);
  s.team.each(s.form.lines, [&](int line) { arrays.is_touched[line] = false; });
  CTP_ROLLED
  for (int i = 0; i < s.batch.form.start_line_count; ++i) {
    const int line = s.batch.form.start_lines[i];
    // An upper limit takes a cell only if that pays.
    const bool is_upper = s.lines.dual_ceiling[line] == 0;
    if (arrays.is_touched[line] || (is_upper && !s.cells.costs.has_negative)) continue;
    const Pick way = cheapest_way_onto(s, line);
    if (way.index < 0 || way.value != s.lines.allowed_dual(line, way.value)) continue;
    load_column(s, way.index);
    load_row(s, line);
    replace_basic(s, line, way.index);
    s.team.once([&] {
      s.dual[line] = way.value;
      each_entry(s.form, s.form.cell_at(way.index),
                 [&](int on, double) { arrays.is_touched[on] = true; });
    });
  }
  solve_values(s, s.lines.target);
  return {!s.cells.costs.has_negative, guess_from_costs(s.cells)};
}

}  // namespace ctp::CTP_TARGET
