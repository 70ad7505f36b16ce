// The dual simplex's cold start.
//
// Each line of the paying limit takes a cell into the basis, with that cell's cost as its dual, and
// so saves a pivot or more. On a grid it is the cheapest cell, and on a route list the last that
// the line needs. Where capacities spread a line over many cells, ramp.h guesses the duals first.
#pragma once

#include "../simplex/dual.h"
#include "../state/full_cells.h"
#include "marginal.h"
#include "ramp.h"

namespace ctp::CTP_TARGET {

// What the dual simplex needs to know about its start.
struct DualStart {
  bool is_dual_feasible;  // every cell is known to have a reduced cost of the right sign
  StepGuess guess;
};

CTP_INLINE StepGuess guess_from_costs(const Cells& cells) {
  constexpr double kShareOfSmallestCost = 0.25;
  return StepGuess::from_mean(kShareOfSmallestCost * cells.costs.smallest);
}

// What a cell can carry of this quantity, as the mean of a few across the problem.
template <class S> CTP_INLINE double typical_room(const S& s, double quantity) {
  constexpr int kSampled = 8;
  double room = 0;
  s.team.each(kSampled,
              [&](int i) { room += lower(s.cells.room[sampled_cell(s.form, i)], quantity); });
  return s.team.rough_sum(room) / kSampled;
}

// Sets the dual of each line of a grid's axis to its least cost, as the screen has it.
template <class S> CTP_INLINE void least_costs_of_axis(S& s, int axis) {
  const int rows = s.form.rows, columns = s.form.padded_columns;
  constexpr float kLargest = kScreenLargest;
  const bool by_row = axis < s.form.split;
  const Floats none = splat(float(infinity()));
  const float* costs = s.screen.costs();
  // The screen is aimed afresh before its sums are read again.
  float* least = by_row ? s.screen.sums.of_row : s.screen.sums.of_column;
  if (by_row)
    s.team.each(rows, [&](int row) {
      Floats pack = none;
      CTP_ROLLED
      for (int group = 0; group < columns / kGroup; ++group)
        for (int part = 0; part < kGroup; part += kFloats)
          pack = smaller(load(costs + row * columns + Int(group) * kGroup + part), pack);
      least[row] = min_of(pack);
    });
  else
    s.team.template each<kFloats>(columns, [&](int column) {
      Floats pack = none;
      CTP_BY_FOUR
      for (int row = 0; row < rows; ++row)
        pack = smaller(load(costs + row * columns + column), pack);
      store(least + column, pack);
    });

  const auto entries = s.form.entries_of(axis);
  each_line_of(s, axis, [&](int line) {
    float of_line = float(infinity());
    entries.each(line, [&](int i) { of_line = smaller(least[i], of_line); });
    s.dual[line] = -kLargest < of_line && of_line < kLargest ? of_line : 0;
  });
}

// Puts each line's cheapest cell in its row of the basis, and that cost in its dual.
template <class S> CTP_STEP void choose_cheapest_cells(S& s, int limit, double* costs) {
  least_costs_of_axis(s, limit);
  const int count = screen_cells_below<Pass::kPlain>(s, 0);
  each_line_of(s, limit, [&](int line) { s.dual[line] = 0; });
  s.team.each(count, [&](int i) {
    const auto cell = s.form.cell_at(s.hits.place[i]);
    s.hits.chosen[i] = cell.line(limit);
    costs[i] = s.cell_cost(s.hits.place[i], cell.index);
  });
  s.team.once([&] {
    CTP_ROLLED
    for (int i = 0; i < count; ++i) {
      const int place = s.hits.place[i], line = s.hits.chosen[i];
      const double cost = costs[i];
      // An empty line is left alone unless a cell pays: its cheapest cell could be a big M.
      const bool is_settled =
          s.form.is_cell(s.basis.variable[line]) || rank(s.lines.target[line]) <= rank(0.0);
      if (cost >= s.dual[line] && is_settled) continue;
      s.basis.variable[line] = place;
      s.dual[line] = cost;
    }
  });
}

// The cells chosen for one limit share no row of the identity, so the inverse can be written down.
template <class S> CTP_STEP void adopt_chosen_cells(S& s, int limit) {
  int* const rows = s.hits.chosen;
  const auto place = [&](int i) { return s.basis.variable[rows[i]]; };
  const int count = s.team.compact(s.form.lines, rows,
                                   [&](int row) { return s.form.is_cell(s.basis.variable[row]); });
  constexpr bool kIsAlone = S::Team::lanes == 1;
  s.team.each(count, [&, form = s.form](int i) {
    const int row = rows[i];
    const auto cell = form.cell_at(place(i));
    const double target = s.lines.target[row];
    for (int other = 0; other < form.limits(); ++other) {
      const int line = cell.line(other);
      if (other == limit || !form.is_line(line)) continue;
      s.inverse.set(line, row, -1);
      if constexpr (kIsAlone) s.basis.value[line] -= target, s.inverse.row_norm[line] += 1;
    }
    s.basis.upper[row] = s.cells.upper(cell.index);
    s.screen.mark_basic(cell.place);
  });
  if constexpr (!kIsAlone) {
    add_to_lines(s, s.basis.value, count, place,
                 [&](int i, const auto&) { return -s.lines.target[rows[i]]; });
    add_to_lines(s, s.inverse.row_norm, count, place, [](int, const auto&) { return 1.0; });
    each_line_of(s, limit, [&](int line) {
      s.basis.value[line] = s.lines.target[line];
      s.inverse.row_norm[line] = 1;
    });
  }
}

// An artificial is fixed at zero, so it may stand in the basis at any price: any duals will do.
template <class S> CTP_STEP void start_from_trial_duals(S& s) {
  s.team.each(s.form.lines, [&](int line) {
    s.dual[line] = s.lines.allowed_dual(line, s.screen.trial_dual[line]);
    if (s.dual[line] == 0) return;
    s.basis.variable[line] = s.form.artificial(line);
    s.basis.upper[line] = 0;
  });
}

// The ramp repays its passes where a mean cell holds less than this share of a mean target. A small
// problem's pivots are cheap, and a route list's other start already fills several cells a line.
template <class Form> CTP_INLINE double crowded_share(const Form& form) {
  constexpr double kOfSmallProblem = 0.2, kOfGrid = 0.4, kOfLongList = 0.8;
  constexpr int kManyCells = 200, kManyLines = 48;
  if (Form::kIsGrid) return form.cells < kManyCells ? kOfSmallProblem : kOfGrid;
  return form.lines < kManyLines ? kOfSmallProblem : kOfLongList;
}

struct CrashArrays {
  Ramp ramp;
  float *const reduced, *const table;  // per place of a route list, and a pack per place
  double* const costs;                 // per hit of a grid

  template <class Form>
  CTP_INLINE CrashArrays(const Form& form, Memory& memory)
      : ramp(form, memory),
        reduced(memory.far.take<float>(Form::kIsGrid ? 0 : form.places)),
        table(memory.far.take<float>(Form::kIsGrid ? 0 : Int(form.places) * kFloats)),
        costs(memory.far.take<double>(Form::kIsGrid ? form.places : 0)) {}
};

// `sums` is scratch space.
template <class S, class Sums>
CTP_STEP DualStart crash_start(S& s, CrashArrays& arrays, Sums& sums) {
  constexpr float kStepsPerWidth = 10;  // the ramp's last width is about this many first steps
  reset_basis(s, true);
  copy_lines(s, s.basis.value, s.lines.target);
  clear_lines(s, s.dual);
  const bool has_negative = s.cells.costs.has_negative;
  DualStart start = {!has_negative, guess_from_costs(s.cells)};
  const int limit = int(s.batch.rules.paying_limit);
  if (limit < 0) return start;

  const double total = total_target(s, limit),
               mean = quotient(total, double(line_count(s.form, limit)));
  const double room = typical_room(s, mean);
  const bool is_crowded = room < crowded_share(s.form) * mean;
  const float width = is_crowded ? arrays.ramp.guess_duals(s, limit, room) : 0;
  if (width > 0) {
    start_from_trial_duals(s);
    start = {false, StepGuess::from_mean(width / kStepsPerWidth)};
    if constexpr (kHasFullPasses<S>)
      if (are_many(s.form, total / room)) {
        s.screen.fill_attractive(s.team, s.form);
        subtract_full_cells(s, sums, s.basis.value, s.cells.far_bound());
        start.is_dual_feasible = true;  // to float32, and the proof sees to the rest
      }
  }
  if constexpr (S::Form::kIsGrid) {
    if (width > 0 || !s.is_exact(limit) || (is_crowded && !has_negative)) return start;
    choose_cheapest_cells(s, limit, arrays.costs);
  } else {
    choose_marginal_cells(s, limit, arrays.reduced, arrays.table);
  }
  adopt_chosen_cells(s, limit);
  return {S::Form::kIsGrid, start.guess};
}

}  // namespace ctp::CTP_TARGET
