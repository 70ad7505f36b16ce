// Changes of basis, and the values and duals that a basis implies.
//
// With B the columns of the basic variables, their values are inverse(B) times what the lines still
// need once the full cells are counted, and the duals are their costs times inverse(B).
#pragma once

#include "search.h"

namespace ctp::CTP_TARGET {

template <class S> CTP_INLINE void load_row(S& s, int row) { s.inverse.load_row(s.team, row); }
template <class S> CTP_INLINE void load_column(S& s, int variable) {
  s.inverse.load_column(s.team, s.form, variable);
}

// Calls of_cell(row, place) for the basic cells, and of_logical(row, variable) for the other rows.
template <class S, class OfCell, class OfLogical>
CTP_INLINE void each_basic(S& s, OfCell of_cell, OfLogical of_logical) {
  const int* variables = s.basis.variable;
  s.team.each_split(
      s.form.lines, variables, s.form.places, [&](int row) { of_cell(row, variables[row]); },
      [&](int row) { of_logical(row, variables[row]); });
}

template <class S> CTP_INLINE void note_basic(S& s, int row, int entering) {
  s.basis.variable[row] = entering;
  s.basis.upper[row] = upper_of(s, entering);
  if (s.form.is_cell(entering)) s.screen.mark_basic(entering);
}

// Puts `entering` in a row of the basis. That row and the entering column must be loaded.
template <class S> CTP_STEP void replace_basic(S& s, int row, int entering) {
  s.inverse.update(s.team, row);
  s.team.once([&] { note_basic(s, row, entering); });
}

// One pivot: `entering` moves by `change` from its bound, and the leaving variable stops at one.
template <class S>
CTP_STEP void pivot(S& s, int row, int entering, double change, bool leaves_full) {
  s.inverse.add_column(s.team, s.basis.value, -change);
  s.team.once([&] {
    const int leaving = s.basis.variable[row];
    const bool was_full = s.form.is_cell(entering) && s.screen.is_full(entering);
    note_basic(s, row, entering);
    s.basis.value[row] = (was_full ? s.basis.upper[row] : 0) + change;
    if (s.form.is_cell(leaving)) mark_nonbasic(s, leaving, leaves_full);
  });
  s.inverse.update(s.team, row);
  ++s.budget.iterations;
}

// The identity basis. Row i holds line i's slack where that is free, otherwise its artificial.
template <class S> CTP_STEP void reset_basis(S& s, bool with_slacks) {
  s.inverse.set_identity(s.team);
  s.team.each(s.form.padded_lines, [&](int row) {
    const bool slack = with_slacks && s.lines.dual_ceiling[row] == 0;
    s.basis.variable[row] = slack ? s.form.slack(row) : s.form.artificial(row);
    s.basis.upper[row] = slack ? infinity() : 0;
  });
}

// Builds the basis of `basis.wanted` by elimination with partial pivoting. A dependent column is
// left out and an artificial keeps its row, so even a singular wish gives a basis.
template <class S> CTP_APART void eliminate_wanted(S& s) {
  reset_basis(s, false);
  const int lines = s.form.lines;
  double* const is_taken = s.basis.is_taken;
  s.team.each(s.form.padded_lines, [&](int row) { is_taken[row] = row >= lines; });
  s.team.once([&] {
    CTP_ROLLED
    for (int i = 0; i < lines; ++i) {
      const int variable = s.basis.wanted[i];
      if (variable < 0 || s.form.is_cell(variable)) continue;
      const int line = s.form.line_of(variable);
      is_taken[line] = 1;
      s.basis.variable[line] = variable;
      s.basis.upper[line] = upper_of(s, variable);
      s.inverse.set(line, line, s.form.sign_of(variable));
    }
  });
  CTP_ROLLED
  for (int i = 0; i < lines && !s.team.cancelled(lines * lines); ++i) {
    const int variable = s.basis.wanted[i];
    if (variable < 0 || !s.form.is_cell(variable)) continue;
    load_column(s, variable);
    PackPick strongest;
    s.team.template each<kDoubles>(s.form.padded_lines, [&](int row) {
      const Doubles strength = magnitude(load(s.inverse.column + row));
      strongest.offer(load(is_taken + row) == 0 ? -strength : Doubles{}, row);
    });
    const Pick row = s.team.best(strongest.result());
    if (!(-row.value > kPivot)) continue;
    load_row(s, row.index);
    replace_basic(s, row.index, variable);
    s.team.once([&] { is_taken[row.index] = 1; });
  }
}

template <class S> CTP_INLINE void build_basis(S& s) {
  s.team.apart(s, [](S& apart) { eliminate_wanted(general(apart)); });
}

template <class S> CTP_STEP void rebuild_basis(S& s) {
  s.team.each(s.form.lines, [&](int row) {
    const int variable = s.basis.wanted[row] = s.basis.variable[row];
    if (s.form.is_cell(variable)) mark_nonbasic(s, variable, false);
  });
  build_basis(s);
}

// Measuring the rounding is half of `solve_values`, and only the few values near zero need it.
template <class S> CTP_STEP void solve_values_quickly(S& s, const double* needed) {
  constexpr double kLargestEntry = 1e4;  // of an inverse; past that, some noise may be kept
  double* const values = s.basis.value;
  clear_lines(s, values);
  s.inverse.add_product(s.team, values, needed);
  Doubles scales = {};
  s.team.template each<kDoubles>(s.form.padded_lines,
                                 [&](int i) { scales += load(s.lines.scale + i); });
  const double near_zero = kFlowNoise * kLargestEntry * sum_of(scales);
  int* const rows = s.basis.near_zero;
  const int count = s.team.template compact_packs<kDoubles>(s.form.padded_lines, rows, [=](int i) {
    return mask_of((load(values + i) != 0) & !(magnitude(load(values + i)) > near_zero));
  });
  s.team.each(count, [&](int i) {
    if (!(magnitude(values[rows[i]]) > kFlowNoise * s.inverse.terms_of(rows[i], s.lines.scale)))
      values[rows[i]] = 0;
  });
}

// Sets the basic values to those that carry `needed`, with rounding noise set to zero.
template <class S> CTP_STEP void solve_values(S& s, const double* needed) {
  if constexpr (decltype(s.inverse)::kMayBeFreeOfNoise)
    if (s.inverse.is_free_of_noise()) return solve_values_quickly(s, needed);
  s.inverse.solve(s.team, needed, s.lines.scale, [&](int row, const SolvedRows& solved) {
    const auto counts = rank(size_of(solved.value)) > rank(kFlowNoise * solved.terms);
    store(s.basis.value + row, counts ? solved.value : Doubles{});
  });
}

template <class S> CTP_STEP void refresh_values(S& s) {
  copy_lines(s, s.line_operand, s.lines.target);
  add_to_lines(
      s, s.line_operand, find_full_cells(s), [&](int i) { return s.hits.place[i]; },
      [&](int, const auto& cell) { return -s.cells.upper(cell.index); });
  solve_values(s, s.line_operand);
}

template <class S> CTP_STEP void refresh_duals(S& s) {
  double* const costs = s.row_operand;
  s.team.template each<kDoubles>(s.form.padded_lines, [=, dual = s.dual](int first) {
    store(costs + first, Doubles{});
    store(dual + first, Doubles{});
  });
  each_basic(
      s, [&](int row, int place) { costs[row] = s.cell_cost(place, s.form.index_of(place)); },
      [&](int row, int logical) { costs[row] = s.logical_cost(logical); });
  s.inverse.add_transposed_product(s.team, s.dual, s.row_operand);
}

template <class S> CTP_APART void refresh_basis(S& s, bool with_inverse, bool with_duals) {
  if (with_inverse) rebuild_basis(s);
  refresh_values(s);
  if (with_duals) refresh_duals(s);
}

// Whether it is time to look at the inverse, and a row of it no longer inverts the basis.
template <class S> CTP_STEP bool has_drifted(S& s, int pivot_row) {
  if (s.budget.iterations & (s.budget.drift_interval - 1)) return false;
  load_row(s, pivot_row);
  bool drifted = false;
  s.team.each(s.form.lines, [&](int row) {
    const double product = variable_dot(s.form, s.basis.variable[row], s.inverse.row);
    const double residual = magnitude(product - (row == pivot_row));
    if (residual < kDrift) return;
    if constexpr (S::kHasWeights)  // whose terms may be far above 1
      if (const int place = s.basis.variable[row]; s.form.is_cell(place))
        if (residual < kDrift * column_terms(s.form, s.form.cell_at(place), s.inverse.row)) return;
    drifted = true;
  });
  return s.team.any(drifted);
}

}  // namespace ctp::CTP_TARGET
