// The proof behind OPTIMAL: weak duality (Theorem 5 of Zitouni and Achache, 2017).
//
// For any duals within their bounds, no plan costs less than this one minus the *gap*: the sum,
// over the cells, of each reduced cost times the distance to the bound that it points to. So a plan
// is optimal if it meets its lines and its gap is nothing. The gap is judged against what the plan
// pays, never against the duals, so an unused big-M cost cannot hide a mistake.
#pragma once

#include "cells.h"
#include "shadow_prices.h"

namespace ctp::CTP_TARGET {

struct Verdict {
  bool feasible;    // the plan meets every line and bound
  bool optimal;     // and the duals prove it best
  bool improvable;  // a reduced cost is wrong by more than noise, even if within the proof
  bool was_forced;  // a basic value was out of its bounds by more than noise; only for the scout
  double objective;
  double gap;  // no plan is cheaper by more
};

// What a lane has added up towards the proof.
struct Tally {
  double objective = 0, paid = 0, gap = 0;  // `paid` counts earnings as positive too
  bool infeasible = false, wrong_sign = false, improvable = false, was_forced = false;

  CTP_INLINE void charge(double price, double amount) {
    objective += price * amount;
    paid += magnitude(price) * amount;
  }
  CTP_INLINE void judge(double violation, double terms) {
    improvable |= violation > kCostNoise * terms;
    wrong_sign |= !(violation <= kProof * terms);
  }
};

template <class S>
CTP_INLINE void judge_cell(S& s, Tally& tally, const typename S::Cell& cell, double flow) {
  const double cost = s.cells.cost[cell.index], reduced = cost - sum_over(s.form, cell, s.dual);
  if (reduced > 0 ? flow == 0 : flow == s.cells.room[cell.index]) return;
  tally.judge(magnitude(reduced), s.cost_terms(cell, cost));
  tally.gap += reduced >= 0 ? reduced * flow : -reduced * larger(reach_of(s, cell) - flow, 0.0);
}

template <class S>
CTP_INLINE void tally_cell(S& s, Tally& tally, const typename S::Cell& cell, double flow) {
  tally.charge(s.cells.cost[cell.index], flow);
  judge_cell(s, tally, cell, flow);
}

template <class S> CTP_INLINE void charge_minimums(S& s, Tally& tally) {
  if (!s.has_minimums()) return;
  s.team.each(s.cells.minimum_count, [&](int i) {
    const Index index = s.form.index_of(s.cells.with_minimum[i]);
    tally.charge(s.cells.cost[index], s.cells.minimum[index]);
  });
}

// Tallies the cells outside the basis, and leaves in `miss` what the basic ones must carry.
// Returns how many terms that took. A cell at the bound that its reduced cost points to adds
// nothing to the gap.
template <class S, class Arrays>
CTP_INLINE int tally_nonbasic_cells(S& s, Arrays& arrays, Tally& tally) {
  const auto place = [&](int i) { return s.hits.place[i]; };
  const auto flow = [&](int i, const auto& cell) {
    return s.screen.is_full(place(i)) ? s.cells.room[cell.index] : 0;
  };
  copy_lines(s, arrays.miss, s.lines.target);
  if constexpr (kHasFullPasses<S>)
    if (s.expects_many_full) {
      s.team.each(find_attractive_cells<Wanted::kWrongSided>(s, arrays, s.dual), [&](int i) {
        const auto cell = s.form.cell_at(place(i));
        if (!s.screen.is_basic(place(i))) judge_cell(s, tally, cell, flow(i, cell));
      });
      const FullCells full = subtract_full_cells(s, arrays.sums, arrays.miss, infinity());
      tally.objective += full.cost, tally.paid += full.paid;
      return full.count;
    }
  const int count = find_attractive_cells<Wanted::kInUse>(s, arrays, s.dual);
  s.team.each(count, [&](int i) {
    const auto cell = s.form.cell_at(place(i));
    if (!s.screen.is_basic(place(i))) tally_cell(s, tally, cell, flow(i, cell));
  });
  add_to_lines(s, arrays.miss, count, place,
               [&](int i, const auto& cell) { return -flow(i, cell); });
  return count;
}

// Solves for the basic values afresh, forces them within their bounds, and takes them from `miss`.
template <class S, class Arrays> CTP_INLINE void tally_basis(S& s, Arrays& arrays, Tally& tally) {
  const Basis& basis = s.basis;
  solve_values(s, arrays.miss);
  clear_lines(s, arrays.surplus);
  s.team.each(s.form.lines, [&](int row) {
    const int variable = basis.variable[row];
    const double upper = basis.upper[row], value = larger(basis.value[row], 0.0);
    tally.was_forced |= (basis.value[row] < 0) | (value > upper * (1 + kFlowNoise));
    const double flow = basis.value[row] = value < upper * (1 - kFlowNoise) ? value : upper;
    if (s.form.is_cell(variable)) return tally_cell(s, tally, s.form.cell_at(variable), flow);
    tally.charge(s.cost_of(variable), flow);
    arrays.miss[s.form.line_of(variable)] -= s.form.sign_of(variable) * flow;
    if (s.form.is_surplus(variable)) arrays.surplus[s.form.line_of(variable)] = flow;
  });
  add_to_lines(
      s, arrays.miss, s.form.lines,
      [&](int row) { return s.form.is_cell(basis.variable[row]) ? basis.variable[row] : 0; },
      [&](int row, const auto&) {
        return s.form.is_cell(basis.variable[row]) ? -basis.value[row] : 0;
      });
}

template <class S, class Arrays> CTP_INLINE void tally_lines(S& s, Arrays& arrays, Tally& tally) {
  s.team.each(s.form.lines, [&](int line) {
    const double miss = magnitude(arrays.miss[line]);
    const double terms = (s.lines.dual_floor[line] < 0 ? s.lines.quantity : s.lines.scale)[line] +
                         arrays.surplus[line];
    tally.infeasible |= !(miss <= kProof * terms && miss < infinity());
    tally.gap += magnitude(s.dual[line]) * (miss + kEvaluation * terms);
  });
}

// The simplex takes a basic value within kFlowNoise of a bound to be on it. What the lines then
// miss refines the values. Returns the flow that this shows to be misplaced, less the rounding of
// the sums behind it, which grows with their number of terms.
template <class S> CTP_STEP double overlooked_flow(S& s, const double* miss, int summed_cells) {
  constexpr int kLeastRoundings = 8, kLinesPerRounding = 8;
  const int lines = s.form.lines;
  const double rounding =
      kRounding * (kLeastRoundings + lines / kLinesPerRounding + summed_cells / lines);
  // The usual case needs no solve: each term of a correction is within its own rounding.
  unsigned beyond_rounding = 0;
  s.team.template each<kDoubles>(s.form.padded_lines, [&](int line) {
    beyond_rounding |=
        mask_of(magnitude(load(miss + line)) > rounding * load(s.lines.scale + line));
  });
  if (!s.team.any(beyond_rounding != 0)) return 0;

  Doubles total = {};
  s.inverse.solve(s.team, miss, s.lines.scale, [&](int row, const SolvedRows& correction) {
    const Doubles value = load(s.basis.value + row), room = load(s.basis.upper + row) - value;
    const Doubles excess = magnitude(correction.value) - smaller(value, room);
    total += larger(excess - rounding * correction.terms, Doubles{});
  });
  return s.team.sum(sum_of(total));
}

// The largest price that overlooked flow might have to pay.
template <class S> CTP_STEP double dearest_price(S& s) {
  const int cells = s.form.indices;
  double dearest = 0;
  s.team.each(cells + s.form.lines, [&](int i) {
    const double price = i < cells ? s.cells.cost[Index(i)] : s.lines.dual_ceiling[i - cells];
    dearest = larger(dearest, price < infinity() ? magnitude(price) : 0);
  });
  return s.form.limits() * s.team.max(dearest);
}

// Recomputes the plan and the duals of the basis, and checks lines, bounds, reduced-cost signs
// and the gap.
template <class S, class Arrays>
CTP_STEP Verdict check_basis(S& s, Arrays& arrays, int refinements) {
  Tally tally;
  tally.improvable = settle_duals(s, refinements);
  charge_minimums(s, tally);
  const int summed_cells = tally_nonbasic_cells(s, arrays, tally) + s.cells.minimum_count;
  tally_basis(s, arrays, tally);
  tally_lines(s, arrays, tally);

  const double paid = s.team.sum(tally.paid), gap = s.team.sum(tally.gap);
  const double overlooked = overlooked_flow(s, arrays.miss, summed_cells);
  const double at_stake = overlooked > 0 ? overlooked * dearest_price(s) : 0;
  const double scale = paid > 0 ? paid : s.cells.costs.smallest * s.lines.least_scale;
  const bool feasible = !s.team.any(tally.infeasible);
  const bool closed_gap =
      gap + at_stake <= kProof * scale && at_stake <= kProof * paid && paid < infinity();
  return {feasible,
          !s.team.any(tally.wrong_sign) && feasible && closed_gap,
          s.team.any(tally.improvable),
          kDoubles > 1 && tally.was_forced,
          s.team.sum(tally.objective),
          gap + at_stake};
}

}  // namespace ctp::CTP_TARGET
