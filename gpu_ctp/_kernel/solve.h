// One problem from input to result, and the loop that takes problems from the queue.
// Start reading here. docs/architecture.md has a map of the folders.
#pragma once

#include "proof/feasible.h"
#include "proof/infeasible.h"
#include "proof/optimal.h"
#include "simplex/primal.h"
#include "starts/crash.h"
#include "starts/greedy.h"
#include "starts/paths.h"
#include "starts/warm.h"
#include "state/prefetch.h"
#include "state/store.h"
#include "whole/search.h"

namespace ctp::CTP_TARGET {

// One way to solve a problem.
struct Attempt {
  Method method;
  bool is_warm;
  bool is_careful;  // watches the inverse on every pivot

  // After an attempt that proved nothing comes a cold start, then a careful one with the other
  // simplex. What that cannot prove either goes back to Python, for exact arithmetic.
  CTP_INLINE Attempt next() const {
    if (is_warm) return {method, false, false};
    return {method == kDual ? kLeastCost : kDual, false, true};
  }
};

// The arrays that each algorithm has for itself.
template <class General> struct Workspaces {
  ProofArrays<General> proof;
  PlanMender mender;
  WarmStart warm;
  GreedyStart<General> greedy;
  CrashArrays<General> crash;
  Breakpoints breakpoints;
  PrimalArrays primal;
  WholeSearch whole;

  CTP_SET_UP Workspaces(const General& form, Memory& memory, bool is_whole)
      : proof(form, memory),
        mender(form, memory),
        warm(form, memory),
        greedy(form, memory),
        crash(form, memory),
        breakpoints(form, memory),
        primal(form, memory),
        whole(form, memory, is_whole) {}
};

// A GPU compiles the greedy starts and the search for whole plans only when it is asked for them.
// Without the greedy starts, every attempt is dual. Both need weights of 1. `IsScouted` says that
// scout/queue.h drives it.
template <class Team, class Form, class Inverse, bool HasGreedy = !Form::kHasWeights,
          bool HasWhole = !Form::kHasWeights, bool IsScouted = false>
class Worker {
 public:
  CTP_INLINE Worker(Team& team, const Form& form, const Batch& batch, Memory& memory, bool is_whole)
      : s(team, form, batch, memory), parts_(form, memory, is_whole), is_whole_(is_whole) {}

  CTP_STEP void solve_queue() {
    load_rules(s);
    while (take_problem()) {
      load_problem();
      finish_problem();
      if (s.team.cancelled(s.form.places)) return;
    }
  }

  // The steps of `solve_queue`, for scout/queue.h to take in turns with other workers.

  Solver<Team, Form, Inverse> s;

  CTP_INLINE bool take_problem() {
    return (problem_ = s.team.take(s.batch.counters, 1)) < s.batch.count;
  }

  // Returns whether it needs solving.
  CTP_STEP bool load_problem() {
    prefetch_inputs(s.batch, smaller(problem_ + kProblemsAhead, s.batch.count - 1),
                    s.form.limits());
    prefetch_results(s.batch.out, problem_, s.form.lines);
    attempt_ = {Method(s.batch.method), s.batch.warm.basis != nullptr, false};
    status_ = load();
    return status_ == kUnsolved;
  }

  // Returns whether pivots are to follow.
  CTP_STEP bool start_attempt() {
    status_ = start();
    return status_ == kUnsolved;
  }

  // Only a warm start whose plan may be optimal as it is goes without the perturbation.
  CTP_INLINE bool may_need_no_pivot() const { return !s.pricing.is_perturbed; }
  // A warm start is near its optimum, so its steps are short.
  CTP_INLINE StepGuess first_guess() const {
    constexpr double kShareWhenWarm = 0.2;
    return {attempt_.is_warm ? kShareWhenWarm * guess_.length : guess_.length};
  }

  // If the scout's basis leads to no proof, the same attempt is made again without it.
  CTP_STEP void end_scouted_attempt(bool looks_optimal) {
    if (const Verdict verdict = looks_optimal ? check_as_it_is() : Verdict{}; verdict.optimal) {
      status_ = if_plan_exists(verdict, kOptimal);
    } else {
      s.pricing.is_perturbed = true;
      refresh(false, true);
      status_ = pivot_and_prove(true);
    }
    if (status_ == kNumericalError) status_ = kUnsolved;
  }

  CTP_STEP void end_attempt() {
    status_ = pivot_and_prove(is_dual());
    if (status_ != kNumericalError || attempt_.is_careful || s.team.cancelled(0)) return;
    if (Form::kHasWeights && widenings_ > kMostWidenings) return;  // Python looks for a ray
    attempt_ = attempt_.next();
    status_ = kUnsolved;
  }

  CTP_STEP void finish_problem() {
    while (status_ == kUnsolved && start_attempt()) end_attempt();
    if constexpr (HasWhole)
      if (is_whole_)
        parts_.whole.store(general(s), problem_,
                           search_whole(status_, objective_ - gap_, leftovers_));
    if (is_whole_) return;
    const bool are_listed = status_ == kOptimal && !(HasGreedy && s.batch.start_only);
    const bool has_plan = status_ != kBadInput && status_ != kInfeasible;
    if (!are_listed) full_count_ = has_plan ? find_full_cells(s) : 0;
    store_result(s, problem_, status_, objective_, full_count_);
  }

 private:
  static constexpr int kRounds = 5;       // of pivoting and checking, before an attempt is given up
  static constexpr int kRefinements = 2;  // of the duals, once a check has failed
  static constexpr int kProblemsAhead = 2;  // whose inputs are prefetched
  static constexpr int kMostWidenings = 3;  // of the far bound, each by kWidening
  static constexpr double kWidening = 0x1p12;
  static constexpr Status kUnsolved = Status(kBadInput + 1);

  Workspaces<typename Form::General> parts_;
  const bool is_whole_;

  Int problem_ = 0;
  Status status_ = kUnsolved;
  Attempt attempt_ = {};
  StepGuess guess_ = {};
  Leftovers leftovers_ = {};
  double objective_ = 0, gap_ = 0;
  int full_count_ = 0, widenings_ = 0;

  CTP_INLINE bool is_dual() const { return !HasGreedy || attempt_.method == kDual; }

  CTP_STEP Status load() {
    s.budget = {};
    s.pricing = {};
    widenings_ = 0;
    if (!load_quantities(s, problem_, HasWhole && is_whole_) || !load_cells(s, problem_))
      return kBadInput;
    if constexpr (HasWhole)
      if (is_whole_)
        round_cells(general(s)), leftovers_ = parts_.whole.note_leftovers(general(s), problem_);
    const bool totals_agree = s.batch.start_only || reconcile_totals(s);
    const Minimums minimums = shift_minimums(s);
    if (minimums == Minimums::kInvalid) return kBadInput;
    if (!totals_agree || leftovers_.cannot_be_met || minimums == Minimums::kDoNotFit)
      return refuse(totals_agree);
    if constexpr (!Form::kHasWeights)
      if (s.batch.rules.bounding_limits == 0 && s.cells.costs.has_negative)
        look_for_unbounded_cell(general(s));
    s.cells.flow_unit = s.team.divide(1, s.cells.flow_scale);
    return kUnsolved;
  }

  // For a problem that is infeasible on its face. A minimum that does not fit needs no ray.
  CTP_STEP Status refuse(bool without_ray) {
    bool invalid = false;
    s.team.each(s.form.indices,
                [&](int i) { invalid |= is_negative_or_nan(s.cells.capacity[Index(i)]); });
    if (s.team.any(invalid)) return kBadInput;
    if (without_ray) clear_lines(s, s.ray);
    reset_basis(s, true);
    return kInfeasible;
  }

  CTP_STEP Status start() {
    const bool reuse = attempt_.is_warm && parts_.warm.can_reuse_network(s.cells);
    s.budget.drift_interval = attempt_.is_careful ? 1 : kDriftInterval;
    s.working_set.drop();
    s.pricing.is_perturbed = is_dual();
    s.pricing.perturbation = is_dual() ? kPerturbSmallest * s.cells.costs.smallest : 0;
    if (!reuse && !fill_screen()) return kBadInput;

    DualStart start = {true, guess_from_costs(s.cells)};
    if (attempt_.is_warm) start.is_dual_feasible = start_warm(reuse);
    else if (is_dual()) start = start_cold();
    else if constexpr (HasGreedy) start_greedy(attempt_.method == kVogel4);

    if (HasGreedy && s.batch.start_only) {
      objective_ = cost_of_plan(general(s));
      return kOptimal;
    }
    if (is_dual() && !start.is_dual_feasible) {
      const bool was_right = !flip_to_right_sides();
      if (attempt_.is_warm && s.pricing.is_perturbed) parts_.warm.is_dual_feasible = was_right;
      s.pricing.is_perturbed |= !was_right;
    }
    guess_ = start.guess;
    return kUnsolved;
  }

  // Returns whether the start is known to be dual feasible.
  CTP_STEP bool start_warm(bool reuse) {
    parts_.warm.start(s, problem_, reuse);
    if (choose_leaving_row(s) >= 0) return parts_.warm.is_dual_feasible;
    // The plan still fits, and may be optimal as it is, which only the true costs show.
    s.pricing.is_perturbed = false;
    refresh_duals(s);
    return false;
  }

  // The long steps, each of which a GPU compiles apart.

  CTP_INLINE bool fill_screen() {
    return s.team.apart(s, [](auto& apart) {
      return apart.screen.fill(apart.team, apart.form, apart.cells, apart.pricing);
    });
  }
  // Returns whether any cell was on the wrong one.
  CTP_INLINE bool flip_to_right_sides() {
    const bool has_flipped =
        s.team.apart(s, [](auto& apart) { return flip_wrong_cells(apart) > 0; });
    if (has_flipped) s.working_set.drop();
    return has_flipped;
  }
  CTP_INLINE DualStart start_cold() {
    return s.team.apart(*this, [](Worker& w) { return crash_start(w.s, w.parts_.crash); });
  }
  CTP_INLINE void start_greedy(bool is_vogel) {
    s.team.apart(*this, [=](Worker& w) { w.parts_.greedy.start(general(w.s), is_vogel); });
  }
  // The scout leaves few pivots to make.
  CTP_INLINE Outcome pivot_dual() {
    if constexpr (IsScouted) return dual_simplex(general(s), parts_.breakpoints, guess_);
    else return dual_simplex(s, parts_.breakpoints, guess_);
  }
  CTP_INLINE Outcome pivot_primal() {
    s.working_set.drop();
    return s.team.apart(
        *this, [](Worker& w) { return primal_simplex<HasGreedy>(general(w.s), w.parts_.primal); });
  }
  CTP_INLINE bool is_proved_infeasible() {
    return s.team.apart(*this,
                        [](Worker& w) { return proves_infeasible(general(w.s), w.parts_.proof); });
  }
  CTP_INLINE Verdict check(int refinements) {
    const Verdict verdict = s.team.apart(
        *this, [=](Worker& w) { return check_basis(w.s, w.parts_.proof, refinements); });
    objective_ = verdict.objective, gap_ = verdict.gap, full_count_ = verdict.full_count;
    return verdict;
  }
  // Fresh duals price every artificial at zero, so cells must change sides to stay dual feasible.
  CTP_INLINE void refresh(bool with_inverse, bool with_duals) {
    if (with_inverse) s.working_set.drop();
    s.team.apart(*this, [=](Worker& w) { refresh_basis(general(w.s), with_inverse, with_duals); });
    if (with_duals) flip_to_right_sides();
  }

  CTP_INLINE WholeVerdict search_whole(Status status, double bound, Leftovers leftovers) {
    return s.team.apart(*this, [=](Worker& w) {
      return w.parts_.whole.find(general(w.s), status, bound, leftovers);
    });
  }

  // The check finds its own values and duals. It would let a value be out of bounds by as much as
  // kProof, where the simplex would go on and perhaps find that no plan exists.
  CTP_INLINE Verdict check_as_it_is() {
    s.pricing.is_perturbed = false;
    Verdict verdict = check(0);
    verdict.optimal &= !verdict.improvable && !verdict.was_forced;
    return verdict;
  }

  // Ends the attempt. A search for whole plans needs the inverse, and checks its plans exactly.
  CTP_INLINE Status if_plan_exists(const Verdict& verdict, Status status) {
    if (!verdict.is_rough || (HasWhole && is_whole_)) return status;
    const bool exists = s.team.apart(
        *this, [](Worker& w) { return w.parts_.mender.finds_plan(general(w.s), w.parts_.proof); });
    return exists ? status : kNumericalError;
  }

  // With weights the far bound is only a guess. It may be what a failed proof ran into.
  CTP_INLINE bool needs_wider_bound(Outcome outcome) {
    if (outcome == Outcome::kNoFeasiblePlan) return widenings_ < kMostWidenings;
    return outcome == Outcome::kFinished &&
           s.team.apart(s, [](auto& apart) { return leans_on_far_bound(general(apart)); });
  }

  // Pivots until a proof holds. A failed check says which simplex to resume.
  CTP_STEP Status pivot_and_prove(bool use_dual) {
    const Batch& batch = s.batch;
    const Int earlier = s.budget.iterations;
    CTP_ROLLED
    for (int round = 0; round < kRounds;) {
      const Int stall_limit = use_dual ? batch.dual_stall_limit : batch.primal_stall_limit;
      s.budget.limit = int(smaller(batch.max_iterations, earlier + stall_limit));
      const Outcome outcome = use_dual ? pivot_dual() : pivot_primal();
      s.pricing.is_perturbed &= outcome == Outcome::kDrifted;
      if (outcome == Outcome::kOutOfIterations)
        return s.budget.iterations >= batch.max_iterations ? kIterationLimit : kNumericalError;
      if (outcome == Outcome::kNoFeasiblePlan && is_proved_infeasible()) return kInfeasible;

      // Taking the perturbation away may leave a few pivots to do. Anything else casts doubt on
      // the inverse.
      bool trusts_inverse = false;
      if (outcome == Outcome::kFinished) {
        const Verdict verdict = check(round > 0 ? kRefinements : 0);
        const bool is_unbounded = verdict.feasible && s.pricing.feasibility_only;
        if (is_unbounded || (verdict.optimal && (!verdict.improvable || round > 0)))
          return if_plan_exists(verdict, is_unbounded ? kUnbounded : kOptimal);
        use_dual = !verdict.feasible;
        trusts_inverse = round == 0 && verdict.feasible && verdict.improvable;
      }
      const bool is_widened = Form::kHasWeights && needs_wider_bound(outcome);
      if (is_widened) {
        if (++widenings_ > kMostWidenings) return kNumericalError;
        s.cells.flow_scale *= kWidening;
        s.pricing.is_perturbed = use_dual = true, trusts_inverse = false;
      }
      // A drifted inverse is no reason to give up the duals. They hold the prices that the start
      // gave its artificials, and with those all the progress so far.
      const bool goes_on = outcome == Outcome::kDrifted;
      round += !goes_on && !is_widened;
      refresh(!trusts_inverse, use_dual && !goes_on);
    }
    return kNumericalError;
  }
};

}  // namespace ctp::CTP_TARGET
