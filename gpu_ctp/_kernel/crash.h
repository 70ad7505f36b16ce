// The dual simplex's cold start. Each line of one axis takes its cheapest cell into the basis,
// which is dual feasible and saves a pivot per line.
#pragma once

#include "load.h"

namespace ctp::CTP_TARGET {

constexpr double kRoomyShare = 0.2;  // of a mean margin, that a mean cell must hold

// The longest axis whose lines must all be met, or -1.
template <class S> CTP_INLINE int crash_axis(const S& s) {
  int chosen = -1, longest = 1;
  for (int axis = 0; axis < s.shape.axes(); ++axis) {
    const int length = s.shape.first_line[axis + 1] - s.shape.first_line[axis];
    if (s.batch.exact_axes >> axis & 1 && length >= longest) chosen = axis, longest = length;
  }
  return chosen;
}

// Where capacities spread a line over many cells, the first pivots fill those in bulk, and starting
// from one cell only gets in their way. A few cells across the problem show which case this is.
template <class S> CTP_INLINE bool cells_are_roomy(S& s, int axis) {
  constexpr int kSampled = 8;
  const int lines = s.shape.first_line[axis + 1] - s.shape.first_line[axis];
  const double margin = axis_total(s, axis) / lines;
  double room = 0;
  CTP_ROLLED
  for (int i = 0; i < kSampled; ++i)
    room += smaller(s.capacity[int(jitter(unsigned(i)) * (s.shape.cells - 1))], margin);
  return room >= kRoomyShare * kSampled * margin;
}

// Sets the dual of each line of the axis to about its least cost, as the screen has it.
template <class S> CTP_STEP void estimate_least_costs(S& s, int axis) {
  const int outer = s.shape.outer, padded_inner = s.shape.padded_inner;
  const bool is_outer = axis < s.shape.split;
  const Floats none = splat(float(infinity()));
  float* least = is_outer ? s.outer_screen : s.inner_screen;
  if (is_outer)
    s.team.each(outer, [&](int a) {
      Floats pack = none;
      CTP_ROLLED
      for (int b = 0; b < padded_inner; b += kFloats)
        pack = smaller(load(s.screen + a * padded_inner + b), pack);
      least[a] = least_float(pack);
    });
  else
    s.team.template each<kFloats>(padded_inner, [&](int b) {
      Floats pack = none;
      CTP_ROLLED
      for (int a = 0; a < outer; ++a) pack = smaller(load(s.screen + a * padded_inner + b), pack);
      store(least + b, pack);
    });

  const LinePack* table = is_outer ? s.batch.outer_lines : s.batch.inner_lines;
  each_line_of(s, axis, [&](int line) { s.dual[line] = infinity(); });
  s.team.once([&] {
    CTP_ROLLED
    for (int i = 0; i < (is_outer ? outer : s.shape.inner); ++i) {
      double& dual = s.dual[line_in(table, i, axis)];
      dual = smaller(double(least[i]), dual);
    }
  });
  each_line_of(s, axis, [&](int line) {
    if (!(magnitude(s.dual[line]) < kScreenLargest)) s.dual[line] = 0;
  });
}

// Returns whether every cell is then known to have a reduced cost of the right sign.
template <class S> CTP_STEP bool crash_start(S& s) {
  reset_basis(s, true);
  copy(s, s.value, s.margin, s.shape.padded_lines);
  clear_lines(s, s.dual);
  const int axis = crash_axis(s);
  if (axis < 0 || !(s.costs.has_negative || cells_are_roomy(s, axis))) return !s.costs.has_negative;

  estimate_least_costs(s, axis);
  const int hit_count = screen_cells(s, 0, 0);
  each_line_of(s, axis, [&](int line) { s.dual[line] = 0; });
  s.team.once([&] {
    CTP_ROLLED
    for (int i = 0; i < hit_count; ++i) {
      const Cell cell = s.cell_at(s.hits[i]);
      const int line = cell.line(axis);
      const double cost = s.cell_cost(s.hits[i], cell.index);
      // An empty line is left alone unless a cell pays: its cheapest cell could be a big M.
      if (cost >= s.dual[line] && (s.shape.is_cell(s.basis[line]) || s.margin[line] == 0)) continue;
      s.basis[line] = s.hits[i];
      s.dual[line] = cost;
    }
  });

  // These cells share no row of the identity, so the inverse can be written down.
  const int count = s.team.compact(s.shape.lines, s.chosen,
                                   [&](int row) { return s.shape.is_cell(s.basis[row]); });
  s.team.each(count, [&](int i) {
    const int line = s.chosen[i], place = s.basis[line];
    const Cell cell = s.cell_at(place);
    for (int other = 0; other < s.shape.axes(); ++other)
      if (other != axis) s.inverse_column(line)[cell.line(other)] = -1;
    s.upper[line] = s.cell_upper(cell.index);
    mark_basic(s, place);
  });
  const auto place = [&](int i) { return s.basis[s.chosen[i]]; };
  add_to_lines(s, s.value, count, place,
               [&](int i, const Cell&) { return -s.margin[s.chosen[i]]; });
  add_to_lines(s, s.row_norm, count, place, [](int, const Cell&) { return 1.0; });
  each_line_of(s, axis, [&](int line) {
    s.value[line] = s.margin[line];
    s.row_norm[line] = 1;
  });
  return true;
}

}  // namespace ctp::CTP_TARGET
