// What proves a bound on a node, or that it holds no plan.
//
// Weak duality: for any weights w on the rows, a plan costs at least w'quantity plus the least that
// each (cost - w'column) * value can be within its bounds. Without costs, a positive result shows
// that there is no plan. The rounding of these sums is taken off (Neumaier and Shcherbina).
//
// A variable with a wrong sign is charged for all that it may carry, which may be infinite. As in
// proof/weighted.h, a wrong sign within the noise of its own terms is charged only for ample flow.
#pragma once
#include "relaxation.h"

namespace ctp::CTP_TARGET::mixed {

template <class Team> class Bound {
 public:
  CTP_INLINE Bound(const Matrix<Team>& matrix, const Region<Team>& region,
                   const Relaxation<Team>& relaxation, Block& block)
      : matrix_(matrix),
        region_(region),
        lp_(relaxation),
        team_(matrix.team),
        error_(block.take<double>(matrix.most_variables)) {}

  CTP_STEP void start() {
    team_.each(matrix_.most_variables, [&](int j) {
      error_[j] = kRounding * (kSpareRoundings +
                               (j < matrix_.given.columns ? matrix_.given.most_entries[j] : 0));
    });
  }

  // By the duals, which must be fresh.
  CTP_INLINE double of_node() const { return lagrangian<true, false>(0, 0); }

  // By the duals plus `step` times the loaded row.
  CTP_STEP double after(const Decision& decision, double step) const {
    const int j = decision.column;
    const double low = region_.low[j], high = region_.high[j], cost = region_.cost[j];
    const double paid = region_.paid[j], undecided = region_.is_undecided[j];
    const double reduced = lp_.reduced[j], terms = lp_.terms[j];
    team_.once([&] {
      region_.narrow(decision);
      lp_.reduced[j] += region_.cost[j] - cost, lp_.terms[j] += magnitude(region_.cost[j] - cost);
    });
    const double bound =
        region_.low[j] > region_.high[j] ? infinity() : lagrangian<true, true>(step, 0);
    team_.once([&] {
      region_.low[j] = low, region_.high[j] = high, region_.cost[j] = cost;
      region_.paid[j] = paid, region_.is_undecided[j] = undecided;
      lp_.reduced[j] = reduced, lp_.terms[j] = terms;
    });
    return bound;
  }

  // By the loaded row.
  CTP_INLINE bool proves_empty() const {
    return lagrangian<false, true>(lp_.direction, kRayNoise) > 0;
  }

  // The reduced cost that `of_node` counts.
  CTP_INLINE double proved_rate(int j) const { return lp_.reduced[j] - error_[j] * lp_.terms[j]; }

 private:
  static constexpr int kSpareRoundings = 8;
  static constexpr double kAmple = 4;
  const Matrix<Team>& matrix_;
  const Region<Team>& region_;
  const Relaxation<Team>& lp_;
  Team& team_;
  double* const error_;  // per variable: the share of its terms that a reduced cost may be off by

  template <bool WithCosts, bool WithRow>
  CTP_STEP double lagrangian(double step, double margin) const {
    Doubles total = {}, size = {}, count = {};
    const auto add = [&](Doubles term, Doubles terms) {
      total += term, size += terms, count += terms != 0 ? splat(1.0) : Doubles{};
    };
    team_.template each<kDoubles>(padded(matrix_.rows), [&](int i) {
      const Doubles quantity = load(matrix_.quantity + i);
      const Doubles of_duals = WithCosts ? load(lp_.dual + i) * quantity : Doubles{};
      const Doubles of_row = WithRow ? step * load(lp_.inverse.row + i) * quantity : Doubles{};
      add(of_duals + of_row, magnitude(of_duals) + magnitude(of_row));
    });
    const double along = magnitude(step) * lp_.largest_in_row, ample = kAmple * lp_.flow_scale;
    const double least_terms = WithCosts ? region_.smallest_cost : 0;
    team_.template each<kDoubles>(matrix_.variables(), [&](int j) {
      Doubles rate = {}, terms = {}, paid = {};
      if constexpr (WithCosts)
        rate = load(lp_.reduced + j), terms = load(lp_.terms + j), paid = load(region_.paid + j);
      if constexpr (WithRow)
        rate -= step * load(lp_.rate + j), terms += along * load(region_.size + j);
      const Doubles low = load(region_.low + j), high = load(region_.high + j);
      const auto is_noise = rate >= -kCostNoise * (terms + least_terms);
      rate -= load(error_ + j) * terms;
      const Doubles top = is_noise              ? larger(low, smaller(high, splat(ample)))
                          : high == region_.far ? splat(infinity())
                                                : high;
      const Doubles term = rate * (rate < 0 ? top : low);
      add(term + paid, magnitude(term) + paid);
    });
    const double error = margin + kRounding * (team_.sum(sum_of(count)) + kSpareRoundings);
    const double bound = team_.sum(sum_of(total) - error * sum_of(size));
    return bound == bound ? bound : -infinity();
  }
};

}  // namespace ctp::CTP_TARGET::mixed
