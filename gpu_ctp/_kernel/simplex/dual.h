// The dual simplex (Lemke), with steepest-edge rows (Forrest and Goldfarb).
//
// It keeps every reduced cost on the right side of zero, so the basis is optimal as soon as its
// values are within their bounds. Each pivot takes the row with the largest violation relative to
// the length of its row of the inverse, and moves the duals along that row as far as ratio_test.h
// allows. If nothing stops them, that row is a Farkas ray.
#pragma once

#include "ratio_test.h"

namespace ctp::CTP_TARGET {

// What the next step's length is expected to be. A guess that is too short costs another pass, and
// one too long costs pricing needless hits.
struct StepGuess {
  static constexpr double kTimesMean = 2;
  // The share of the running mean that survives a step: less after a guess that was far too long.
  static constexpr double kKept = 0.625, kKeptAfterOvershoot = 0.0625;
  // A good guess has about this many hits, plus some per flip. Pricing one costs as much as
  // screening kPlacesPerHit places.
  static constexpr int kUsualHits = 16, kHitsPerFlip = 3, kPlacesPerHit = 128;

  double length;  // kTimesMean times the running mean

  static CTP_INLINE StepGuess from_mean(double mean) { return {kTimesMean * mean}; }
  CTP_INLINE void learn(const DualStep& step, int flips, int places) {
    if (is_zero(step.length)) return;
    const bool overshot =
        step.hit_count > kHitsPerFlip * flips + kUsualHits + places / kPlacesPerHit;
    const double added =
        overshot ? kTimesMean * (1 - kKeptAfterOvershoot) : kTimesMean * (1 - kKept);
    length = (overshot ? kKeptAfterOvershoot : kKept) * length + added * step.length;
  }
};

// Returns -1 if every value is within its bounds.
template <class S> CTP_STEP int choose_leaving_row(S& s) {
  constexpr double kLeastScored = 1e-18;  // the square of anything less is lost in float32
  const double negligible = kFlowNoise * s.lines.least_scale, unit = s.cells.flow_unit;
  RoughPick steepest;
  s.team.template each<kFloats>(s.form.padded_lines, [&](int first) {
    Doubles violation[kFloats / kDoubles], norm[kFloats / kDoubles];
    for (int part = 0; part < kFloats / kDoubles; ++part) {
      const int row = first + part * kDoubles;
      const Doubles value = load(s.basis.value + row);
      const Doubles beyond = higher(times_sign(value, -1), value - load(s.basis.upper + row));
      violation[part] =
          rank(beyond) > rank(negligible) ? higher(beyond * unit, splat(kLeastScored)) : Doubles{};
      norm[part] = load(s.inverse.row_norm + row);
    }
    const Floats size = narrow(violation);
    steepest.offer(quotient(size * size, narrow(norm)),
                   size > 0 && counting<Ints>() < s.form.lines - first, first);
  });
  return RoughPick::index_of(s.team.max(steepest.key()));
}

// How far rounding alone may have moved the loaded row's value.
template <class S> CTP_INLINE double row_noise(S& s) {
  Doubles terms = {};
  s.inverse.each_row_pack(s.team, [&](int line) {
    terms += magnitude(load(s.inverse.row + line)) * load(s.lines.scale + line);
  });
  return kFlowNoise * s.team.rough_sum(sum_of(terms));
}

// Moves the hits that `flipped` lists to their other bound, and the basic values with them.
template <class S> CTP_STEP void flip_hits(S& s, int count) {
  if (count == 0) return;
  const auto place = [&](int i) { return s.hits.place[s.hits.flipped[i]]; };
  const auto flow_freed = [&](int i, const auto& cell) {
    return -times_sign(s.cells.upper(cell.index), s.screen.side(place(i)));
  };
  if (s.inverse.prefers_product(count, s.form.entries())) {
    clear_lines(s, s.line_operand);
    add_to_lines(s, s.line_operand, count, place, flow_freed);
    s.inverse.add_product(s.team, s.basis.value, s.line_operand);
  } else {
    CTP_ROLLED
    for (int i = 0; i < count; ++i)
      s.inverse.add_cell(s.team, s.form, s.basis.value, flow_freed(i, s.form.cell_at(place(i))),
                         place(i));
  }
  s.team.each(count, [&](int i) { s.screen.flip(place(i)); });
  if (!s.working_set.is_active()) return;
  s.team.once([&] {  // as two flips may share a group
    CTP_ROLLED
    for (int i = 0; i < count; ++i) s.working_set.keep(s.form, place(i));
  });
}

// Flips the cells whose reduced cost has the wrong sign, and returns how many there were.
template <class S> CTP_STEP int flip_wrong_cells(S& s) {
  const int count =
      s.team.compact(screen_cells_below<Pass::kPlain>(s, 0), s.hits.flipped, [&](int i) {
        const int place = s.hits.place[i];
        const auto cell = s.form.cell_at(place);
        const double cost = s.cell_cost(place, cell.index);
        const double reduced = cost - column_dot(s.form, cell, s.dual);
        return -s.screen.side(place) * reduced > kCostNoise * cost_terms(s, cell, cost);
      });
  flip_hits(s, count);
  return count;
}

// Needs current values and duals. On kNoFeasiblePlan, `ray` is set.
template <class S> CTP_STEP Outcome dual_simplex(S& s, const Breakpoints& points, StepGuess guess) {
  for (int row; (row = choose_leaving_row(s)) >= 0;) {
    load_row(s, row);
    const bool too_high = rank(s.basis.value[row]) > rank(0.0);
    const double bound = too_high ? s.basis.upper[row] : 0;
    const Leaving leaving = {too_high ? 1.0 : -1.0,
                             magnitude(s.basis.value[row] - bound) - row_noise(s)};
    if (!(leaving.violation > 0)) {
      s.team.once([&] { s.basis.value[row] = bound; });
      continue;
    }
    if (s.must_stop()) return Outcome::kOutOfIterations;

    if (wants_working_set(s) && !s.working_set.is_active()) start_working_set(s);
    const DualStep step = ratio_test(s, points, leaving, guess.length);
    if (step.entering < 0) {
      clear_lines(s, s.ray);
      add_row(s, s.ray, leaving.direction);
      return Outcome::kNoFeasiblePlan;
    }
    // `price_hits` has made the lengths past the last hit infinite.
    const int flips = s.team.template compact_packs<kDoubles>(
        step.hit_count, s.hits.flipped,
        [&](int i) { return mask_of(rank(load(points.length + i)) < rank(step.length)); });
    guess.learn(step, flips, s.form.places);

    flip_hits(s, flips);
    add_row(s, s.dual, times_sign(step.length, leaving.direction));
    load_column(s, step.entering);
    const double element = s.inverse.column[row];
    if (!exceeds(element, kInverseZero) || is_nan(element)) return Outcome::kTrouble;
    pivot(s, row, step.entering, quotient(s.basis.value[row] - bound, element), too_high);

    if (has_drifted(s, row)) return Outcome::kDrifted;
  }
  return Outcome::kFinished;
}

}  // namespace ctp::CTP_TARGET
