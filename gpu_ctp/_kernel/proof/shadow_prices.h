// The duals as they are checked and reported.
#pragma once

#include "../state/basis.h"
#include "../state/load.h"

namespace ctp::CTP_TARGET {

// The two sets of a tie hold the same cells, so a constant can move from the duals of one to those
// of the other. The largest line of the later set gets a dual of zero.
template <class S> CTP_STEP void normalise_duals(S& s) {
  const Ties& ties = s.batch.rules.by_order;
  CTP_ROLLED
  for (int tie = int(ties.count) - 1; tie >= 0; --tie) {
    const int later = 2 * tie + 1;
    int largest = ties.lines[ties.start[later]];
    double most = s.lines.quantity[largest];
    CTP_ROLLED
    for (int i = ties.start[later] + 1; i < ties.start[later + 1]; ++i) {
      const int line = ties.lines[i];
      largest += (line - largest) * (s.lines.quantity[line] > most);  // a branch would be a guess
      most = larger(s.lines.quantity[line], most);
    }
    const double shift = s.dual[largest];
    each_tied_line(s, ties, later, [&](int line) { s.dual[line] -= shift; });
    each_tied_line(s, ties, later - 1, [&](int line) { s.dual[line] += shift; });
  }
}

// Corrects the duals for what they miss on the basic cells. Residuals that are only rounding are
// left out: from a big-M cell they would swamp the small duals.
template <class S> CTP_APART void refine_duals(S& s) {
  constexpr double kResidualNoise = 4 * kEvaluation;
  s.team.each(s.form.lines, [&](int row) {
    const int variable = s.basis.variable[row];
    s.row_operand[row] = 0;
    if (!s.form.is_cell(variable)) return;
    const auto cell = s.form.cell_at(variable);
    const double cost = cost_of(s, variable), residual = cost - column_dot(s.form, cell, s.dual);
    if (magnitude(residual) > kResidualNoise * cost_terms(s, cell, cost))
      s.row_operand[row] = residual;
  });
  s.inverse.add_transposed_product(s.team, s.dual, s.row_operand);
}

// Fixes the duals that will be reported: normalised, within their bounds, and free of noise.
// Returns whether one was out of its bounds by more than noise.
template <class S> CTP_STEP bool settle_duals(S& s, int refinements) {
  refresh_duals(s);
  CTP_ROLLED
  for (int round = 0; round <= refinements; ++round) {
    if (round > 0) refine_duals(general(s));
    normalise_duals(s);
  }
  each_basic(
      s, [](int, int) {},
      [&](int, int logical) {
        if (!s.form.is_artificial(logical))
          s.dual[s.form.line_of(logical)] = s.logical_cost(logical);
      });
  const double smallest_cost = s.cells.costs.smallest;
  // The proof for weights allows no noise where a dual should be zero.
  const double noise = (S::kHasWeights ? kCostNoise : kEvaluation) * smallest_cost;
  unsigned out_of_bounds = 0;
  s.team.template each<kDoubles>(s.form.padded_lines, [&](int line) {
    const Doubles dual = load(s.dual + line);
    const Doubles allowed = s.lines.allowed_duals(line, magnitude(dual) > noise ? dual : Doubles{});
    store(s.dual + line, allowed);
    out_of_bounds |=
        mask_of(magnitude(dual - allowed) > kCostNoise * (magnitude(dual) + smallest_cost));
  });
  return s.team.any(out_of_bounds != 0);
}

}  // namespace ctp::CTP_TARGET
