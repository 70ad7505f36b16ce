// Rounds a node's point to a plan, checks that against the stated program, and keeps the best.
// `_core/program.py` has the twin of the check.
#pragma once
#include "relaxation.h"

namespace ctp::CTP_TARGET::mixed {

constexpr double kNearlyWhole = 1e-7;

template <class Team> class Plan {
 public:
  double objective = infinity(), paid = 0;
  double* const trial;  // per column: the last point, rounded

  CTP_INLINE Plan(const Matrix<Team>& matrix, const Region<Team>& region,
                  const Relaxation<Team>& relaxation, Block& block)
      : trial(block.take<double>(matrix.first_slack)),
        matrix_(matrix),
        region_(region),
        lp_(relaxation),
        team_(matrix.team),
        given_(matrix.given),
        has_flow_(block.take<bool>(matrix.first_slack)) {}

  // Of a switch: whether one of its routes has any, in `trial`.
  CTP_INLINE bool has_flow(int column) const { return has_flow_[column]; }

  // Returns whether it is the best so far, and then writes it to `best`. A flow within this many
  // times the usual noise of a bound is put on it.
  CTP_STEP bool offer(double* best, double times_noise) {
    const Stated& stated = region_.stated;
    const double noise = times_noise * kFlowNoise * lp_.flow_scale;
    copy(team_, trial, lp_.point, matrix_.first_slack);
    team_.each(matrix_.rows, [&](int i) {
      if (const int j = lp_.basic[i]; j < matrix_.first_slack) trial[j] = cleaned(j, noise);
    });
    double cost = 0, size = 0;
    team_.each(int(given_.decision_count), [&](int i) {
      const int j = given_.decisions[i];
      if (region_.is_charged(j) && trial[j] > 0) cost += stated.charge[j], size += stated.charge[j];
      if (!region_.is_switch(j)) return;
      double flow = 0;
      CTP_ROLLED
      for (int link = given_.first_link[j]; link < given_.first_link[j + 1]; ++link)
        flow += trial[given_.link_route[link]];
      has_flow_[j] = flow > 0;
      trial[j] = larger(0.0 - floor_of_one(kNearlyWhole - lp_.point[j]), double(has_flow_[j]));
    });
    Doubles costs = {}, sizes = {};
    team_.template each<kDoubles>(int(given_.columns), [&](int j) {
      const Doubles term = load(trial + j) * load_within(stated.cost, j, int(given_.columns), 0);
      costs += term, sizes += magnitude(term);
    });
    cost = team_.sum(cost + sum_of(costs)), size = team_.sum(size + sum_of(sizes));
    if (!(cost < objective && size < infinity()) || !is_feasible()) return false;
    team_.each(int(given_.columns), [&](int j) { best[j] = trial[j]; });
    objective = cost, paid = size;
    return true;
  }

 private:
  const Matrix<Team>& matrix_;
  const Region<Team>& region_;
  const Relaxation<Team>& lp_;
  Team& team_;
  const Programs& given_;
  bool* const has_flow_;

  CTP_INLINE double cleaned(int j, double noise) const {
    const double value = lp_.point[j], nearest = nearest_whole(value);
    const double low = region_.low[j], high = region_.high[j], least = region_.stated.low[j];
    if (region_.is_whole(j)) return smaller(larger(nearest, low), high);
    if (value <= low + noise) return low;
    if (value >= high - noise) return high;
    if (magnitude(value - least) <= noise) return least;
    return magnitude(value - nearest) <= kFlowNoise / 8 * value ? nearest : value;
  }

  CTP_STEP bool is_feasible() const {
    const Stated& stated = region_.stated;
    bool is_wrong = false;
    team_.each(int(given_.columns), [&](int j) {
      const bool is_shut = region_.is_charged(j) && trial[j] == 0;
      is_wrong |= !(trial[j] <= stated.high[j] && (is_shut || trial[j] >= stated.low[j]));
      is_wrong |= region_.is_whole(j) && trial[j] != nearest_whole(trial[j]);
    });
    team_.each(int(given_.rows), [&](int row) {
      const int of_switch = given_.switch_of[row];
      const double times = of_switch < 0 ? 1 : trial[of_switch];
      const double quantity = times == 0 ? 0 : times * stated.quantity[row];
      if (quantity == infinity()) return;
      double total = 0, size = magnitude(quantity);
      matrix_.walk(given_.by_row, row, [&](int j, double weight) {
        total += weight * trial[j], size += magnitude(weight * trial[j]);
      });
      const double over = total - quantity, allowed = given_.tolerance[row] * size;
      is_wrong |= !(over <= allowed) || (given_.is_equal[row] && over < -allowed);
    });
    return !team_.any(is_wrong);
  }
};

}  // namespace ctp::CTP_TARGET::mixed
