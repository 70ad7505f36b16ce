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
  bool was_forced;  // a basic value was out of its bounds by more than noise
  bool is_rough;    // a line is missed by more than noise, so feasible.h has the last word
  int full_count;   // of the cells that `hits` now lists
  double objective;
  double gap;  // no plan is cheaper by more
};

// What a lane has added up towards the proof.
struct Tally {
  double objective = 0, paid = 0, gap = 0;  // `paid` counts earnings as positive too
  bool infeasible = false, wrong_sign = false, improvable = false;
  double basic_reduced = 0;         // the sizes of the basic cells' reduced costs
  bool has_doubtful_basic = false;  // one of them is more than noise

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
  const double cost = s.cells.cost[cell.index], reduced = cost - column_dot(s.form, cell, s.dual);
  if (reduced > 0 ? flow == 0 : flow == s.cells.room[cell.index]) return;
  if constexpr (S::kHasWeights) {
    if (reduced == 0) return;
    const double terms = magnitude(cost) + column_terms(s.form, cell, s.dual);
    const double reach = reduced > 0 ? 0 : weighted_reach(s, cell, -reduced <= kRayNoise * terms);
    tally.judge(magnitude(reduced), terms);
    tally.gap += reduced > 0 ? reduced * flow : -reduced * larger(reach - flow, 0.0);
  } else {
    tally.judge(magnitude(reduced), cost_terms(s, cell, cost));
    tally.gap += reduced >= 0 ? reduced * flow : -reduced * larger(reach_of(s, cell) - flow, 0.0);
  }
}

template <class S> CTP_INLINE void charge_minimums(S& s, Tally& tally) {
  if (!s.has_minimums()) return;
  s.team.each(s.cells.minimum_count, [&](int i) {
    const Index index = s.form.index_of(s.cells.with_minimum[i]);
    tally.charge(s.cells.cost[index], s.cells.minimum[index]);
  });
}

// A cell at the bound that its reduced cost points to adds nothing to the gap.
template <class S, class Arrays>
CTP_INLINE void judge_nonbasic_cells(S& s, Arrays& arrays, Tally& tally) {
  s.team.each(find_attractive_cells<Wanted::kWrongSided>(s, arrays, s.dual), [&](int i) {
    const auto cell = s.form.cell_at(s.hits.place[i]);
    judge_cell(s, tally, cell, s.screen.is_full(s.hits.place[i]) ? s.cells.room[cell.index] : 0);
  });
}

// Lists the full cells in `hits`, and returns how many. Leaves in `miss` what the basic ones must
// carry.
template <class S, class Arrays>
CTP_INLINE int tally_full_cells(S& s, Arrays& arrays, Tally& tally) {
  const int count = find_full_cells(s), *places = s.hits.place;
  const PerCell costs = s.cells.cost, rooms = s.cells.room;
  copy_lines(s, arrays.miss, s.lines.target);
  if (arrays.full_pass.is_quicker(s.form, count)) {
    const FullCells full = arrays.full_pass.subtract(general(s), arrays.miss, infinity());
    tally.objective += full.cost, tally.paid += full.paid;
    return count;
  }
  s.adder.visit_and_add(
      s.team, s.form, arrays.miss, count, [=](int i) { return places[i]; },
      [&](int, const auto& cell) { tally.charge(costs[cell.index], rooms[cell.index]); },
      [=](int, const auto& cell) { return -rooms[cell.index]; });
  return count;
}

// Solves for the basic values afresh, and forces them within their bounds. Returns whether one was
// out by more than noise.
template <class S> CTP_INLINE bool settle_values(S& s, const double* needed) {
  solve_values(s, needed);
  unsigned was_forced = 0;
  s.team.template each<kDoubles>(s.form.padded_lines, [&](int row) {
    const Doubles given = load(s.basis.value + row), upper = load(s.basis.upper + row);
    const Doubles value = larger(given, Doubles{});
    was_forced |= mask_of(given < 0) | mask_of(value > upper * (1 + kFlowNoise));
    store(s.basis.value + row, value < upper * (1 - kFlowNoise) ? value : upper);
  });
  return s.team.any(was_forced != 0);
}

// Takes the basic values from `miss`.
template <class S, class Arrays> CTP_INLINE void tally_basis(S& s, Arrays& arrays, Tally& tally) {
  const auto form = s.form;
  const double *flows = s.basis.value, *dual = s.dual, smallest_cost = s.cells.costs.smallest;
  const PerCell costs = s.cells.cost;
  double* surplus = arrays.surplus;
  clear_lines(s, surplus);
  s.adder.subtract_basis(
      s.team, form, arrays.miss, s.basis.variable, [=](int row) { return flows[row]; },
      [&](int row, const auto& cell) {
        const double cost = costs[cell.index], off = magnitude(cost - column_dot(form, cell, dual));
        tally.charge(cost, flows[row]);
        if constexpr (S::kHasWeights) {  // the usual case is settled here, without `judge_cell`
          if (off == 0) return;
          tally.has_doubtful_basic |= !(off <= kRayNoise * column_terms(form, cell, dual));
        } else {
          tally.has_doubtful_basic |= !(off <= kCostNoise * (magnitude(cost) + smallest_cost));
        }
        tally.basic_reduced += off;
      },
      [&](int row, int logical) {
        tally.charge(s.logical_cost(logical), flows[row]);
        if (form.is_surplus(logical)) surplus[form.line_of(logical)] = flows[row];
      });
}

// The reduced costs of basic cells are usually rounding alone. Then a bound on their part of the
// gap will do: no cell carries more than `far_bound`, if some limit bounds them all.
template <class S> CTP_INLINE void judge_basic_cells(S& s, Tally& tally, double paid) {
  constexpr double kNegligible = (S::kHasWeights ? 0.1 : 1e-3) * kProof;
  double most = s.cells.far_bound();
  if constexpr (S::kHasWeights) most = largest_usual_flow(s);
  if ((S::kHasWeights || s.batch.rules.bounding_limits != 0) &&
      !s.team.any(tally.has_doubtful_basic) &&
      s.team.rough_sum(tally.basic_reduced) * most <= kNegligible * paid) {
    tally.gap += tally.basic_reduced * most;
    return;
  }
  each_basic(
      s,
      [&](int row, int place) { judge_cell(s, tally, s.form.cell_at(place), s.basis.value[row]); },
      [](int, int) {});
}

// What the sums behind a line's miss may lose, as a share of its scale. It grows with their terms.
template <class S> CTP_INLINE double rounding_of_sums(const S& s, int summed_cells) {
  constexpr int kLeastRoundings = 8, kLinesPerRounding = 8;
  const int lines = s.form.lines;
  return kRounding * (kLeastRoundings + lines / kLinesPerRounding + summed_cells / lines);
}

// Returns whether a line is missed by more than that. Usually none is, which settles all doubts.
template <class S, class Arrays>
CTP_INLINE bool tally_lines(S& s, Arrays& arrays, Tally& tally, double rounding) {
  Doubles gap = {};
  unsigned beyond_rounding = 0;
  s.team.template each<kDoubles>(s.form.padded_lines, [&](int line) {
    const Doubles miss = magnitude(load(arrays.miss + line)), scale = load(s.lines.scale + line);
    beyond_rounding |= mask_of(!(miss <= rounding * scale));
    Doubles size = scale;
    if constexpr (!S::kHasWeights)
      size = load(s.lines.dual_floor + line) < 0 ? load(s.lines.quantity + line) : scale;
    const Doubles terms = size + load(arrays.surplus + line);
    tally.infeasible |= mask_of(!(miss <= kProof * terms && miss < infinity())) != 0;
    gap += magnitude(load(s.dual + line)) * (miss + kEvaluation * terms);
  });
  tally.gap += sum_of(gap);
  return s.team.any(beyond_rounding != 0);
}

template <class S> CTP_INLINE bool misses_by_more_than_noise(S& s, const double* miss) {
  unsigned beyond_noise = 0;
  s.team.template each<kDoubles>(s.form.padded_lines, [&](int line) {
    beyond_noise |= mask_of(magnitude(load(miss + line)) > kFlowNoise * load(s.lines.scale + line));
  });
  return s.team.any(beyond_noise != 0);
}

// The simplex takes a basic value within kFlowNoise of a bound to be on it. What the lines then
// miss refines the values. Returns the flow that this shows to be misplaced, less its rounding.
template <class S> CTP_APART double overlooked_flow(S& s, const double* miss, double rounding) {
  Doubles total = {};
  s.inverse.solve(s.team, miss, s.lines.scale, [&](int row, const SolvedRows& correction) {
    const Doubles value = load(s.basis.value + row), room = load(s.basis.upper + row) - value;
    const Doubles excess = magnitude(correction.value) - smaller(value, room);
    total += larger(excess - rounding * correction.terms, Doubles{});
  });
  return s.team.sum(sum_of(total));
}

// The largest price that overlooked flow might have to pay.
template <class S> CTP_APART double dearest_price(S& s) {
  const int cells = s.form.indices;
  double dearest = 0;
  s.team.each(cells + s.form.lines, [&](int i) {
    const double price = i < cells ? s.cells.cost[Index(i)] : s.lines.dual_ceiling[i - cells];
    dearest = larger(dearest, price < infinity() ? magnitude(price) : 0);
  });
  return s.form.entries() * s.team.max(dearest);
}

// Recomputes the plan and the duals of the basis, and checks lines, bounds, reduced-cost signs
// and the gap.
template <class S, class Arrays>
CTP_STEP Verdict check_basis(S& s, Arrays& arrays, int refinements) {
  Tally tally;
  tally.improvable = settle_duals(s, refinements);
  charge_minimums(s, tally);
  judge_nonbasic_cells(s, arrays, tally);
  const int full_count = tally_full_cells(s, arrays, tally);
  if constexpr (S::kHasWeights) scale_lines_by_full_cells(s, full_count);
  const bool was_forced = settle_values(s, arrays.miss);
  if constexpr (S::kHasWeights) scale_lines_by_basic_cells(s);
  tally_basis(s, arrays, tally);
  const double rounding = rounding_of_sums(s, full_count + s.cells.minimum_count);
  const bool is_inexact = tally_lines(s, arrays, tally, rounding);
  const double paid = s.team.sum(tally.paid);
  judge_basic_cells(s, tally, paid);

  const double gap = s.team.sum(tally.gap);
  const double overlooked = is_inexact ? overlooked_flow(general(s), arrays.miss, rounding) : 0;
  const double at_stake = overlooked > 0 ? overlooked * dearest_price(general(s)) : 0;
  const double scale = paid > 0 ? paid : s.cells.costs.smallest * s.lines.least_scale;
  const bool feasible = !s.team.any(tally.infeasible);
  const bool closed_gap =
      gap + at_stake <= kProof * scale && at_stake <= kProof * paid && paid < infinity();
  return {feasible,
          !s.team.any(tally.wrong_sign) && feasible && closed_gap,
          s.team.any(tally.improvable),
          was_forced,
          is_inexact && misses_by_more_than_noise(s, arrays.miss),
          full_count,
          s.cells.costs.has_negative ? s.team.sum(tally.objective) : paid,
          gap + at_stake};
}

}  // namespace ctp::CTP_TARGET
