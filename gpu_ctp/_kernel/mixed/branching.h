// Chooses where to split a node, and proves a bound on either side.
//
// A *penalty* is what one step of the dual simplex would add on a side (Driebeek). It is often
// zero, so the choice also goes by *pseudo-costs*: what that column's earlier branches added, per
// unit.
#pragma once
#include "bound.h"
#include "plan.h"

namespace ctp::CTP_TARGET::mixed {

struct Child {
  Decision decision;
  double bound;
  double distance;  // how far it moves the column, for the pseudo-costs
};

struct Split {
  bool exists;
  Child likelier, other;
};

template <class Team> class Branching {
 public:
  CTP_INLINE Branching(const Matrix<Team>& matrix, const Region<Team>& region,
                       Relaxation<Team>& relaxation, const Bound<Team>& bound,
                       const Plan<Team>& plan, Block& block)
      : matrix_(matrix),
        region_(region),
        lp_(relaxation),
        bound_(bound),
        plan_(plan),
        team_(matrix.team),
        given_(matrix.given),
        gains_(block.take<double>(2 * given_.columns)),
        tries_(block.take<double>(2 * given_.columns)),
        listed_(block.take<int>(given_.decision_count)),
        promise_(block.take<double>(given_.decision_count)),
        cheapness_(block.take<double>(matrix.most_variables)) {}

  CTP_STEP void forget() {
    team_.each(int(given_.decision_count), [&](int i) {
      const int at = 2 * given_.decisions[i];
      gains_[at] = gains_[at + 1] = tries_[at] = tries_[at + 1] = 0;
    });
    all_gains_ = all_tries_ = 0;
  }

  CTP_STEP void learn(const Child& child, double gain) {
    if (!(child.distance > kNearlyWhole && gain < infinity())) return;
    const int at = 2 * child.decision.column + (child.decision.kind != Decision::kAtMost);
    const double per_unit = team_.divide(larger(gain, 0.0), child.distance);
    team_.once([&] { gains_[at] += per_unit, tries_[at] += 1; });
    all_gains_ += per_unit, all_tries_ += 1;
  }

  // `slack` is the cutoff less the node's `bound`.
  CTP_STEP Split choose(double bound, double slack) {
    int count = 0;
    // Where a point that looks whole is no plan, or proves too little, any rest counts.
    CTP_ROLLED
    for (int round = 0; round < 2 && count == 0; ++round) {
      noise_ = round ? 0 : kNearlyWhole;
      count = team_.compact(int(given_.decision_count), listed_,
                            [&](int i) { return sides_of(given_.decisions[i]).exist; });
    }
    if (count == 0) return {};
    const double tiny = kProof * (magnitude(bound) + region_.smallest_cost);
    const double most = slack < infinity() ? 2 * slack : magnitude(bound) + region_.smallest_cost;
    team_.each(count, [&](int i) {
      const Sides sides = sides_of(listed_[i] = given_.decisions[listed_[i]]);
      promise_[i] = -(expected(sides.down) + tiny) * (expected(sides.up) + tiny);
    });
    team_.template each<kDoubles>(matrix_.variables(), [&](int j) {
      const Doubles least = kCostNoise * (load(lp_.terms + j) + region_.smallest_cost);
      store(cheapness_ + j,
            quotient(splat(1.0), larger(load(lp_.way + j) * load(lp_.reduced + j), least)));
    });

    Trial best = {-1, -1, 0, 0, false};
    int loaded = -1;
    CTP_ROLLED
    for (int tried = 0; tried < smaller(count, kMostTried); ++tried) {
      Pick next;
      team_.each(count, [&](int i) { next.offer(promise_[i], i); });
      const int at = team_.best(next).index;
      if (at < 0) break;
      team_.once([&] { promise_[at] = infinity(); });
      const Trial trial = look_at(loaded = listed_[at], slack, most, tiny);
      if (!(trial.score <= best.score)) best = trial;
      if (trial.score == infinity()) break;
    }
    if (best.column < 0) return {};
    Sides sides = sides_of(best.column);
    sides.down.bound = sides.up.bound = bound;
    if (const int at = lp_.position[best.column]; at >= 0) {
      if (loaded != best.column) lp_.load_row(at);
      CTP_ROLLED
      for (int side = 0; side < 2; ++side) {
        const double step = side ? -best.step_up : best.step_down;
        const double proved =
            larger(bound_.after(side ? sides.up.decision : sides.down.decision, step), bound);
        if (side) sides.up.bound = proved;
        else sides.down.bound = proved;
      }
    }
    if (best.goes_up) return {true, sides.up, sides.down};
    return {true, sides.down, sides.up};
  }

 private:
  static constexpr int kMostTried = 12;
  // A pseudo-cost is a guess and a penalty is proved, so the guess counts for less.
  static constexpr double kTrust = 0.3;
  const Matrix<Team>& matrix_;
  const Region<Team>& region_;
  Relaxation<Team>& lp_;
  const Bound<Team>& bound_;
  const Plan<Team>& plan_;
  Team& team_;
  const Programs& given_;
  double *const gains_, *const tries_;  // per column, down and then up
  int* const listed_;
  double* const promise_;    // beside `listed_`; the most promising is the least
  double* const cheapness_;  // per variable: 1 / its reduced cost
  double all_gains_ = 0, all_tries_ = 0, noise_ = 0;

  struct Sides {
    bool exist;
    Child down, up;
  };

  struct Trial {
    double score;
    int column;
    double step_down, step_up;
    bool goes_up;
  };

  CTP_INLINE Sides sides_of(int j) const {
    const double value = lp_.point[j], low = region_.low[j], high = region_.high[j];
    if (region_.is_undecided[j] != 0 && high > 0 &&
        (plan_.trial[j] > 0 || (noise_ == 0 && value > 0))) {
      const double share = value / region_.reach[j];
      if (share < 1 - noise_ || value < region_.stated.low[j])
        return {
            true, {{0, j, Decision::kAtMost}, 0, share}, {{0, j, Decision::kOpen}, 0, 1 - share}};
    }
    if (!region_.is_whole(j) || low == high) return {};
    const bool leaks = region_.is_switch(j) && low == 0 && value < 0.5 && plan_.has_flow(j);
    const double below = leaks ? 0 : floor_of_one(value);
    if (!leaks &&
        !(magnitude(value - nearest_whole(value)) > noise_ && low <= below && below < high))
      return {};
    return {true,
            {{below, j, Decision::kAtMost}, 0, value - below},
            {{below + 1, j, Decision::kAtLeast}, 0, below + 1 - value}};
  }

  // Until a column has been tried, its own price is the guess.
  CTP_INLINE double expected(const Child& child) const {
    const int j = child.decision.column, at = 2 * j + (child.decision.kind != Decision::kAtMost);
    const double price =
        magnitude(region_.is_charged(j) ? region_.stated.charge[j] : region_.cost[j]);
    const double usual = all_tries_ > 0 ? all_gains_ / all_tries_ : price;
    return child.distance * (tries_[at] > 0 ? gains_[at] / tries_[at] : usual);
  }

  CTP_STEP Trial look_at(int j, double slack, double most, double tiny) {
    const Sides sides = sides_of(j);
    double step_down = 0, step_up = 0, down = 0, up = 0;
    if (lp_.position[j] >= 0) {
      lp_.load_row(lp_.position[j]);
      Doubles falling = {}, rising = {};
      team_.template each<kDoubles>(matrix_.variables(), [&](int other) {
        const Doubles ease = lp_.usable_rates(other) * load(cheapness_ + other);
        falling = larger(falling, ease), rising = larger(rising, -ease);
      });
      const bool opens = sides.up.decision.kind == Decision::kOpen;
      const double value = lp_.point[j], to_fall = larger(value - sides.down.decision.value, 0.0);
      const double to_rise = (opens ? region_.reach[j] : sides.up.decision.value) - value;
      // A step that no variable ends need only pass the cutoff.
      const auto step = [&](Doubles ease, double distance) {
        const double least = larger(team_.max(max_of(ease)), team_.divide(distance, most));
        return distance > 0 ? team_.divide(1, least) : 0;
      };
      step_down = step(falling, to_fall), step_up = step(rising, to_rise);
      if (opens) step_up = smaller(step_up, region_.spread[j]);
      down = step_down * to_fall, up = step_up * to_rise;
    }
    const bool is_settled = larger(down, up) >= slack;
    if (!is_settled) {
      down = smaller(larger(down, kTrust * expected(sides.down)), slack);
      up = smaller(larger(up, kTrust * expected(sides.up)), slack);
    }
    return {is_settled ? infinity() : (down + tiny) * (up + tiny), j, step_down, step_up,
            up <= down};
  }
};

}  // namespace ctp::CTP_TARGET::mixed
