// The bounded primal simplex with largest-violation pricing.
// Phase 1 minimises the bound violations of the basic variables. After a greedy start those are
// the unplaced margins: the papers' fictitious flow, without a "very large M".
#pragma once

#include "basis.h"

namespace ctp::CTP_TARGET {

// If a basic value is out of bounds, sets the duals of phase 1 and returns true.
template <class S> CTP_STEP bool price_violations(S& s, double tolerance) {
  unsigned violated = 0;
  s.team.template each<kDoubles>(s.shape.padded_lines, [&](int row) {
    const Doubles value = load(s.value + row);
    const Doubles above = value > load(s.upper + row) + tolerance ? splat(1.0) : Doubles{};
    const Doubles cost = value < -tolerance ? splat(-1.0) : above;
    violated |= mask_of(cost != 0);
    store(s.row_scratch + row, cost);
  });
  if (!s.team.any(violated != 0)) return false;
  clear_lines(s, s.dual);
  add_to_duals(s, s.row_scratch);
  return true;
}

// The slack or surplus with the most negative reduced cost.
template <class S> CTP_STEP Pick price_logicals(S& s, bool phase_one) {
  Pick best;
  s.team.each(s.shape.lines, [&](int line) {
    const double dual = s.dual[line], price = s.dual_ceiling[line];
    const double ceiling = phase_one && price < infinity() ? 0 : price;
    const double noise = phase_one ? kPivot : kCostNoise * (magnitude(dual) + s.costs.smallest);
    if (ceiling - dual < -noise) best.offer(ceiling - dual, s.shape.slack(line));
    if (dual - s.dual_floor[line] < -noise) best.offer(dual, s.shape.surplus(line));
  });
  return s.team.best(best);
}

// The cell that improves fastest, if any beats `threshold`. Phase 1 has many ties, and giving
// them to the cheapest cell shortens phase 2.
template <class S> CTP_STEP Pick price_cells(S& s, bool phase_one, double threshold) {
  const int count =
      phase_one ? screen_cells<false>(s, 0, threshold) : screen_cells(s, 0, threshold);
  Pick best;
  s.team.each(count, [&](int i) {
    const int place = s.hits[i];
    const Cell cell = s.cell_at(place);
    const double cost = phase_one ? 0 : s.cell_cost(place, cell.index);
    const double reduced =
        (1 - 2 * int(is_full(s, place))) * (cost - s.shape.sum_over(cell, s.dual));
    s.hit_rate[i] = reduced;
    if (reduced < best.value && reduced <= threshold &&
        -reduced > (phase_one ? kPivot : kCostNoise * s.cost_terms(cell, cost)))
      best = {reduced, place};
  });
  best = s.team.best(best);
  if (!phase_one || best.index < 0) return best;
  Pick cheapest;
  s.team.each(count, [&](int i) {
    const int place = s.hits[i];
    if (s.hit_rate[i] <= best.value * (1 - kPivot))
      cheapest.offer(is_full(s, place) ? -s.screen[place] : s.screen[place], place);
  });
  return {best.value, s.team.best(cheapest).index};
}

// Anti-cycling. Each basic value gets an imagined, vanishing push away from its nearer bound, and
// degenerate ties in the ratio test go by the pushes. The pushed problem improves on every pivot,
// so no basis comes back.
template <class S> CTP_STEP void reset_nudges(S& s) {
  s.team.each(s.shape.padded_lines, [&](int row) {
    const double size = 1 + jitter(unsigned(row + s.iterations));
    s.nudge[row] = 2 * s.value[row] > s.upper[row] ? -size : size;
  });
}

struct PrimalStep {
  int row;  // -1 when no basic variable blocks
  double length;
  bool leaves_full;
};

// `direction` is +1 if the entering variable rises and -1 if it falls.
template <class S> CTP_STEP PrimalStep block_step(S& s, double direction, double tolerance) {
  // A violated value blocks where it becomes feasible, and never while it moves away.
  const auto stops_full = [&](auto rate, auto value, auto upper) {
    return rate > 0 ? value > upper + tolerance : value >= -tolerance;
  };
  const Doubles never = splat(infinity());
  PackPick nearest, degenerate;
  s.team.template each<kDoubles>(s.shape.padded_lines, [&](int row) {
    const Doubles rate = direction * load(s.column + row), speed = magnitude(rate);
    const Doubles value = load(s.value + row), upper = load(s.upper + row);
    const Doubles offset = stops_full(rate, value, upper) ? value - upper : value;
    const Doubles distance = speed > kPivot ? (rate > 0 ? offset : -offset) : never;
    nearest.offer(distance > tolerance ? distance / speed : never, row);
    // A fixed variable leaves first, and never returns.
    const Doubles order = upper == 0 ? -speed : larger(load(s.nudge + row) / rate, Doubles{});
    degenerate.offer(magnitude(distance) <= tolerance ? order : never, row);
  });
  const int stuck = s.team.best(degenerate.result()).index;
  const Pick pick = stuck >= 0 ? Pick{0, stuck} : s.team.best(nearest.result());
  const int row = pick.index;
  if (row < 0) return {-1, infinity(), false};
  return {row, pick.value, stops_full(direction * s.column[row], s.value[row], s.upper[row])};
}

// Needs current values. On kNoFeasiblePlan, `dual` holds the ray.
template <class S> CTP_STEP Outcome primal_simplex(S& s) {
  const double tolerance = kFlowNoise * s.flow_scale;
  bool duals_current = false, nudges_current = false, was_phase_one = false;
  double threshold = 0;  // spares the screen's work on cells far from the best
  for (;;) {
    const bool phase_one = price_violations(s, tolerance);
    if (!phase_one && !duals_current) refresh_duals(s);
    if (phase_one != was_phase_one) threshold = 0;
    duals_current = !phase_one;
    was_phase_one = phase_one;

    Pick entering;
    for (int tries = 0;; ++tries) {
      entering = price_cells(s, phase_one, threshold);
      if (entering.index >= 0 || threshold == 0) break;
      threshold = tries == 0 ? threshold / 4 : 0;
    }
    const Pick logical = price_logicals(s, phase_one);
    entering.offer(logical.value, logical.index);
    if (entering.index < 0) return phase_one ? Outcome::kNoFeasiblePlan : Outcome::kFinished;
    if (s.must_stop()) return Outcome::kOutOfIterations;
    threshold = 0.5 * entering.value;

    const int variable = entering.index;
    const double direction = s.shape.is_cell(variable) && is_full(s, variable) ? -1 : 1;
    if (!nudges_current) reset_nudges(s);
    load_column(s, variable);
    const PrimalStep step = block_step(s, direction, tolerance);
    nudges_current = step.length == 0;

    const double own_range = s.upper_of(variable);
    if (own_range <= step.length) {
      if (own_range == infinity()) return Outcome::kTrouble;
      add_multiple(s, s.value, -direction * own_range, s.column);
      s.team.once([&] { flip(s, variable); });
      ++s.iterations;
      continue;
    }

    const double element = s.column[step.row];
    if (nudges_current) {
      const double push = s.upper[step.row] == 0 ? 0 : s.nudge[step.row] / element;
      nudges_current = s.upper[step.row] != 0;
      add_multiple(s, s.nudge, -push, s.column);
      s.team.once([&] { s.nudge[step.row] = push; });
    }
    load_row(s, step.row);
    if (!phase_one) add_multiple(s, s.dual, direction * entering.value / element, s.row);
    pivot(s, step.row, variable, direction * step.length, step.leaves_full);

    if (s.iterations % s.drift_interval == 0) duals_current = false;
    if (has_drifted(s, step.row)) return Outcome::kDrifted;
  }
}

}  // namespace ctp::CTP_TARGET
