// The dual simplex's ratio test, with bound flipping (the "long step" of Fourer, and of Maros).
//
// The duals move along the leaving row of the inverse, and at first the dual objective rises at a
// rate equal to that row's violation. A *breakpoint* is a step length at which some cell's reduced
// cost changes sign. Passing it flips that cell to its other bound, which lowers the rate by the
// cell's *weight*: its room times its entry in the row. The step ends at the breakpoint where the
// weights add up to the violation, and that cell enters the basis.
//
// Rather than price every cell, the test guesses the step and screens the cells at that point. Only
// those that have changed sign by then are breakpoints, and only they are priced in float64.
#pragma once

#include "../platform/staging.h"
#include "../state/basis.h"

namespace ctp::CTP_TARGET {

// Each array runs beside `hits`.
struct Breakpoints {
  double* const rate;    // at which the step uses up the reduced cost
  double* const length;  // of the step to this breakpoint; infinite for a hit that is none
  double* const weight;
  Staging looked_up;  // each hit's reduced cost, signed so that positive is right, and its room

  template <class Form>
  CTP_INLINE Breakpoints(const Form& form, Memory& memory)
      : rate(memory.far.take<double>(form.places)),
        length(memory.far.take<double>(form.places)),
        weight(memory.far.take<double>(form.places)),
        looked_up(memory.far, form.places) {}
};

// The row that is to leave the basis. It must be loaded.
struct Leaving {
  double direction;  // +1 if its value is too high, and -1 if too low
  double violation;
};

struct DualStep {
  int entering;  // -1 when nothing can repair the row
  double length;
  int hit_count;
};

// What pricing the hits found.
struct Bracket {
  double shortest, longest;  // the step lies between these two breakpoints
  double weight;             // of all the breakpoints together
};

// The step at which a dual first meets its floor or ceiling, and that line.
template <class S> CTP_STEP Pick nearest_dual_bound(S& s, double direction) {
  if (s.batch.rules.exact_limits == (1 << s.form.limits()) - 1) return {};
  PackPick nearest;
  s.inverse.each_row_pack(s.team, [&](int line) {
    const Doubles rate = times_sign(load(s.inverse.row + line), direction),
                  dual = load(s.dual + line);
    const Doubles room = rank(rate) > rank(0.0) ? load(s.lines.dual_ceiling + line) - dual
                                                : dual - load(s.lines.dual_floor + line);
    const Doubles step = quotient(higher(room, Doubles{}), size_of(rate));
    nearest.offer(exceeds(rate, kPivot) ? step : splat(infinity()), line);
  });
  return s.team.best(nearest.result());
}

// Prices the hits in float64, as breakpoints of a step of at most `reach`.
template <class S>
CTP_STEP Bracket price_hits(S& s, const Breakpoints& points, int count, const Leaving& leaving,
                            double reach) {
  const auto price = [&](int i, double& reduced, double& room) {
    const int place = s.hits.place[i];
    const auto cell = s.form.cell_at(place);
    const double side = s.screen.side(place);
    const double rate =
        times_sign(column_dot(s.form, cell, s.inverse.row), times_sign(side, leaving.direction));
    reduced = times_sign(s.cell_cost(place, cell.index) - column_dot(s.form, cell, s.dual), side);
    room = s.cells.room[cell.index];
    points.rate[i] = rate;
  };

  const Doubles never = splat(infinity()), far_bound = splat(s.cells.far_bound());
  Doubles weights = {}, shortest = never, longest = {}, enough_alone = never;
  points.looked_up.each_pack(s.team, count, price, [&](int i, Doubles reduced, Doubles room) {
    const Doubles rate = load(points.rate + i);
    Doubles length = quotient(higher(reduced, Doubles{}), rate);
    const auto crossed =
        rank(rate) > rank(kPivot) && rank(length) <= rank(reach) && among_first(count - i);
    const Doubles weight = crossed ? rate * lower(room, far_bound) : Doubles{};
    longest = higher(longest, crossed ? length : Doubles{});
    length = crossed ? length : never;
    shortest = lower(shortest, length);
    enough_alone = lower(enough_alone, rank(weight) >= rank(leaving.violation) ? length : never);
    weights += weight;
    store(points.length + i, length);
    store(points.weight + i, weight);
  });
  return {s.team.min(min_of(shortest)),
          lower(s.team.max(max_of(longest)), s.team.min(min_of(enough_alone))),
          s.team.rough_sum(sum_of(weights))};
}

// The first breakpoint by which the weights add up to `needed`: a weighted selection by bisection.
template <class S>
CTP_STEP double select_step(S& s, const Breakpoints& points, int count, const Bracket& bracket,
                            double needed) {
  double low = bracket.shortest, high = bracket.longest;
  while (rank(low) < rank(high)) {
    const double halfway = low + 0.5 * (high - low);
    const double middle = rank(size_of(halfway)) < rank(high) ? halfway : low;
    Doubles weight = {}, below = {}, above = splat(infinity());
    s.team.template each<kDoubles>(count, [&](int i) {
      const Doubles length = load(points.length + i);
      const auto is_passed = rank(length) <= rank(middle);
      weight += is_passed ? load(points.weight + i) : Doubles{};
      below = higher(below, is_passed ? length : Doubles{});
      above = lower(above, is_passed ? splat(infinity()) : length);
    });
    const bool enough = rank(s.team.rough_sum(sum_of(weight))) >= rank(needed);
    const double next_high = s.team.max(max_of(below)), next_low = s.team.min(min_of(above));
    high = enough ? next_high : high;
    low = enough ? low : next_low;
  }
  return high;
}

// The hit that enters. As in Harris's test, a near tie goes to the largest pivot element; a very
// weak one also gives way to an earlier breakpoint, since a shorter step is always valid.
template <class S>
CTP_STEP int choose_entering(S& s, const Breakpoints& points, int count, double step) {
  const double near_tie = step * (1 + kCostNoise) + kCostNoise * s.cells.costs.smallest;
  PackPick strongest;
  s.team.template each<kDoubles>(count, [&](int i) {
    const Doubles length = load(points.length + i), rate = load(points.rate + i);
    const Doubles strength = rank(length) < rank(step) ? kWeakPivot * rate : rate;
    strongest.offer(rank(length) <= rank(near_tie) ? times_sign(strength, -1) : splat(infinity()),
                    i);
  });
  return s.team.best(strongest.result()).index;
}

template <class S>
CTP_STEP DualStep ratio_test(S& s, const Breakpoints& points, const Leaving& leaving,
                             double guess) {
  // A guess that falls short grows 4, 16, 256 and 65,536 times. After that every cell is priced.
  constexpr int kGuesses = 5;
  constexpr double kFirstGrowth = 4;
  const Pick bound = nearest_dual_bound(s, leaving.direction);
  double growth = kFirstGrowth;
  for (int guesses = 1;; ++guesses, guess *= growth, growth *= growth) {
    const double reach = guesses > kGuesses ? bound.value : lower(guess, bound.value);
    const int count = screen_cells<Pass::kRatioTest>(
        s, rank(reach) < rank(infinity()) ? Trial{times_sign(reach, leaving.direction), 0}
                                          : Trial{0, infinity()});
    const Bracket bracket = price_hits(s, points, count, leaving, reach);
    if (rank(bracket.weight) >= rank(leaving.violation)) {
      const double step = select_step(s, points, count, bracket, leaving.violation);
      const int hit = choose_entering(s, points, count, step);
      if (hit < 0) return {-1, 0, 0};
      return {s.hits.place[hit], lower(points.length[hit], step), count};
    }
    if (rank(reach) < rank(bound.value)) continue;
    if (bound.index < 0) return {-1, 0, 0};
    const bool rises = leaving.direction * s.inverse.row[bound.index] > 0;
    return {rises ? s.form.slack(bound.index) : s.form.surplus(bound.index), reach, count};
  }
}

}  // namespace ctp::CTP_TARGET
