// The search of a program in which some columns are whole: fixed costs, steps, and whole flows on
// some routes or with weights. Start reading here. `_core/program.py` makes such programs.
//
// It is branch and bound that takes the waiting node with the least bound, and plunges from there
// while that looks worthwhile. A node is given up only on a proof. One that can be neither pruned
// nor split stays *open*, and its bound then limits what the search has shown.
#pragma once
#include "anchor.h"
#include "waiting.h"

namespace ctp::CTP_TARGET::mixed {

template <class Team> class Search {
 public:
  CTP_INLINE Search(Team& team, const Programs& given, Block& block)
      : team_(team),
        given_(given),
        matrix_(team, given, block),
        region_(matrix_, block),
        lp_(matrix_, region_, block),
        anchor_(matrix_, region_, lp_, block),
        bound_(matrix_, region_, lp_, block),
        plan_(matrix_, region_, lp_, block),
        branching_(matrix_, region_, lp_, bound_, plan_, block),
        waiting_(team, given.max_nodes, block),
        listed_(block.take<int>(larger(given.link_count, given.decision_count))),
        idle_cuts_(block.take<int>(given.most_cuts)) {}

  CTP_STEP void solve_queue() {
    bound_.start();
    while ((program_ = team_.take(given_.counters, 1)) < given_.count && !team_.cancelled(0)) {
      region_.load_program(program_);
      lp_.start(), branching_.forget(), waiting_.forget();
      if (given_.anchor) anchor_.start();
      plan_.objective = cutoff_ = least_pruned_ = least_open_ = infinity(), nodes_ = 0;
      search();
      store_result();
    }
  }

 private:
  using End = typename Relaxation<Team>::End;
  static constexpr int kRounds = 5, kCutRoundsAtRoot = 50, kCutRounds = 1;
  static constexpr double kFineCleaning = 2, kCoarseCleaning = 1024;
  // The share of kProof that the search may give away; the rest is for rounding.
  static constexpr double kShareOfProof = 0.5;
  // A plunge goes on within this share of the way from the least bound to the cutoff.
  static constexpr double kPlunge = 0.75;
  Team& team_;
  const Programs& given_;
  Matrix<Team> matrix_;
  Region<Team> region_;
  Relaxation<Team> lp_;
  Anchor<Team> anchor_;
  Bound<Team> bound_;
  Plan<Team> plan_;
  Branching<Team> branching_;
  Waiting<Team> waiting_;
  int *const listed_, *const idle_cuts_;
  Int program_ = 0, nodes_ = 0;
  double cutoff_ = 0;  // what a plan must beat, to be worth finding
  double least_pruned_ = 0, least_open_ = 0;
  double proved_ = 0;  // by the present duals
  bool has_new_costs_ = false;

  // All plans cost multiples of this; or it is 0.
  CTP_INLINE double unit() const { return given_.unit.data[program_ * given_.unit.stride]; }

  CTP_INLINE bool must_stop() {
    return nodes_ >= given_.max_nodes || (nodes_ > 0 && lp_.pivots >= given_.max_iterations) ||
           team_.cancelled(0);
  }

  CTP_INLINE bool prunes(double bound) {
    if (bound < cutoff_) return false;
    least_pruned_ = smaller(least_pruned_, bound);
    return true;
  }

  CTP_STEP void search() {
    has_new_costs_ = true;
    CTP_ROLLED
    for (int node = -1;;) {
      const Split split = visit(node);
      const int parent = node;
      node = -1;
      CTP_ROLLED
      for (int side = 0; side < 2 * split.exists; ++side) {
        const Child child = side ? split.other : split.likelier;
        if (prunes(child.bound)) continue;
        const int made = waiting_.make({child, lp_.objective, parent});
        if (node < 0 && is_worth_a_plunge(child.bound)) node = made;
        else waiting_.push(made);
      }
      const bool jumps = node < 0;
      if (jumps && prunes(waiting_.least_bound())) return;
      if (must_stop()) {
        least_open_ = smaller(least_open_, waiting_.least_bound());
        if (!jumps) least_open_ = smaller(least_open_, waiting_[node].child.bound);
        return;
      }
      if (jumps) node = waiting_.pop(), region_.restore();
      CTP_ROLLED
      for (int step = node; step >= 0; step = jumps ? waiting_[step].parent : -1)
        region_.decide(waiting_[step].child.decision);
      has_new_costs_ |=
          given_.has_charges && (jumps || waiting_[node].child.decision.kind == Decision::kOpen);
    }
  }

  CTP_INLINE bool is_worth_a_plunge(double bound) const {
    const double least = waiting_.least_bound();
    return cutoff_ == infinity() || bound <= least || bound - least < kPlunge * (cutoff_ - least);
  }

  CTP_STEP Split visit(int node) {
    ++nodes_;
    if (region_.is_empty) return {};
    double bound = node < 0 ? -infinity() : waiting_[node].child.bound;
    bool is_solved = false;
    CTP_ROLLED
    for (int round = 0, last = node < 0 ? kCutRoundsAtRoot : kCutRounds;; ++round) {
      is_solved = solve(bound);
      if (given_.new_anchor) {
        if (is_solved) anchor_.write();
        return {};
      }
      if (!is_solved || round == last || !add_cuts()) break;
    }
    if (node >= 0)
      branching_.learn(waiting_[node].child, (is_solved ? lp_.objective : smaller(bound, cutoff_)) -
                                                 waiting_[node].parent_objective);
    if (is_solved) offer_plan(kFineCleaning);
    if (prunes(bound)) return {};
    Split split = {};
    if (is_solved && bound > -infinity()) {
      fix_columns();
      if (node < 0) region_.save();
      split = branching_.choose(bound, cutoff_ - bound);
    }
    if (split.exists) return split;
    // A lone speck of flow through a hub may be all that spoils the plan.
    if (is_solved) offer_plan(kCoarseCleaning);
    if (!prunes(bound)) least_open_ = smaller(least_open_, bound);
    return {};
  }

  CTP_STEP void offer_plan(double cleaning) {
    if (plan_.offer(given_.plan + program_ * given_.columns, cleaning)) set_cutoff();
  }

  // Raises `bound`. Returns whether the node has an optimum that is not past the cutoff.
  CTP_STEP bool solve(double& bound) {
    constexpr double kPerturbation = 1e-7, kShrunk = 64, kClose = kProof / 16;
    double perturbation = kPerturbation;
    End end = End::kWithinBounds;
    lp_.least_pivot = kPivot;
    CTP_ROLLED
    for (int round = 0; round < kRounds; ++round, perturbation /= kShrunk) {
      const bool rebuilds = end == End::kStuck || round > 1;
      if (rebuilds) lp_.rebuild();
      if (rebuilds || has_new_costs_) lp_.refresh_duals();
      lp_.place();
      const double first_scale = lp_.flow_scale;
      // If the simplex has only just passed the cutoff, the proof may not; then it goes on.
      end = lp_.pivot(round ? infinity() : cutoff_, perturbation);
      if ((has_new_costs_ = end == End::kNoEntering)) {
        if (bound_.proves_empty()) return bound = infinity(), false;
        lp_.least_pivot /= kShrunk;  // so an entry that was taken for noise is real
        continue;
      }
      lp_.refresh_duals();
      bound = larger(bound, proved_ = bound_.of_node());
      if (bound >= cutoff_ ||
          (end == End::kStuck && (lp_.pivots >= given_.max_iterations || team_.cancelled(0))))
        return false;
      const bool is_close = lp_.objective - proved_ <= kClose * magnitude(lp_.objective);
      if (end == End::kWithinBounds && (round > 0 || first_scale <= kShrunk * lp_.flow_scale) &&
          (is_close || round > 1))
        return true;
    }
    return false;
  }

  // Ties each route that carries more than its share of a switch. Returns whether there was one.
  CTP_STEP bool add_cuts() {
    constexpr double kLeastBreach = 0.25;  // a smaller one costs more pivots than it saves
    if (given_.most_cuts == 0) return false;
    const int broken = team_.compact(int(given_.link_count), listed_, [&](int link) {
      const int route = given_.link_route[link];
      const double reach = region_.reach[route];
      return lp_.point[route] > reach * (lp_.point[given_.link_switch[link]] + kLeastBreach) &&
             reach != region_.far && reach > 0;
    });
    if (broken == 0) return false;
    const int first = int(given_.rows);
    const int idle = team_.compact(matrix_.rows - first, idle_cuts_, [&](int i) {
      return lp_.position[matrix_.first_slack + first + i] >= 0;
    });
    const int count = smaller(broken, idle + first + int(given_.most_cuts) - matrix_.rows);
    CTP_ROLLED
    for (int i = 0; i < count; ++i)
      lp_.set_cut(i < idle ? first + idle_cuts_[i] : matrix_.rows, given_.link_route[listed_[i]],
                  given_.link_switch[listed_[i]]);
    has_new_costs_ |= count > idle;
    return count > 0;
  }

  CTP_INLINE double allowed_gap() const {
    return larger(given_.gap * magnitude(plan_.objective),
                  kShareOfProof * kProof * (plan_.paid > 0 ? plan_.paid : region_.smallest_cost));
  }

  CTP_INLINE void set_cutoff() {
    constexpr double kAlmost = 1 - 1e-4;
    cutoff_ = plan_.objective - larger(allowed_gap(), kAlmost * unit());
  }

  // What a column that is not basic must do, as its reduced cost alone would pass the cutoff; or
  // a decision without a column.
  CTP_INLINE Decision forced_on(int j, double slack) const {
    const double rate = bound_.proved_rate(j), low = region_.low[j], high = region_.high[j];
    if (lp_.way[j] * rate <= 0 || high == region_.far) return {0, -1, Decision::kAtMost};
    if (region_.is_undecided[j] != 0 && low == 0) {
      const double charge = region_.stated.charge[j], own = rate - region_.spread[j];
      const double if_open = charge * (1 - kProof) + own * (own > 0 ? region_.stated.low[j] : high);
      if (rate > 0 && if_open > slack) return {0, j, Decision::kAtMost};
      if (-rate * high > slack) return {0, j, Decision::kOpen};
    }
    if (!region_.is_whole(j) || !(magnitude(rate) * (high - low) > slack) ||
        (rate > 0 && region_.is_switch(j) && low == 0 && plan_.has_flow(j)))
      return {0, -1, Decision::kAtMost};
    const double range = floor_of_one(slack / magnitude(rate));
    if (rate > 0) return {low + range, j, Decision::kAtMost};
    return {high - range, j, Decision::kAtLeast};
  }

  CTP_STEP void fix_columns() {
    const double slack = (cutoff_ - proved_) * (1 + kProof);
    if (!(slack < infinity())) return;
    const int count = team_.compact(int(given_.decision_count), listed_, [&](int i) {
      return forced_on(given_.decisions[i], slack).column >= 0;
    });
    if (count) prunes(cutoff_);
    CTP_ROLLED
    for (int i = 0; i < count; ++i) {
      const int j = given_.decisions[listed_[i]];
      const double cost = region_.cost[j];
      const Decision decision = forced_on(j, slack);
      if (decision.column < 0) continue;
      region_.decide(decision);
      team_.once([&] {
        lp_.reduced[j] += region_.cost[j] - cost, lp_.terms[j] += magnitude(region_.cost[j] - cost);
        if (region_.low[j] == region_.high[j]) lp_.way[j] = 0;
      });
    }
  }

  CTP_STEP void store_result() {
    const double objective = plan_.objective;
    double bound = smaller(smaller(least_pruned_, least_open_), objective);
    if (unit() > 0 && magnitude(bound) < infinity())
      bound = smaller(objective, 0.0 - unit() * floor_of_one(team_.divide(-bound, unit())));
    const bool was_stopped = nodes_ >= given_.max_nodes || lp_.pivots >= given_.max_iterations;
    Status status = bound == infinity() ? kInfeasible
                    : was_stopped       ? kIterationLimit
                                        : kNumericalError;
    if (objective < infinity()) status = bound >= cutoff_ ? kOptimal : kFeasible;
    team_.once([&] {
      given_.status[program_] = static_cast<signed char>(status);
      given_.iterations[program_] = lp_.pivots;
      given_.search[2 * program_] = bound, given_.search[2 * program_ + 1] = double(nodes_);
    });
  }
};

}  // namespace ctp::CTP_TARGET::mixed
