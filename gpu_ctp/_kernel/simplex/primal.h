// The bounded primal simplex with largest-violation pricing: Algorithm 2 of Zitouni and Achache
// (2017), in the n-index form of Sharma and Bansal.
//
// The variable whose reduced cost is most wrong moves off its bound, until it or a basic variable
// meets one. Phase 1 minimises the bound violations of the basic variables. After a greedy start
// those are the unplaced quantities: the papers' fictitious flow, without a "very large M".
#pragma once

#include "../state/basis.h"

namespace ctp::CTP_TARGET {

struct PrimalArrays {
  // Per row, against cycling. Each basic value gets an imagined, vanishing push away from its
  // nearer bound, and degenerate ties in the ratio test go by the pushes. The pushed problem
  // improves on every pivot, so no basis comes back.
  double* const nudge;
  double* const reduced;  // beside `hits`: the reduced cost, signed so that positive is right

  template <class Form>
  CTP_INLINE PrimalArrays(const Form& form, Memory& memory)
      : nudge(memory.far.take<double>(form.padded_lines)),
        reduced(memory.far.take<double>(form.places)) {}
};

// If a basic value is out of bounds, sets the duals of phase 1 and returns true.
template <class S> CTP_STEP bool price_violations(S& s, double tolerance) {
  unsigned violated = 0;
  s.team.template each<kDoubles>(s.form.padded_lines, [&](int row) {
    const Doubles value = load(s.basis.value + row);
    const Doubles above = value > load(s.basis.upper + row) + tolerance ? splat(1.0) : Doubles{};
    const Doubles cost = value < -tolerance ? splat(-1.0) : above;
    violated |= mask_of(cost != 0);
    store(s.row_operand + row, cost);
  });
  if (!s.team.any(violated != 0)) return false;
  clear_lines(s, s.dual);
  s.inverse.add_transposed_product(s.team, s.dual, s.row_operand);
  return true;
}

// The slack or surplus with the most negative reduced cost.
template <class S> CTP_STEP Pick price_logicals(S& s, bool phase_one) {
  Pick best;
  s.team.each(s.form.lines, [&](int line) {
    const double dual = s.dual[line], price = s.lines.dual_ceiling[line];
    const double ceiling = phase_one && price < infinity() ? 0 : price;
    const double noise =
        phase_one ? kPivot : kCostNoise * (magnitude(dual) + s.cells.costs.smallest);
    if (ceiling - dual < -noise) best.offer(ceiling - dual, s.form.slack(line));
    if (dual - s.lines.dual_floor[line] < -noise) best.offer(dual, s.form.surplus(line));
  });
  return s.team.best(best);
}

// The cell that improves fastest, if any beats `threshold`. Phase 1 has many ties, and giving
// them to the cheapest cell shortens phase 2.
template <class S>
CTP_STEP Pick price_cells(S& s, const PrimalArrays& arrays, bool phase_one, double threshold) {
  const int count = phase_one ? screen_cells_below<Pass::kWithoutCosts>(s, threshold)
                              : screen_cells_below<Pass::kPlain>(s, threshold);
  Pick best;
  s.team.each(count, [&](int i) {
    const int place = s.hits.place[i];
    const auto cell = s.form.cell_at(place);
    const double cost = phase_one ? 0 : s.cell_cost(place, cell.index);
    const double reduced = s.screen.side(place) * (cost - column_dot(s.form, cell, s.dual));
    arrays.reduced[i] = reduced;
    if (reduced < best.value && reduced <= threshold &&
        -reduced > (phase_one ? kPivot : kCostNoise * cost_terms(s, cell, cost)))
      best = {reduced, place};
  });
  best = s.team.best(best);
  if (!phase_one || best.index < 0) return best;
  Pick cheapest;
  s.team.each(count, [&](int i) {
    const int place = s.hits.place[i];
    if (arrays.reduced[i] <= best.value * (1 - kPivot))
      cheapest.offer(s.screen.side(place) * s.screen.costs()[place], place);
  });
  return {best.value, s.team.best(cheapest).index};
}

// The screen is spared the cells far from the best. It first looks for one that is at least half
// as good as the last, then an eighth, and then for any.
template <class S>
CTP_STEP Pick choose_variable(S& s, const PrimalArrays& arrays, bool phase_one, double last_gain) {
  constexpr double kFirstShare = 0.5, kSecondShare = 0.125;
  Pick entering;
  CTP_ROLLED
  for (int tries = 0; tries < 3 && entering.index < 0; ++tries) {
    const double threshold = last_gain * (tries == 0 ? kFirstShare : tries == 1 ? kSecondShare : 0);
    entering = price_cells(s, arrays, phase_one, threshold);
    if (threshold == 0) break;
  }
  const Pick logical = price_logicals(s, phase_one);
  entering.offer(logical.value, logical.index);
  return entering;
}

template <class S> CTP_STEP void reset_nudges(S& s, double* nudge) {
  s.team.each(s.form.padded_lines, [&](int row) {
    const double size = 1 + jitter(unsigned(row + s.budget.iterations));
    nudge[row] = 2 * s.basis.value[row] > s.basis.upper[row] ? -size : size;
  });
}

struct PrimalStep {
  int row;  // -1 when no basic variable blocks
  double length;
  bool leaves_full;
};

// `direction` is +1 if the entering variable rises and -1 if it falls. Its column must be loaded.
template <class S>
CTP_STEP PrimalStep block_step(S& s, const double* nudge, double direction, double tolerance) {
  // A violated value blocks where it becomes feasible, and never while it moves away.
  const auto stops_full = [&](auto rate, auto value, auto upper) {
    return rate > 0 ? value > upper + tolerance : value >= -tolerance;
  };
  const Doubles never = splat(infinity());
  PackPick nearest, degenerate;
  s.team.template each<kDoubles>(s.form.padded_lines, [&](int row) {
    const Doubles rate = direction * load(s.inverse.column + row), speed = magnitude(rate);
    const Doubles value = load(s.basis.value + row), upper = load(s.basis.upper + row);
    const Doubles offset = stops_full(rate, value, upper) ? value - upper : value;
    const Doubles distance = speed > kPivot ? (rate > 0 ? offset : -offset) : never;
    nearest.offer(distance > tolerance ? distance / speed : never, row);
    // A fixed variable leaves first, and never returns.
    const Doubles order = upper == 0 ? -speed : larger(load(nudge + row) / rate, Doubles{});
    degenerate.offer(magnitude(distance) <= tolerance ? order : never, row);
  });
  const int stuck = s.team.best(degenerate.result()).index;
  const Pick pick = stuck >= 0 ? Pick{0, stuck} : s.team.best(nearest.result());
  const int row = pick.index;
  if (row < 0) return {-1, infinity(), false};
  return {row, pick.value,
          stops_full(direction * s.inverse.column[row], s.basis.value[row], s.basis.upper[row])};
}

// Carries the nudges through a degenerate pivot. Returns false if they must be drawn again.
template <class S> CTP_STEP bool pivot_nudges(S& s, double* nudge, int row) {
  const bool is_fixed = s.basis.upper[row] == 0;
  const double push = is_fixed ? 0 : nudge[row] / s.inverse.column[row];
  s.inverse.add_column(s.team, nudge, -push);
  s.team.once([&] { nudge[row] = push; });
  return !is_fixed;
}

// Needs current values. On kNoFeasiblePlan, `ray` is set. To finish what the dual simplex has
// left, it needs no phase 1, and takes too few pivots to drift.
template <bool HasPhaseOne, class S>
CTP_APART Outcome primal_simplex(S& s, const PrimalArrays& arrays) {
  // With weights the flow scale may have grown since the problem was loaded, but not its unit.
  const double tolerance = S::kHasWeights ? s.team.divide(kFlowNoise, s.cells.flow_unit)
                                          : kFlowNoise * s.cells.flow_scale;
  bool duals_current = false, nudges_current = false, was_phase_one = false;
  double last_gain = 0;
  for (;;) {
    const bool phase_one = HasPhaseOne && price_violations(s, tolerance);
    if (!phase_one && !duals_current) refresh_duals(s);
    if (phase_one != was_phase_one) last_gain = 0;
    duals_current = !phase_one;
    was_phase_one = phase_one;

    const Pick entering = choose_variable(s, arrays, phase_one, last_gain);
    if (entering.index < 0 && !phase_one) return Outcome::kFinished;
    if (entering.index < 0) {
      copy_lines(s, s.ray, s.dual);
      return Outcome::kNoFeasiblePlan;
    }
    if (s.must_stop()) return Outcome::kOutOfIterations;
    last_gain = entering.value;

    const int variable = entering.index;
    const double direction = s.form.is_cell(variable) ? s.screen.side(variable) : 1;
    if (!nudges_current) reset_nudges(s, arrays.nudge);
    load_column(s, variable);
    const PrimalStep step = block_step(s, arrays.nudge, direction, tolerance);
    nudges_current = step.length == 0;

    const double range = upper_of(s, variable);
    if (range <= step.length) {
      if (range == infinity()) return Outcome::kTrouble;
      s.inverse.add_column(s.team, s.basis.value, -direction * range);
      s.team.once([&] { s.screen.flip(variable); });
      ++s.budget.iterations;
      continue;
    }

    if (nudges_current) nudges_current = pivot_nudges(s, arrays.nudge, step.row);
    load_row(s, step.row);
    if (!phase_one) add_row(s, s.dual, direction * entering.value / s.inverse.column[step.row]);
    pivot(s, step.row, variable, direction * step.length, step.leaves_full);

    if (s.budget.iterations % s.budget.drift_interval == 0) duals_current = false;
    if (HasPhaseOne && has_drifted(s, step.row)) return Outcome::kDrifted;
  }
}

}  // namespace ctp::CTP_TARGET
