// The dual simplex's cold start. Where one cell can carry much of a line, each line of one axis
// takes its cheapest cell into the basis, which is dual feasible and saves a pivot per line. Where
// capacities spread a line over many cells, it starts from the duals that ramp.h guesses.
#pragma once

#include "ramp.h"

namespace ctp::CTP_TARGET {

constexpr double kRoomyShare = 0.4;  // of a mean margin, that a mean cell must hold

// The axis whose duals pay for the flow: the longest exact one, else the longest that starts with
// a line that must be met or has a price. Otherwise -1.
template <class S> CTP_INLINE int paying_axis(const S& s) {
  int chosen = -1, best = 0;
  for (int axis = 0; axis < s.shape.axes(); ++axis) {
    const int rank = s.shape.length(axis) + (s.is_exact(axis) ? s.shape.lines : 0);
    if (s.dual_ceiling[s.shape.first_line[axis]] > 0 && rank >= best) chosen = axis, best = rank;
  }
  return chosen;
}

// What a cell can carry of this margin, as the mean of a few across the problem.
template <class S> CTP_INLINE double typical_room(const S& s, double margin) {
  constexpr int kSampled = 8;
  double room = 0;
  CTP_ROLLED
  for (int i = 0; i < kSampled; ++i) room += smaller(s.capacity[s.sampled_cell(i)], margin);
  return room / kSampled;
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

template <class S> CTP_STEP void start_from_cheapest_cells(S& s, int axis) {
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
}

// An artificial is fixed at zero, so it may stand in the basis at any price: any duals will do.
template <class S> CTP_STEP void start_from_trial_duals(S& s) {
  s.team.each(s.shape.lines, [&](int line) {
    s.dual[line] = s.allowed_dual(line, s.trial_dual[line]);
    if (s.dual[line] == 0) return;
    s.basis[line] = s.shape.artificial(line);
    s.upper[line] = 0;
  });
}

// Returns whether every cell is then known to have a reduced cost of the right sign.
template <class S> CTP_STEP bool crash_start(S& s) {
  reset_basis(s, true);
  copy(s, s.value, s.margin, s.shape.padded_lines);
  clear_lines(s, s.dual);
  const int axis = paying_axis(s);
  if (axis < 0) return !s.costs.has_negative;

  const double margin = axis_total(s, axis) / s.shape.length(axis), room = typical_room(s, margin);
  const bool is_roomy = room >= kRoomyShare * margin;
  if (const float doubt = is_roomy ? 0 : guess_duals(s, axis, room)) {
    start_from_trial_duals(s);
    s.first_step = doubt / 10;
    return false;
  }
  if (!s.is_exact(axis) || !(is_roomy || s.costs.has_negative)) return !s.costs.has_negative;
  start_from_cheapest_cells(s, axis);
  return true;
}

}  // namespace ctp::CTP_TARGET
