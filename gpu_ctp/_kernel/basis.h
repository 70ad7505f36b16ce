// The dense basis inverse: solves with it, the rank-one update, and rebuilding.
#pragma once

#include "screen.h"

namespace ctp::CTP_TARGET {

CTP_INLINE Doubles without_noise(Doubles entries) {
  return magnitude(entries) > kInverseZero ? entries : Doubles{};
}

template <class S> CTP_INLINE void list_nonzero_lines(S& s, const double* per_line) {
  s.nonzero_count =
      s.team.compact(s.shape.lines, s.nonzero_lines, [=](int line) { return per_line[line] != 0; });
}

// `row` becomes one row of the inverse.
template <class S> CTP_STEP void load_row(S& s, int basis_row) {
  const double* entries = s.inverse + basis_row;
  const int stride = s.shape.padded_lines, last = s.shape.lines - 1;
  double* row = s.row;
  s.team.template each<kDoubles>(stride, [=](int first) {
    const Doubles pack = gather([=](int i) { return entries[smaller(first + i, last) * stride]; });
    store(row + first,
          counting<Doubles>() <= double(last - first) ? without_noise(pack) : Doubles{});
  });
  list_nonzero_lines(s, s.row);
}

// `column` becomes the inverse times a variable's column: for a cell, a sum of k columns.
template <class S> CTP_STEP void load_column(S& s, int variable) {
  if (s.shape.is_cell(variable)) {
    const Cell cell = s.cell_at(variable);
    s.team.template each<kDoubles>(s.shape.padded_lines, [&](int row) {
      Doubles sum = load(s.inverse_column(cell.line(0)) + row);
      for (int axis = 1; axis < s.shape.axes(); ++axis)
        sum += load(s.inverse_column(cell.line(axis)) + row);
      store(s.column + row, without_noise(sum));
    });
  } else {
    const double* entries = s.inverse_column(s.shape.line_of(variable));
    const double sign = s.shape.sign_of(variable);
    s.team.template each<kDoubles>(s.shape.padded_lines, [&](int row) {
      store(s.column + row, without_noise(sign * load(entries + row)));
    });
  }
}

// Updates `Packs` packs of rows from `first` on, keeping them in registers across the columns.
// The products that give the new steepest-edge norms come from the same loads.
template <int Packs, class S>
CTP_INLINE void update_rows(S& s, int first, int pivot_row, double reciprocal, double pivot_norm) {
  Doubles factor[Packs], product[Packs] = {};
  for (int p = 0; p < Packs; ++p) {
    const int row = first + p * kDoubles;
    const Doubles unit = counting<Doubles>() == double(pivot_row - row) ? splat(1.0) : Doubles{};
    factor[p] = (load(s.column + row) - unit) * reciprocal;
  }
  CTP_ROLLED
  for (int i = 0; i < s.nonzero_count; ++i) {
    const int line = s.nonzero_lines[i];
    const Doubles entry = splat(s.row[line]);
    double* entries = s.inverse_column(line) + first;
    for (int p = 0; p < Packs; ++p) {
      const Doubles old = load(entries + p * kDoubles);
      product[p] += old * entry;
      store(entries + p * kDoubles, old - factor[p] * entry);
    }
  }
  for (int p = 0; p < Packs; ++p) {
    double* norm = s.row_norm + first + p * kDoubles;
    const Doubles updated = load(norm) + factor[p] * (factor[p] * pivot_norm - 2 * product[p]);
    store(norm, larger(updated, splat(1.0 / kMaxAxes)));  // a row times its own column is one
  }
}

// Puts `entering` in a row of the basis. Needs that `row` and the entering `column` loaded.
template <class S> CTP_STEP void replace_basic(S& s, int pivot_row, int entering) {
  const double reciprocal = 1 / s.column[pivot_row];
  const int rows = s.shape.padded_lines;
  Doubles squares = {};
  s.team.template each<kDoubles>(
      rows, [&](int line) { squares += load(s.row + line) * load(s.row + line); });
  const double norm = s.team.sum(sum_of(squares));

  constexpr int block = kDoubles == 1 ? 1 : 6;
  s.team.template each<block * kDoubles>(rows, [&](int first) {
    switch (smaller(block, (rows - first) / kDoubles)) {
      case 1: return update_rows<1>(s, first, pivot_row, reciprocal, norm);
      case 2: return update_rows<2>(s, first, pivot_row, reciprocal, norm);
      case 3: return update_rows<3>(s, first, pivot_row, reciprocal, norm);
      case 4: return update_rows<4>(s, first, pivot_row, reciprocal, norm);
      case 5: return update_rows<5>(s, first, pivot_row, reciprocal, norm);
      default: return update_rows<6>(s, first, pivot_row, reciprocal, norm);
    }
  });
  s.team.once([&] {
    s.basis[pivot_row] = entering;
    s.upper[pivot_row] = s.upper_of(entering);
    if (s.shape.is_cell(entering)) mark_basic(s, entering);
  });
}

// One pivot: `entering` moves by `change` from its bound, and the leaving variable stops at one.
template <class S>
CTP_STEP void pivot(S& s, int row, int entering, double change, bool leaves_full) {
  const int leaving = s.basis[row];
  const bool was_full = s.shape.is_cell(entering) && is_full(s, entering);
  const double entering_value = (was_full ? s.upper_of(entering) : 0) + change;
  add_multiple(s, s.value, -change, s.column);
  s.team.once([&] {
    s.value[row] = entering_value;
    if (s.shape.is_cell(leaving)) mark_nonbasic(s, leaving, leaves_full);
  });
  replace_basic(s, row, entering);
  ++s.iterations;
}

// The identity basis. Row i holds line i's slack where that is free, otherwise its artificial.
template <class S> CTP_STEP void reset_basis(S& s, bool with_slacks) {
  const int lines = s.shape.lines, rows = s.shape.padded_lines;
  s.team.template each_pair<kDoubles>(lines, rows, [&](int line, int row) {
    store(s.inverse_column(line) + row,
          counting<Doubles>() == double(line - row) ? splat(1.0) : Doubles{});
  });
  s.team.each(rows, [&](int row) {
    const bool slack = with_slacks && s.dual_ceiling[row] == 0;
    s.basis[row] = slack ? s.shape.slack(row) : s.shape.artificial(row);
    s.upper[row] = slack ? infinity() : 0;
    s.row_norm[row] = 1;
  });
}

// Builds the inverse of `wanted_basis`, where -1 is no variable. A dependent column is left out
// and an artificial keeps its row, so even a singular wish gives a basis.
template <class S> CTP_STEP void build_inverse(S& s) {
  reset_basis(s, false);
  double* reserved = s.row_scratch;
  s.team.each(s.shape.padded_lines, [&](int row) { reserved[row] = row >= s.shape.lines; });
  s.team.once([&] {
    CTP_ROLLED
    for (int i = 0; i < s.shape.lines; ++i) {
      const int variable = s.wanted_basis[i];
      if (variable < 0 || s.shape.is_cell(variable)) continue;
      const int line = s.shape.line_of(variable);
      reserved[line] = 1;
      s.basis[line] = variable;
      s.upper[line] = s.upper_of(variable);
      s.inverse_column(line)[line] = s.shape.sign_of(variable);
    }
  });
  CTP_ROLLED
  for (int i = 0; i < s.shape.lines && !s.team.cancelled(s.shape.lines * s.shape.lines); ++i) {
    const int variable = s.wanted_basis[i];
    if (variable < 0 || !s.shape.is_cell(variable)) continue;
    load_column(s, variable);
    PackPick strongest;
    s.team.template each<kDoubles>(s.shape.padded_lines, [&](int row) {
      strongest.offer(load(reserved + row) == 0 ? -magnitude(load(s.column + row)) : Doubles{},
                      row);
    });
    const Pick row = s.team.best(strongest.result());
    if (!(-row.value > kPivot)) continue;
    load_row(s, row.index);
    replace_basic(s, row.index, variable);
    s.team.once([&] { reserved[row.index] = 1; });
  }
}

struct SolvedRows {
  Doubles value, terms;  // the inverse times `remaining`, and the scale of its rounding error
};

template <class S> CTP_INLINE SolvedRows solve_rows(const S& s, int first_row) {
  SolvedRows solved = {};
  CTP_ROLLED
  for (int line = 0; line < s.shape.lines; ++line) {
    const Doubles entries = without_noise(load(s.inverse_column(line) + first_row));
    solved.value += entries * s.remaining[line];
    solved.terms += magnitude(entries) * s.margin[line];
  }
  return solved;
}

// The basic values that meet `remaining`, with rounding noise set to zero.
template <class S> CTP_STEP void solve_values(S& s) {
  s.team.template each<kDoubles>(s.shape.padded_lines, [&](int row) {
    const auto [value, terms] = solve_rows(s, row);
    store(s.value + row, magnitude(value) > kFlowNoise * terms ? value : Doubles{});
  });
}

// Takes the flow of the cells at their upper bound from `remaining`.
template <class S> CTP_STEP void subtract_full_cells(S& s) {
  add_to_lines(
      s, s.remaining, find_full_cells(s), [&](int i) { return s.hits[i]; },
      [&](int, const Cell& cell) { return -s.cell_upper(cell.index); });
}

template <class S> CTP_STEP void refresh_values(S& s) {
  copy(s, s.remaining, s.margin, s.shape.padded_lines);
  subtract_full_cells(s);
  solve_values(s);
}

// dual += per_row times the inverse.
template <class S> CTP_STEP void add_to_duals(S& s, const double* per_row) {
  s.team.each(s.shape.lines, [&](int line) {
    Doubles sum = {};
    CTP_ROLLED
    for (int row = 0; row < s.shape.padded_lines; row += kDoubles)
      sum += without_noise(load(s.inverse_column(line) + row)) * load(per_row + row);
    s.dual[line] += sum_of(sum);
  });
}

template <class S> CTP_STEP void refresh_duals(S& s) {
  s.team.each(s.shape.padded_lines, [&](int row) {
    s.row_scratch[row] = row < s.shape.lines ? s.cost_of(s.basis[row]) : 0;
    s.dual[row] = 0;
  });
  add_to_duals(s, s.row_scratch);
}

template <class S> CTP_STEP void rebuild_inverse(S& s) {
  s.team.each(s.shape.lines, [&](int row) {
    s.wanted_basis[row] = s.basis[row];
    if (s.shape.is_cell(s.basis[row])) mark_nonbasic(s, s.basis[row], false);
  });
  build_inverse(s);
}

// Whether it is time to look at the inverse, and a row of it no longer inverts the basis.
template <class S> CTP_STEP bool has_drifted(S& s, int pivot_row) {
  if (s.iterations % s.drift_interval != 0) return false;
  load_row(s, pivot_row);
  bool drifted = false;
  s.team.each(s.shape.lines, [&](int row) {
    drifted |= !(magnitude(s.dot(s.basis[row], s.row) - (row == pivot_row)) < kDrift);
  });
  return s.team.any(drifted);
}

}  // namespace ctp::CTP_TARGET
