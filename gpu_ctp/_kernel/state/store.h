// Writes one problem's result, in the caller's terms: its cell numbers, and flows that include the
// minimums.
#pragma once

#include "basis.h"

namespace ctp::CTP_TARGET {

// The flow of a basic variable. One that has used up its room is at its capacity exactly.
template <class S> CTP_INLINE double flow_of_row(const S& s, int row) {
  const int variable = s.basis.variable[row];
  const double value = s.basis.value[row];
  if (!s.has_minimums() || !s.form.is_cell(variable)) return value;
  const Index index = s.form.index_of(variable);
  const double capacity = s.cells.capacity[index];
  return value >= s.cells.room[index] ? capacity
                                      : smaller(s.cells.minimum[index] + value, capacity);
}

// Of the cells alone, for a start that is not checked.
template <class S> CTP_STEP double cost_of_plan(S& s) {
  double total = 0;
  const auto charge = [&](int place, const auto& amount_of) {
    const Index index = s.form.index_of(place);
    total += s.cells.cost[index] * amount_of(index);
  };
  s.team.each(find_full_cells(s), [&](int i) {
    charge(s.hits.place[i], [&](Index index) { return s.cells.room[index]; });
  });
  s.team.each(s.cells.minimum_count, [&](int i) {
    charge(s.cells.with_minimum[i], [&](Index index) { return s.cells.minimum[index]; });
  });
  s.team.each(s.form.lines, [&](int row) {
    if (s.form.is_cell(s.basis.variable[row]))
      charge(s.basis.variable[row], [&](Index) { return s.basis.value[row]; });
  });
  return s.team.sum(total);
}

// `hits` must list the full cells.
template <class S>
CTP_STEP void store_result(S& s, Int problem, Status status, double objective, int full) {
  const Outputs& out = s.batch.out;
  const bool has_plan = status != kBadInput && status != kInfeasible;
  const int held = s.has_minimums() && has_plan ? find_held_cells(s) : 0;

  const Int start = s.team.take(s.batch.counters + 1, full + held);
  const auto form = s.form;
  s.team.each(full, [&, cells = out.full_cells + start, flows = out.full_flows + start,
                     places = s.hits.place, capacity = s.cells.capacity](int i) {
    const int place = places[i];
    flows[i] = capacity[form.index_of(place)];
    cells[i] = form.cell_number(place);
  });
  if (s.has_minimums())
    s.team.each(held, [&](int i) {
      const int place = s.cells.with_minimum[s.cells.held[i]];
      out.full_cells[start + full + i] = s.form.cell_number(place);
      out.full_flows[start + full + i] = s.cells.minimum[s.form.index_of(place)];
    });
  const Int first = problem * form.lines;
  if (status != kBadInput) {
    each_basic(
        s, [=, to = out.basis + first](int row, int place) { to[row] = form.cell_number(place); },
        [=, to = out.basis + first](int row, int logical) {
          to[row] = stored_logical(form, logical);
        });
    double *const values = out.values + first, *const duals = out.duals + first;
    if (status == kOptimal && !s.has_minimums())
      s.team.each(form.lines, [=, value = s.basis.value, dual = s.dual](int i) {
        values[i] = value[i], duals[form.line_number(i)] = dual[i];
      });
    else
      s.team.each(form.lines, [&](int i) {
        values[i] = status == kOptimal ? flow_of_row(s, i) : 0;
        duals[form.line_number(i)] = status == kOptimal      ? s.dual[i]
                                     : status == kInfeasible ? s.ray[i]
                                                             : 0;
      });
  }
  s.team.once([&] {
    out.status[problem] = static_cast<signed char>(status);
    out.objective[problem] = status == kOptimal ? objective : not_a_number();
    out.iterations[problem] = s.budget.iterations;
    out.full_start[problem] = start;
    out.full_count[problem] = full;
    out.held_count[problem] = held;
  });
}

}  // namespace ctp::CTP_TARGET
