// What the proofs need where lines have weights. `_core/certificate.py` is the twin.
//
// On lines of ones, no cell needs to carry more than its lines' quantities. Here a hub's quantity
// is zero, a yield can multiply a flow, and nothing need bound a cycle. So a cell whose reduced
// cost, or whose weight in a ray, has the wrong sign is charged for all that it may carry, and that
// may be infinite. The one exception is a wrong sign within the rounding of the cell's own terms,
// which a basic cell cannot avoid.
#pragma once

#include "../state/basis.h"
#include "../state/load.h"

namespace ctp::CTP_TARGET {

// The most that a cell may carry above its minimum: its room, or what one of its lines allows. A
// line caps its cells if their weights have one sign, and it may not pass its quantity that way.
template <class S> CTP_INLINE double cap_of(const S& s, const typename S::Cell& cell) {
  double cap = s.cells.room[cell.index];
  each_entry(s.form, cell, [&](int line, double weight) {
    if (!s.form.is_line(line)) return;
    if (const double sign = s.batch.rules.cap_sign[line]; sign != 0)
      cap = smaller(cap, in_units_of(weight, larger(sign * s.lines.quantity[line], 0.0)));
  });
  return cap;
}

// What a cell with a wrong sign is charged for. If that sign is only rounding, it is the flow that
// would replace the largest of its lines: enough to show where a big M hides a real saving.
template <class S>
CTP_INLINE double weighted_reach(const S& s, const typename S::Cell& cell, bool is_noise) {
  double usual = is_noise ? 0 : infinity();
  each_entry(s.form, cell, [&](int line, double weight) {
    if (s.form.is_line(line))
      usual = larger(usual, in_units_of(weight, larger(s.lines.scale[line], s.lines.least_scale)));
  });
  return smaller(cap_of(s, cell), usual);
}

// No basic cell carries more, or is charged for more by `weighted_reach` where its sign is noise.
template <class S> CTP_INLINE double largest_usual_flow(S& s) {
  Doubles largest = splat(s.lines.least_scale);
  s.team.template each<kDoubles>(s.form.padded_lines, [&](int line) {
    largest = larger(largest, load(s.lines.scale + line));
  });
  return s.team.max(max_of(largest)) * s.batch.form.units_per_line;
}

// For the cells that `hits` lists. The infinite room of one at the far bound fails the check
// anyway.
template <class S> CTP_STEP void scale_lines_by_full_cells(S& s, int count) {
  reset_scales(s);
  add_to_scales(
      s, count, [&](int i) { return s.hits.place[i]; },
      [&](int, const auto& cell) { return s.cells.upper(cell.index); });
}

template <class S> CTP_STEP void scale_lines_by_basic_cells(S& s) {
  const auto is_cell = [&](int row) { return s.form.is_cell(s.basis.variable[row]); };
  add_to_scales(
      s, s.form.lines, [&](int row) { return is_cell(row) ? s.basis.variable[row] : 0; },
      [&](int row, const auto&) { return is_cell(row) ? s.basis.value[row] : 0; });
}

// Whether a cell counts as full at the far bound, which is not its capacity.
template <class S> CTP_APART bool leans_on_far_bound(S& s) {
  bool leans = false;
  s.team.each(find_full_cells(s), [&](int i) {
    leans |= s.cells.room[s.form.index_of(s.hits.place[i])] > s.cells.far_bound();
  });
  return s.team.any(leans);
}

}  // namespace ctp::CTP_TARGET
