// The float64 proofs behind OPTIMAL and INFEASIBLE. They read the caller's own costs and
// capacities, every cell of them, and trust neither the screen's costs nor the inverse.
#pragma once

#include "shadow_prices.h"

namespace ctp::CTP_TARGET {

struct Verdict {
  bool feasible;    // the plan meets every margin and bound
  bool optimal;     // and the duals prove it best
  bool improvable;  // a reduced cost is wrong by more than noise, even if within the proof
};

// The most that a cell needs to carry: its capacity, or what its lines allow or ask for.
template <class S> CTP_INLINE double reach_of(const S& s, const Cell& cell) {
  double allowed = infinity(), asked = 0;
  for (int axis = 0; axis < s.shape.axes(); ++axis) {
    const int line = cell.line(axis);
    allowed = smaller(allowed, s.dual_floor[line] < 0 ? s.margin[line] : infinity());
    asked = larger(asked, s.margin[line]);
  }
  if (s.cost[cell.index] < 0 && !s.feasibility_only) asked = infinity();
  return smaller(s.capacity[cell.index], allowed < infinity() ? allowed : asked);
}

// Lists in `hits` the cells whose duals add up to more than their cost (or than zero), and with
// costs also the full cells.
template <bool WithCosts, class S> CTP_STEP int find_attractive_cells(S& s) {
  sum_axes(s, s.dual, 0, s.shape.split, s.outer_sums, s.spare_sums);
  sum_axes(s, s.dual, s.shape.split, s.shape.axes(), s.inner_sums, s.spare_sums);
  const int inner = s.shape.inner, cells = s.shape.cells;
  s.team.each(s.shape.padded_inner - inner, [&](int i) { s.inner_sums[inner + i] = -infinity(); });
  const double *costs = s.cost, *outer_sums = s.outer_sums, *inner_sums = s.inner_sums;
  const float* screen = s.screen;
  return s.team.template find_cells<kFloats>(
      s.shape, s.marks, s.hits, [=](Int a, Int b, Int place) {
        unsigned mask = WithCosts ? mask_of((bits_of(load(screen + place)) & 1) != 0) : 0;
        for (int part = 0; part < kFloats; part += kDoubles) {
          const Doubles cost =
              WithCosts ? load_within(costs, int(a * inner + b) + part, cells, 0) : Doubles{};
          mask |= mask_of(cost < load(inner_sums + b + part) + outer_sums[a]) << part;
        }
        return mask;
      });
}

// Farkas's lemma for the ray in `dual`: the margins ask for more than the cells can give.
template <class S> CTP_STEP bool proves_infeasible(S& s) {
  double asked = 0, given = 0, terms = 0;
  s.team.each(s.shape.lines, [&](int line) {
    const double ceiling = s.dual_ceiling[line] < infinity() ? 0 : infinity();
    const double ray = larger(smaller(s.dual[line], ceiling), s.dual_floor[line]);
    s.dual[line] = magnitude(ray) > kInverseZero ? ray : 0;
    asked += s.dual[line] * s.margin[line];
    terms += magnitude(s.dual[line]) * s.margin[line];
  });
  s.team.each(find_attractive_cells<false>(s), [&](int i) {
    const Cell cell = s.cell_at(s.hits[i]);
    if (s.is_open(cell.index))
      given += larger(s.shape.sum_over(cell, s.dual), 0.0) * reach_of(s, cell);
  });
  return s.team.sum(asked - given) > kRayNoise * s.team.sum(terms + given);
}

// What a lane has added up towards the proof.
struct Tally {
  double objective = 0, cost_terms = 0, gap = 0;
  bool infeasible = false, wrong_sign = false, improvable = false;

  CTP_INLINE void charge(double price, double amount) {
    objective += price * amount;
    cost_terms += magnitude(price) * amount;
  }
  CTP_INLINE void judge(double violation, double terms) {
    improvable |= violation > kCostNoise * terms;
    wrong_sign |= !(violation <= kProof * terms);
  }
};

template <class S> CTP_INLINE void tally_cell(S& s, Tally& tally, const Cell& cell, double flow) {
  const double cost = s.cost[cell.index], reduced = cost - s.shape.sum_over(cell, s.dual);
  tally.charge(cost, flow);
  if (reduced > 0 ? flow == 0 : flow == s.capacity[cell.index]) return;
  tally.judge(magnitude(reduced), s.cost_terms(cell, cost));
  tally.gap += reduced >= 0 ? reduced * flow : -reduced * larger(reach_of(s, cell) - flow, 0.0);
}

// The simplex takes a basic value within kFlowNoise of a bound to be on it. What the lines then
// miss, in `remaining`, refines the values. Returns the flow that this shows to be misplaced, less
// the rounding of the sums behind it, which grows with their number of terms.
template <class S> CTP_STEP double overlooked_flow(S& s, int full_count) {
  const double rounding = kRounding * (8 + s.shape.lines / 8 + full_count / s.shape.lines);
  Doubles total = {};
  s.team.template each<kDoubles>(s.shape.padded_lines, [&](int row) {
    const auto [correction, terms] = solve_rows(s, row);
    const Doubles value = load(s.value + row), room = load(s.upper + row) - value;
    const Doubles excess = magnitude(correction) - smaller(value, room);
    total += larger(excess - rounding * terms, Doubles{});
  });
  return s.team.sum(sum_of(total));
}

// The largest price that overlooked flow might have to pay.
template <class S> CTP_STEP double dearest_price(S& s) {
  double dearest = 0;
  s.team.each(s.shape.cells + s.shape.lines, [&](int i) {
    const double price = i < s.shape.cells ? s.cost[i] : s.dual_ceiling[i - s.shape.cells];
    dearest = larger(dearest, price < infinity() ? magnitude(price) : 0);
  });
  return s.shape.axes() * s.team.max(dearest);
}

// Recomputes the plan and the duals of the basis, and checks margins, bounds, reduced-cost signs
// and the duality gap. The gap is relative to what the plan pays, never to the duals, so an
// unused big-M cost cannot hide a mistake.
template <class S> CTP_STEP Verdict check_basis(S& s, int refinements) {
  Tally tally;
  tally.improvable = settle_duals(s, refinements);

  const int count = find_attractive_cells<true>(s);
  const auto flow_of_hit = [&](int i, const Cell& cell) {
    return is_full(s, s.hits[i]) ? s.capacity[cell.index] : 0;
  };
  s.team.each(count, [&](int i) {
    const Cell cell = s.cell_at(s.hits[i]);
    if (!is_basic(s, s.hits[i])) tally_cell(s, tally, cell, flow_of_hit(i, cell));
  });
  copy(s, s.remaining, s.margin, s.shape.padded_lines);
  add_to_lines(
      s, s.remaining, count, [&](int i) { return s.hits[i]; },
      [&](int i, const Cell& cell) { return -flow_of_hit(i, cell); });

  solve_values(s);
  double* surplus = s.line_scratch;
  clear_lines(s, surplus);
  s.team.each(s.shape.lines, [&](int row) {
    const int variable = s.basis[row];
    const double upper = s.upper[row], value = larger(s.value[row], 0.0);
    const double flow = s.value[row] = value < upper * (1 - kFlowNoise) ? value : upper;
    if (s.shape.is_cell(variable)) return tally_cell(s, tally, s.cell_at(variable), flow);
    tally.charge(s.cost_of(variable), flow);
    s.remaining[s.shape.line_of(variable)] -= s.shape.sign_of(variable) * flow;
    if (s.shape.is_surplus(variable)) surplus[s.shape.line_of(variable)] = flow;
  });
  add_to_lines(
      s, s.remaining, s.shape.lines,
      [&](int row) { return s.shape.is_cell(s.basis[row]) ? s.basis[row] : 0; },
      [&](int row, const Cell&) { return s.shape.is_cell(s.basis[row]) ? -s.value[row] : 0; });
  s.team.each(s.shape.lines, [&](int line) {
    const double miss = magnitude(s.remaining[line]), terms = s.margin[line] + surplus[line];
    tally.infeasible |= !(miss <= kProof * terms && miss < infinity());
    tally.gap += magnitude(s.dual[line]) * (miss + kEvaluation * terms);
  });

  s.objective = s.team.sum(tally.objective);
  const double paid = s.team.sum(tally.cost_terms), gap = s.team.sum(tally.gap);
  const double overlooked = overlooked_flow(s, count);
  const double at_stake = overlooked > 0 ? overlooked * dearest_price(s) : 0;
  const double scale = paid > 0 ? paid : s.costs.smallest * s.least_margin;
  const bool feasible = !s.team.any(tally.infeasible);
  const bool closed_gap =
      gap + at_stake <= kProof * scale && at_stake <= kProof * paid && paid < infinity();
  return {feasible, !s.team.any(tally.wrong_sign) && feasible && closed_gap,
          s.team.any(tally.improvable)};
}

}  // namespace ctp::CTP_TARGET
