// One problem from input to result, and the loop that takes problems from the queue.
#pragma once

#include "check.h"
#include "crash.h"
#include "primal.h"
#include "starts.h"
#include "warm.h"

namespace ctp::CTP_TARGET {

constexpr int kRounds = 5;  // of pivoting and checking, before an attempt is given up

// Far more pivots than a healthy run takes. Past this an attempt counts as stalled.
template <class S> CTP_INLINE Int stall_limit(const S& s, bool dual) {
  return 200 + Int(s.shape.lines) * (50 + s.shape.lines / 2) + (dual ? 0 : 10LL * s.shape.cells);
}

// Pivots until a proof holds. A failed check says which simplex to resume, and from the second
// on has the inverse rebuilt and the duals refined.
template <class S> CTP_STEP Status pivot_and_prove(S& s, bool use_dual) {
  const Int earlier = s.iterations;
  CTP_ROLLED
  for (int round = 0; round < kRounds;) {
    s.iteration_limit = int(smaller(s.batch.max_iterations, earlier + stall_limit(s, use_dual)));
    const Outcome outcome = use_dual ? dual_simplex(s) : primal_simplex(s);
    s.perturbed = s.perturbed && outcome == Outcome::kDrifted;
    if (outcome == Outcome::kOutOfIterations)
      return s.iterations >= s.batch.max_iterations ? kIterationLimit : kNumericalError;
    if (outcome == Outcome::kNoFeasiblePlan && proves_infeasible(s)) return kInfeasible;

    bool is_healthy = false;
    if (outcome == Outcome::kFinished) {
      const Verdict verdict = check_basis(s, round > 0 ? 2 : 0);
      if (verdict.feasible && s.feasibility_only) return kUnbounded;
      if (verdict.optimal && (!verdict.improvable || round > 0)) return kOptimal;
      use_dual = !verdict.feasible;
      is_healthy = round == 0 && verdict.feasible && verdict.improvable;
    }
    round += outcome != Outcome::kDrifted;
    if (!is_healthy) rebuild_inverse(s);
    refresh_values(s);
    if (use_dual) refresh_duals(s);
  }
  return kNumericalError;
}

template <class S> CTP_STEP void price_start(S& s) {
  double total = 0;
  s.team.each(find_full_cells(s), [&](int i) {
    const int index = s.shape.index_of(s.hits[i]);
    total += s.cost[index] * s.capacity[index];
  });
  s.team.each(s.shape.lines, [&](int row) {
    if (s.shape.is_cell(s.basis[row])) total += s.cost_of(s.basis[row]) * s.value[row];
  });
  s.objective = s.team.sum(total);
}

template <class S> CTP_STEP Status attempt(S& s, Int problem, Method method, bool warm) {
  const bool reuse = warm && can_reuse_network(s);
  s.has_working_set = false;
  s.first_step = s.costs.smallest / 4;
  s.perturbed = method == kDual;
  s.perturbation = s.perturbed ? kPerturbSmallest * s.costs.smallest : 0;
  if (!reuse && !fill_screen(s)) return kBadInput;
  if (!s.batch.start_only && !reconcile_totals(s)) {
    reset_basis(s, true);
    return kInfeasible;
  }

  bool may_have_wrong_cells = false, still_feasible = false;
  if (warm) {
    warm_start(s, problem, reuse);
    still_feasible = choose_leaving_row(s) < 0;
    if (still_feasible) {  // and perhaps optimal as it is, which only the true costs show
      s.perturbed = false;
      refresh_duals(s);
    }
    may_have_wrong_cells = method == kDual && (still_feasible || !s.saved_dual_feasible);
  } else if (method == kDual) {
    may_have_wrong_cells = !crash_start(s);
  } else {
    greedy_start(s, method == kVogel4);
  }
  if (s.batch.start_only) {
    price_start(s);
    return kOptimal;
  }
  if (may_have_wrong_cells) {
    const bool all_right = flip_wrong_cells(s) == 0;
    if (warm && s.perturbed) s.saved_dual_feasible = all_right;
    s.perturbed |= !all_right;
  }
  return pivot_and_prove(s, method == kDual);
}

template <class S> CTP_STEP Status solve_problem(S& s, Int problem) {
  const Batch& batch = s.batch;
  s.iterations = 0;
  s.feasibility_only = false;
  s.drift_interval = kDriftInterval;
  s.cost = cell_data(s, batch.cost, problem, s.scaled_cost, infinity());
  s.capacity = cell_data(s, batch.capacity, problem, s.scaled_capacity, 0);
  if (!load_margins(s, problem)) return kBadInput;
  if (s.network_saved) s.costs = s.saved_costs;
  else if (!measure_costs(s)) return kBadInput;
  if (batch.may_be_unbounded && s.costs.has_negative) look_for_unbounded_cell(s);

  // The careful path starts afresh, watches the inverse on every pivot, and tries the other
  // simplex. What it cannot prove either goes back to Python, for exact arithmetic.
  Method method = Method(batch.method);
  for (bool warm = batch.warm.basis, last = false;; warm = false) {
    const Status status = attempt(s, problem, method, warm);
    if (status != kNumericalError || last || s.team.cancelled(0)) return status;
    if (warm) continue;
    method = method == kDual ? kLeastCost : kDual;
    s.drift_interval = 1;
    last = true;
  }
}

template <class S> CTP_STEP void write_result(S& s, Int problem, Status status) {
  const Batch& batch = s.batch;
  const bool has_plan = status != kBadInput && status != kInfeasible;
  const int count = has_plan ? find_full_cells(s) : 0;
  const Int start = s.team.take(batch.counters + 1, count);
  s.team.each(count, [&](int i) {
    const int index = batch.result.full_cells[start + i] = s.shape.index_of(s.hits[i]);
    batch.full_flows[start + i] = s.capacity[index];
  });
  s.team.each(status == kBadInput ? 0 : s.shape.lines, [&](int i) {
    const Int at = problem * s.shape.lines + i;
    batch.result.basis[at] = s.shape.to_stored(s.basis[i]);
    batch.values[at] = status == kOptimal ? s.value[i] : 0;
    batch.duals[at] = status == kOptimal || status == kInfeasible ? s.dual[i] : 0;
  });
  s.team.once([&] {
    batch.status[problem] = static_cast<signed char>(status);
    batch.objective[problem] = status == kOptimal ? s.objective : float_from(kClosedBits);
    batch.iterations[problem] = s.iterations;
    batch.result.full_start[problem] = start;
    batch.result.full_count[problem] = count;
  });
}

template <class Team, int KnownAxes>
CTP_STEP void solve_queue(Team& team, const Shape<KnownAxes>& shape, const Batch& batch,
                          unsigned char* near, unsigned char* far) {
  Solver<Team, KnownAxes> s(team, shape, batch, Workspace(shape, near, far));
  team.each(shape.padded_lines, [&](int line) {
    s.dual_floor[line] = line < shape.lines ? batch.dual_floor[line] : -infinity();
    s.dual_ceiling[line] = line < shape.lines ? batch.dual_ceiling[line] : infinity();
    s.margin[line] = s.row[line] = s.dual[line] = s.upper[line] = s.row_scratch[line] = 0;
  });
  for (Int problem; (problem = team.take(batch.counters, 1)) < batch.count;) {
    write_result(s, problem, solve_problem(s, problem));
    if (team.cancelled(shape.places)) return;
  }
}

}  // namespace ctp::CTP_TARGET
