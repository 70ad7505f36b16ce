// The duals as they are checked and reported.
#pragma once

#include "basis.h"

namespace ctp::CTP_TARGET {

// Exact axes leave constants free. The largest line of each one but the first gets a dual of zero.
template <class S> CTP_STEP void normalise_duals(S& s) {
  double moved = 0;
  for (int axis = s.shape.axes() - 1; axis >= 0; --axis) {
    if (!s.is_exact(axis)) continue;
    double shift = -moved;
    if (s.batch.exact_axes & ((1 << axis) - 1)) {
      int largest = s.shape.first_line[axis];
      CTP_ROLLED
      for (int line = largest + 1; line < s.shape.first_line[axis + 1]; ++line)
        largest = s.margin[line] > s.margin[largest] ? line : largest;
      shift = s.dual[largest];
      moved += shift;
    }
    each_line_of(s, axis, [&](int line) { s.dual[line] -= shift; });
  }
}

// Corrects the duals for what they miss on the basic cells. Residuals that are only rounding are
// left out: from a big-M cell they would swamp the small duals.
template <class S> CTP_STEP void refine_duals(S& s) {
  s.team.each(s.shape.lines, [&](int row) {
    const int variable = s.basis[row];
    s.row_scratch[row] = 0;
    if (!s.shape.is_cell(variable)) return;
    const Cell cell = s.cell_at(variable);
    const double cost = s.cost_of(variable), residual = cost - s.shape.sum_over(cell, s.dual);
    if (magnitude(residual) > 4 * kEvaluation * s.cost_terms(cell, cost))
      s.row_scratch[row] = residual;
  });
  add_to_duals(s, s.row_scratch);
}

// Fixes the duals that will be reported: normalised, within their bounds, and free of noise.
// Returns whether one was out of its bounds by more than noise.
template <class S> CTP_STEP bool settle_duals(S& s, int refinements) {
  refresh_duals(s);
  CTP_ROLLED
  for (int round = 0; round <= refinements; ++round) {
    if (round > 0) refine_duals(s);
    normalise_duals(s);
  }
  s.team.each(s.shape.lines, [&](int row) {
    const int variable = s.basis[row];
    if (!s.shape.is_cell(variable) && !s.shape.is_artificial(variable))
      s.dual[s.shape.line_of(variable)] = s.cost_of(variable);
  });
  bool out_of_bounds = false;
  s.team.each(s.shape.lines, [&](int line) {
    const double dual = s.dual[line];
    const double kept = magnitude(dual) > kEvaluation * s.costs.smallest ? dual : 0;
    s.dual[line] = s.allowed_dual(line, kept);
    out_of_bounds |=
        magnitude(dual - s.dual[line]) > kCostNoise * (magnitude(dual) + s.costs.smallest);
  });
  return s.team.any(out_of_bounds);
}

}  // namespace ctp::CTP_TARGET
