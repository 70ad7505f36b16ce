// The screened dual simplex: steepest-edge rows and a bound-flipping ratio test.
// Each pivot guesses its step and screens all cells once at that point. Only cells whose reduced
// cost changes sign on the way are breakpoints, and only they are priced in float64.
#pragma once

#include "basis.h"

namespace ctp::CTP_TARGET {

constexpr double kGuessFactor = 2;  // times the running mean of the steps
constexpr int kGuessesBeforeFullPass = 5;

struct Breakpoints {
  int count;
  double first, last;  // the step lies between these two breakpoints
  double weight;       // how much of the row's violation they can remove together
};

template <class S> CTP_STEP int choose_leaving_row(S& s) {
  const double negligible = kFlowNoise * s.least_margin, unit = 1 / s.flow_scale;
  PackPick steepest;
  s.team.template each<kDoubles>(s.shape.padded_lines, [&](int row) {
    const Doubles value = load(s.value + row);
    const Doubles violation = larger(-value, value - load(s.upper + row));
    const Doubles score = (violation * unit) * (violation * unit) / load(s.row_norm + row);
    steepest.offer(violation > negligible ? -score : splat(infinity()), row);
  });
  return s.team.best(steepest.result()).index;
}

template <class S> CTP_INLINE double row_noise(S& s) {
  Doubles terms = {};
  s.team.template each<kDoubles>(s.shape.padded_lines, [&](int line) {
    terms += magnitude(load(s.row + line)) * load(s.margin + line);
  });
  return kFlowNoise * s.team.sum(sum_of(terms));
}

// The step at which a dual first meets its floor or ceiling, and that line.
template <class S> CTP_STEP Pick nearest_dual_bound(S& s, double direction) {
  if (s.batch.exact_axes == (1 << s.shape.axes()) - 1) return {};
  PackPick nearest;
  s.team.template each<kDoubles>(s.shape.padded_lines, [&](int line) {
    const Doubles rate = direction * load(s.row + line), dual = load(s.dual + line);
    const Doubles room =
        rate > 0 ? load(s.dual_ceiling + line) - dual : dual - load(s.dual_floor + line);
    const Doubles step = larger(room, Doubles{}) / magnitude(rate);
    nearest.offer(magnitude(rate) > kPivot ? step : splat(infinity()), line);
  });
  return s.team.best(nearest.result());
}

// Prices the hits in float64. Those that are no breakpoint within `reach` get an infinite ratio.
template <class S>
CTP_STEP Breakpoints price_hits(S& s, int count, double direction, double reach, double needed) {
  const double box = s.box();
  s.team.each(count, [&](int i) {
    const int place = s.hits[i];
    const Cell cell = s.cell_at(place);
    const double side = 1 - 2 * int(is_full(s, place));
    s.hit_rate[i] = side * direction * s.shape.sum_over(cell, s.row);
    s.hit_ratio[i] = side * (s.cell_cost(place, cell.index) - s.shape.sum_over(cell, s.dual));
    s.hit_weight[i] = s.capacity[cell.index];
  });
  Doubles weights = {}, first = splat(infinity()), last = {}, decisive = splat(infinity());
  s.team.template each<kDoubles>(count, [&](int i) {
    const Doubles rate = load(s.hit_rate + i);
    Doubles ratio = larger(load(s.hit_ratio + i), Doubles{}) / rate;
    const auto crossed = rate > kPivot && ratio <= reach && counting<Doubles>() < double(count - i);
    const Doubles weight = crossed ? rate * smaller(load(s.hit_weight + i), splat(box)) : Doubles{};
    last = larger(last, crossed ? ratio : Doubles{});
    ratio = crossed ? ratio : splat(infinity());
    first = smaller(first, ratio);
    decisive = smaller(decisive, weight >= needed ? ratio : splat(infinity()));
    weights += weight;
    store(s.hit_ratio + i, ratio);
    store(s.hit_weight + i, weight);
  });
  return {count, s.team.min(min_of(first)),
          smaller(s.team.max(max_of(last)), s.team.min(min_of(decisive))),
          s.team.sum(sum_of(weights))};
}

// The first breakpoint by which the weights add up to `needed`: a weighted selection by bisection.
template <class S> CTP_STEP double select_step(S& s, const Breakpoints& points, double needed) {
  double low = points.first, high = points.last;
  while (low < high) {
    const double halfway = low + 0.5 * (high - low), middle = halfway < high ? halfway : low;
    Doubles weight = {}, below = {}, above = splat(infinity());
    s.team.template each<kDoubles>(points.count, [&](int i) {
      const Doubles ratio = load(s.hit_ratio + i);
      weight += ratio <= middle ? load(s.hit_weight + i) : Doubles{};
      below = larger(below, ratio <= middle ? ratio : Doubles{});
      above = smaller(above, ratio <= middle ? splat(infinity()) : ratio);
    });
    const bool enough = s.team.sum(sum_of(weight)) >= needed;
    const double next_high = s.team.max(max_of(below)), next_low = s.team.min(min_of(above));
    high = enough ? next_high : high;
    low = enough ? low : next_low;
  }
  return high;
}

// The hit that enters. As in Harris's test, a near tie goes to the largest pivot element; a very
// weak one also gives way to an earlier breakpoint, since a shorter step is always valid.
template <class S> CTP_STEP int choose_entering(S& s, int count, double step) {
  const double near_tie = step * (1 + kCostNoise) + kCostNoise * s.costs.smallest;
  PackPick strongest;
  s.team.template each<kDoubles>(count, [&](int i) {
    const Doubles ratio = load(s.hit_ratio + i), rate = load(s.hit_rate + i);
    const Doubles strength = ratio < step ? kWeakPivot * rate : rate;
    strongest.offer(ratio <= near_tie ? -strength : splat(infinity()), i);
  });
  return s.team.best(strongest.result()).index;
}

// Moves the cells listed in `chosen` to their other bound, and the basic values with them.
template <class S> CTP_STEP void flip_chosen(S& s, int count) {
  if (count == 0) return;
  const auto place = [&](int i) { return s.hits[s.chosen[i]]; };
  const auto flow_freed = [&](int i, const Cell& cell) {
    return (2 * int(is_full(s, place(i))) - 1) * s.cell_upper(cell.index);
  };
  if (count * s.shape.axes() <= s.shape.lines) {
    CTP_ROLLED
    for (int i = 0; i < count; ++i) {
      const double freed = flow_freed(i, s.cell_at(place(i)));
      load_column(s, place(i));
      add_multiple(s, s.value, freed, s.column);
    }
  } else {
    clear_lines(s, s.line_scratch);
    add_to_lines(s, s.line_scratch, count, place, flow_freed);
    s.team.template each<kDoubles>(s.shape.padded_lines, [&](int row) {
      Doubles value = load(s.value + row);
      CTP_ROLLED
      for (int line = 0; line < s.shape.lines; ++line)
        value += load(s.inverse_column(line) + row) * s.line_scratch[line];
      store(s.value + row, value);
    });
  }
  s.team.each(count, [&](int i) { flip(s, place(i)); });
}

// Flips the cells whose reduced cost has the wrong sign, and returns how many there were.
template <class S> CTP_STEP int flip_wrong_cells(S& s) {
  const int count = s.team.compact(screen_cells(s, 0, 0), s.chosen, [&](int i) {
    const Cell cell = s.cell_at(s.hits[i]);
    const double cost = s.cell_cost(s.hits[i], cell.index);
    const double reduced = cost - s.shape.sum_over(cell, s.dual);
    return (is_full(s, s.hits[i]) ? reduced : -reduced) > kCostNoise * s.cost_terms(cell, cost);
  });
  flip_chosen(s, count);
  return count;
}

struct DualStep {
  int entering;  // -1 when nothing can repair the row
  double length;
  int hit_count;
};

template <class S>
CTP_STEP DualStep ratio_test(S& s, double direction, double needed, double guess) {
  const Pick bound = nearest_dual_bound(s, direction);
  double growth = 4;
  for (int guesses = 1;; ++guesses, guess *= growth, growth *= growth) {
    const double reach =
        guesses > kGuessesBeforeFullPass ? bound.value : smaller(guess, bound.value);
    const bool all = reach == infinity();
    const int count = screen_cells(s, all ? 0 : direction * reach, all ? infinity() : 0);
    const Breakpoints points = price_hits(s, count, direction, reach, needed);
    if (points.weight >= needed) {
      const double step = select_step(s, points, needed);
      const int hit = choose_entering(s, count, step);
      if (hit < 0) return {-1, 0, 0};
      return {s.hits[hit], smaller(s.hit_ratio[hit], step), count};
    }
    if (reach < bound.value) continue;
    if (bound.index < 0) return {-1, 0, 0};
    const bool rises = direction * s.row[bound.index] > 0;
    return {rises ? s.shape.slack(bound.index) : s.shape.surplus(bound.index), reach, count};
  }
}

// A guess that is too short costs another pass, and one too long costs pricing needless hits. So
// the mean forgets its past quickly when those hits were more work than a pass.
template <class S>
CTP_INLINE double next_mean_step(const S& s, double mean, const DualStep& step, int flips) {
  const bool overshot = step.hit_count > 3 * flips + 16 + s.shape.places / 128;
  const double kept = overshot ? 0.0625 : 0.625;
  return kept * mean + (1 - kept) * step.length;
}

// Needs current values and duals. On kNoFeasiblePlan, `dual` holds the ray.
template <class S> CTP_STEP Outcome dual_simplex(S& s) {
  double mean_step = s.first_step;
  int next_working_set = 0;
  for (int row; (row = choose_leaving_row(s)) >= 0;) {
    load_row(s, row);
    const bool too_high = s.value[row] > 0;
    const double bound = too_high ? s.upper[row] : 0, direction = too_high ? 1 : -1;
    const double needed = magnitude(s.value[row] - bound) - row_noise(s);
    if (!(needed > 0)) {
      s.team.once([&] { s.value[row] = bound; });
      continue;
    }
    if (s.must_stop()) return Outcome::kOutOfIterations;

    if (wants_working_set(s) && !s.has_working_set && s.iterations >= next_working_set) {
      start_working_set(s);
      next_working_set = s.iterations + kPivotsBetweenWorkingSets;
    }
    const DualStep step = ratio_test(s, direction, needed, kGuessFactor * mean_step);
    if (step.entering < 0) {
      clear_lines(s, s.dual);
      add_multiple(s, s.dual, direction, s.row);
      return Outcome::kNoFeasiblePlan;
    }
    const int flips = s.team.compact(step.hit_count, s.chosen,
                                     [&](int i) { return s.hit_ratio[i] < step.length; });
    if (step.length > 0) mean_step = next_mean_step(s, mean_step, step, flips);

    flip_chosen(s, flips);
    add_multiple(s, s.dual, direction * step.length, s.row);
    load_column(s, step.entering);
    if (!(magnitude(s.column[row]) > kInverseZero)) return Outcome::kTrouble;
    pivot(s, row, step.entering, (s.value[row] - bound) / s.column[row], too_high);

    if (has_drifted(s, row)) return Outcome::kDrifted;
  }
  return Outcome::kFinished;
}

}  // namespace ctp::CTP_TARGET
