// One node as a fractional problem: a dual simplex with steepest-edge rows and bound flipping.
//
// Every variable has two bounds, so a node starts from the basis of whichever came before it. The
// values and the duals are carried along too, and corrected by their residuals. All this only
// proposes: bound.h is what proves.
#pragma once
#include "../platform/jitter.h"
#include "inverse.h"
#include "region.h"

namespace ctp::CTP_TARGET::mixed {

template <class Team> class Relaxation {
 public:
  enum class End { kWithinBounds, kPastCutoff, kNoEntering, kStuck };

  Inverse<Team> inverse;
  // Per variable.
  double* const point;    // its value; that of a basic one is out of date between pivots
  double* const way;      // +1 if it can rise from there, -1 if it can fall, and otherwise 0
  double* const reduced;  // its reduced cost
  double* const terms;    // the size of that, without signs
  double* const rate;     // its entry in the loaded row
  int* const position;    // -1 unless basic
  // Per row or position.
  double* const dual;
  int* const basic;
  double largest_in_row = 0;  // of the inverse's loaded row
  double direction = 0;       // +1 if the leaving variable is above its bounds, and else -1
  double objective = 0, flow_scale = 0;
  double least_pivot = kPivot;  // as a share of its terms
  int pivots = 0;

  CTP_INLINE Relaxation(Matrix<Team>& matrix, Region<Team>& region, Block& block)
      : inverse(matrix, block),
        point(block.take<double>(matrix.most_variables)),
        way(block.take<double>(matrix.most_variables)),
        reduced(block.take<double>(matrix.most_variables)),
        terms(block.take<double>(matrix.most_variables)),
        rate(block.take<double>(matrix.most_variables)),
        position(block.take<int>(matrix.most_variables)),
        dual(block.take<double>(matrix.most_rows)),
        basic(block.take<int>(matrix.most_rows)),
        matrix_(matrix),
        region_(region),
        team_(matrix.team),
        is_basic_(block.take<double>(matrix.most_variables)),
        listed_(block.take<int>(matrix.most_variables)),
        length_(block.take<double>(matrix.most_variables)),
        value_(block.take<double>(matrix.most_rows)),
        floor_(block.take<double>(matrix.most_rows)),
        ceiling_(block.take<double>(matrix.most_rows)),
        least_norm_(block.take<double>(matrix.most_rows)),
        lack_(block.take<double>(matrix.most_rows)),
        size_(block.take<double>(matrix.most_rows)),
        wanted_(block.take<int>(matrix.most_rows)) {}

  // With every slack basic.
  CTP_STEP void start() {
    team_.each(matrix_.most_variables,
               [&](int j) { point[j] = way[j] = reduced[j] = is_basic_[j] = 0, position[j] = -1; });
    team_.each(matrix_.most_rows, [&](int i) {
      dual[i] = value_[i] = floor_[i] = ceiling_[i] = least_norm_[i] = 0;
      if (i < matrix_.rows) seat(matrix_.first_slack + i, i);
    });
    inverse.set_identity();
    pivots = 0;
  }

  // The same basis with a fresh inverse, less any column that depends on the others.
  CTP_STEP void rebuild() {
    const int first_slack = matrix_.first_slack;
    const int count = team_.compact(first_slack, wanted_, [&](int j) { return position[j] >= 0; });
    team_.each(count, [&](int i) { unseat(wanted_[i]); });
    team_.each(matrix_.rows, [&](int i) {
      lack_[i] = position[first_slack + i] < 0;  // whether a column may take this position
      seat(first_slack + i, i);
    });
    inverse.set_identity();
    CTP_ROLLED
    for (int k = 0; k < count; ++k) {
      inverse.load_column(wanted_[k]);
      Pick largest;
      team_.each(matrix_.rows, [&](int i) {
        if (const double entry = lack_[i] * inverse.column[i]; entry != 0)
          largest.offer(-magnitude(entry), i);
      });
      const int at = team_.best(largest).index;
      if (at < 0) continue;
      inverse.load_row(at);
      inverse.update(at, least_norm_);
      team_.once([&] { unseat(basic[at]), seat(wanted_[k], at), lack_[at] = 0; });
    }
  }

  // Replaces a cut whose slack is basic, or adds one if `row` is the next.
  CTP_STEP void set_cut(int row, int route, int of_switch) {
    const int slack = matrix_.first_slack + row;
    const double reach = region_.reach[route], most = region_.reach[of_switch];
    if (row == matrix_.rows) {
      ++matrix_.rows;
      inverse.grow();
      team_.once([&] { seat(slack, row); });
    }
    team_.once([&] {
      matrix_.route_of[row] = route, matrix_.switch_of[row] = of_switch;
      matrix_.switch_weight[row] = -reach;
      region_.high[slack] = most == region_.far ? most : 2 * reach * most;
      point[slack] = reach * point[of_switch] - point[route], dual[row] = reduced[slack] = 0;
    });
    inverse.set_cut(position[slack], row, position[route], position[of_switch], -reach);
  }

  // Afterwards `reduced` and `terms` are exactly those of `dual`, as the proofs need.
  CTP_STEP void refresh_duals() {
    constexpr int kCorrections = 2;
    constexpr double kResidual = kCostNoise / 64;
    CTP_ROLLED
    for (int round = 0;; ++round) {
      team_.template each<kDoubles>(matrix_.variables(), [&](int j) {
        store(reduced + j, load(region_.cost + j));
        store(terms + j, magnitude(load(region_.cost + j)));
      });
      matrix_.times_rows(dual, [reduced = reduced, terms = terms](int j, double term) {
        reduced[j] -= term, terms[j] += magnitude(term);
      });
      if (round == kCorrections) return;
      const int count = team_.compact(matrix_.rows, listed_, [&](int i) {
        return magnitude(reduced[basic[i]]) > kResidual * (terms[basic[i]] + region_.smallest_cost);
      });
      if (count == 0) return;
      CTP_ROLLED
      for (int i = 0; i < count; ++i) {
        inverse.load_row(listed_[i]);
        team_.template each<kDoubles>(
            padded(matrix_.rows), [&, by = reduced[basic[listed_[i]]]](int at) {
              const Doubles old = load(dual + at);
              store(dual + at, unless_cancelled(old + by * load(inverse.row + at), old));
            });
      }
    }
  }

  // Puts each variable that is not basic at the bound that its reduced cost points to, and solves
  // for the others.
  CTP_STEP void place() {
    team_.template each<kDoubles>(matrix_.variables(), [&](int j) {
      const Doubles least = load(region_.low + j), most = load(region_.high + j);
      const Doubles noise = kCostNoise * (load(terms + j) + region_.smallest_cost);
      const auto is_high =
          load(reduced + j) < (load(way + j) < 0 && most != region_.far ? noise : -noise);
      const auto stays = load(is_basic_ + j) != 0;
      store(point + j, stays ? load(point + j) : is_high ? most : least);
      store(way + j, stays || least == most ? Doubles{} : is_high ? splat(-1.0) : splat(1.0));
    });
    matrix_.find_residuals(point, lack_, size_);
    team_.each(matrix_.rows, [&](int i) { seat(basic[i], i); });
    const int count = matrix_.list(padded(matrix_.rows), listed_, [&](int i) {
      return magnitude(load(lack_ + i)) > 8 * kRounding * load(size_ + i);
    });
    inverse.add_product(value_, lack_, listed_, count);
    sum_up();
  }

  // Pivots. Afterwards `point` and `dual` are up to date.
  CTP_STEP End pivot(double cutoff, double perturbation) {
    const End end = pivot_on(cutoff, perturbation);
    team_.template each<kDoubles>(padded(matrix_.rows), [&](int i) {
      store(dual + i, 0.0 - load(reduced + matrix_.first_slack + i));
    });
    sum_up();
    return end;
  }

  // Fills `rate`.
  CTP_STEP void load_row(int at) {
    largest_in_row = inverse.load_row(at);
    clear(team_, rate, matrix_.variables());
    matrix_.times_rows(inverse.row, [rate = rate](int j, double term) { rate[j] += term; });
  }

  // The rates of a pack along the way that each variable can move, without those that may be noise.
  CTP_INLINE Doubles usable_rates(int j) const {
    const Doubles along = load(way + j) * load(rate + j);
    return magnitude(along) > least_pivot * largest_in_row * load(region_.size + j) ? along
                                                                                    : Doubles{};
  }

  CTP_INLINE void seat(int j, int at) const {
    basic[at] = j, position[j] = at, is_basic_[j] = 1, way[j] = 0;
    value_[at] = point[j], floor_[at] = region_.low[j], ceiling_[at] = region_.high[j];
    // A row of the inverse times its own column is one.
    least_norm_[at] = region_.size[j] > 0 ? 1 / (region_.size[j] * region_.size[j]) : 1;
  }

  CTP_INLINE void unseat(int j) const { position[j] = -1, is_basic_[j] = 0; }

 private:
  static constexpr int kPivotsPerRow = 30, kSparePivots = 200, kStall = 20;
  Matrix<Team>& matrix_;
  Region<Team>& region_;
  Team& team_;
  double* const is_basic_;
  int* const listed_;
  double* const length_;  // beside `listed_`: the step at which its reduced cost changes sign
  double *const value_, *const floor_, *const ceiling_, *const least_norm_;  // per position
  double *const lack_, *const size_;
  int* const wanted_;

  CTP_STEP void sum_up() {
    team_.each(matrix_.rows, [&](int i) { point[basic[i]] = value_[i]; });
    Doubles total = {}, largest = {};
    team_.template each<kDoubles>(matrix_.first_slack, [&](int j) {
      total += load(point + j) * load(region_.cost + j) + load(region_.paid + j);
      largest = larger(largest, magnitude(load(point + j)));
    });
    objective = team_.sum(sum_of(total)), flow_scale = team_.max(max_of(largest));
  }

  CTP_STEP End pivot_on(double cutoff, double perturbation) {
    const Int last = smaller<Int>(matrix_.given.max_iterations,
                                  Int(pivots) + kPivotsPerRow * matrix_.rows + kSparePivots);
    CTP_ROLLED
    for (int stalled = 0; !(objective > cutoff); ++pivots) {
      const int at = leaving_position();
      if (at < 0) return End::kWithinBounds;
      if (pivots >= last || team_.cancelled(matrix_.variables() + matrix_.rows * matrix_.rows / 8))
        return End::kStuck;
      direction = value_[at] > ceiling_[at] ? 1 : -1;
      const double bound = direction > 0 ? ceiling_[at] : floor_[at], before = objective;
      load_row(at);
      const int entering = ratio_test(at, magnitude(value_[at] - bound));
      if (entering < 0) return End::kNoEntering;
      if (!exchange(at, entering, bound)) return End::kStuck;
      stalled = objective > before ? 0 : stalled + 1;
      if (stalled == kStall) perturb(perturbation), stalled = 0;
    }
    return End::kPastCutoff;
  }

  CTP_INLINE double flow_noise() const { return kFlowNoise * flow_scale; }

  CTP_STEP int leaving_position() {
    PackPick steepest;
    team_.template each<kDoubles>(padded(matrix_.rows), [&](int i) {
      const Doubles value = load(value_ + i);
      const Doubles beyond =
          larger(larger(load(floor_ + i) - value, value - load(ceiling_ + i)), Doubles{});
      const Doubles score = quotient(beyond * beyond, load(inverse.norm + i));
      steepest.offer(score > flow_noise() * flow_noise() ? -score : splat(infinity()), i);
    });
    return team_.best(steepest.result()).index;
  }

  // Flips variables in the order of their breakpoints, until one can take up the rest of the
  // violation. Among those that tie with it, the one with the firmest pivot enters.
  CTP_STEP int ratio_test(int at, double violation) {
    const int count = matrix_.list(matrix_.variables(), listed_,
                                   [&](int j) { return direction * usable_rates(j) > 0; });
    team_.each(count + kDoubles - 1, [&](int i) {
      const int j = listed_[i < count ? i : 0];
      length_[i] = i < count ? larger(way[j] * reduced[j], 0.0) / magnitude(rate[j]) : infinity();
    });
    const double noise = flow_noise() * largest_in_row;
    CTP_ROLLED
    for (double reached = 0;;) {
      PackPick nearest;
      team_.template each<kDoubles>(count, [&](int i) { nearest.offer(load(length_ + i), i); });
      const Pick next = team_.best(nearest.result());
      if (next.index < 0) return -1;
      const int j = listed_[next.index];
      const double range = region_.high[j] - region_.low[j], move = way[j] * range;
      objective += (next.value - reached) * violation, reached = next.value;
      violation -= magnitude(rate[j]) * range;
      if (violation <= noise) return firmest_tie(count, next.value);
      inverse.load_column(j);
      add_multiple(team_, value_, -move, inverse.column, padded(matrix_.rows));
      flow_scale = larger(flow_scale, j < matrix_.first_slack ? range : magnitude(value_[at]));
      team_.once([&] {
        point[j] = way[j] > 0 ? region_.high[j] : region_.low[j];
        way[j] = -way[j], length_[next.index] = infinity();
      });
    }
  }

  CTP_INLINE int firmest_tie(int count, double length) const {
    Pick firmest;
    team_.each(count, [&](int i) {
      if (length_[i] <= length * (1 + kCostNoise / 8))
        firmest.offer(-magnitude(rate[listed_[i]]) / region_.size[listed_[i]], listed_[i]);
    });
    return team_.best(firmest).index;
  }

  // Returns false if the row and the column disagree on the pivot.
  CTP_STEP bool exchange(int at, int entering, double bound) {
    constexpr double kAgreement = 1e-7;
    inverse.load_column(entering);
    const double pivot = inverse.column[at];
    if (!(magnitude(pivot - rate[entering]) <= kAgreement * magnitude(pivot))) return false;
    const double step = team_.divide(reduced[entering], rate[entering]);
    const double change = team_.divide(value_[at] - bound, pivot);
    team_.template each<kDoubles>(matrix_.variables(), [&](int j) {
      const Doubles old = load(reduced + j);
      store(reduced + j, unless_cancelled(old - step * load(rate + j), old));
    });
    add_multiple(team_, value_, -change, inverse.column, padded(matrix_.rows));
    inverse.update(at, least_norm_);
    team_.once([&] {
      const int leaving = basic[at];
      unseat(leaving);
      point[leaving] = bound, way[leaving] = floor_[at] < ceiling_[at] ? -direction : 0;
      point[entering] += change, reduced[entering] = 0;
      seat(entering, at);
    });
    if (entering < matrix_.first_slack) flow_scale = larger(flow_scale, magnitude(value_[at]));
    return true;
  }

  // Breaks ties. The next `refresh_duals` takes it away.
  CTP_STEP void perturb(double share) {
    team_.each(matrix_.variables(), [&](int j) {
      reduced[j] +=
          way[j] * share * (terms[j] + region_.smallest_cost) * (1 + jitter(unsigned(j + pivots)));
    });
  }
};

}  // namespace ctp::CTP_TARGET::mixed
