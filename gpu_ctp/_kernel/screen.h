// The screen: a float32 copy of the costs that finds the few cells worth pricing in float64.
// It also holds each cell's state. The lowest bit marks a cell at its upper bound, and basic and
// closed cells are NaNs, which no comparison finds.
#pragma once

#include "vectors.h"
#include "working_set.h"

namespace ctp::CTP_TARGET {

constexpr unsigned kClosedBits = 0x7fc00000, kBasicBits = 0x7fc00002;
constexpr float kLargestScreenCost = 1e37f;

template <class S> CTP_INLINE bool is_full(const S& s, int place) {
  return bits_of(s.screen[place]) & 1;
}
template <class S> CTP_INLINE bool is_basic(const S& s, int place) {
  return bits_of(s.screen[place]) == kBasicBits;
}
template <class S> CTP_INLINE bool can_move(const S& s, int place) {
  return s.screen[place] == s.screen[place];
}
template <class S> CTP_INLINE void mark_basic(S& s, int place) {
  s.screen[place] = float_from(kBasicBits);
}
template <class S> CTP_INLINE void flip(S& s, int place) {
  s.screen[place] = float_from(bits_of(s.screen[place]) ^ 1);
}

template <class Float, class Word>
CTP_INLINE Word screen_bits(Float cost, Word place, float perturbation) {
  const Float limit = kLargestScreenCost - Float{};
  return bits_of(larger(smaller(cost + jitter(place) * perturbation, limit), -limit)) & ~1u;
}

template <class S> CTP_INLINE float screen_perturbation(const S& s) {
  return float(smaller(s.perturbation, kScreenLargest));
}

template <class S> CTP_INLINE void mark_nonbasic(S& s, int place, bool full) {
  const int index = s.shape.index_of(place);
  const float cost = s.feasibility_only ? 0 : float(s.cost[index]);
  const unsigned bits = screen_bits(cost, unsigned(place), screen_perturbation(s)) | full;
  s.screen[place] = float_from(s.is_open(index) ? bits : kClosedBits);
}

// Puts every open cell at zero. Returns false if a capacity is negative or NaN.
template <class S> CTP_STEP bool fill_screen(S& s) {
  const int inner = s.shape.inner, padded_inner = s.shape.padded_inner, cells = s.shape.cells;
  const double *costs = s.cost, *capacities = s.capacity;
  const float perturbation = screen_perturbation(s);
  const Words kept = Words{} + (s.feasibility_only ? 0u : ~0u);
  float* screen = s.screen;
  unsigned invalid = 0;
  s.team.template each_pair<kFloats>(s.shape.outer, padded_inner, [&](int a, int b) {
    Doubles cost[kFloats / kDoubles], open[kFloats / kDoubles];
    for (int part = 0; part < kFloats / kDoubles; ++part) {
      const int index = a * inner + b + part * kDoubles;
      const Doubles capacity = load_within(capacities, index, cells, 0);
      cost[part] = load_within(costs, index, cells, 0);
      open[part] = cost[part] < infinity() && capacity > 0 ? splat(1.0) : splat(0.0);
      invalid |= mask_of(capacity >= 0) ^ ((1u << kDoubles) - 1);
    }
    const int place = a * padded_inner + b;
    const Words bits = screen_bits(float_from(bits_of(narrow(cost)) & kept),
                                   counting<Words>() + unsigned(place), perturbation);
    const auto usable = narrow(open) > 0 && counting<Floats>() < float(inner - b);
    store(screen + place, float_from(usable ? bits : Words{} + kClosedBits));
  });
  return !s.team.any(invalid != 0);
}

// For each cell of the axes from `first` up to `last`, the sum of its lines' entries.
template <class S, class Number>
CTP_INLINE void sum_axes(S& s, const Number* per_line, int first, int last, Number* sums,
                         Number* spare) {
  if constexpr (kFloats == 1) {
    const LinePack* table = first == 0 ? s.batch.outer_lines : s.batch.inner_lines;
    s.team.each(first == 0 ? s.shape.outer : s.shape.inner, [&](int i) {
      Number sum = 0;
      for (int axis = first; axis < last; ++axis) sum += per_line[line_in(table, i, axis)];
      sums[i] = sum;
    });
  } else {
    // Vector units cannot gather quickly, so the table grows one axis at a time instead.
    constexpr int width = sizeof(splat(Number())) / sizeof(Number);
    const int* first_line = s.shape.first_line;
    const Number* from = per_line + first_line[last - 1];
    int length = first_line[last] - first_line[last - 1];
    if (last - first == 1)
      for (int i = 0; i < length; i += width) store(sums + i, load(from + i));
    for (int axis = last - 2; axis >= first; --axis) {
      Number* const table = (axis - first) % 2 ? spare : sums;
      Number* to = table;
      for (int line = first_line[axis]; line < first_line[axis + 1]; ++line, to += length) {
        const auto entry = splat(per_line[line]);
        for (int i = 0; i < length; i += width) store(to + i, load(from + i) + entry);
      }
      from = table;
      length = int(to - table);
    }
  }
}

template <class S> CTP_INLINE void sum_for_screen(S& s) {
  sum_axes(s, s.trial_dual, 0, s.shape.split, s.outer_screen, s.spare_screen);
  sum_axes(s, s.trial_dual, s.shape.split, s.shape.axes(), s.inner_screen, s.spare_screen);
}

// Sets the screen's sums for the duals dual + step * row, and returns a bound on their size.
template <class S> CTP_STEP double prepare_screen(S& s, double step) {
  Doubles largest = {};
  s.team.template each<kDoubles>(s.shape.padded_lines, [&](int line) {
    const Doubles trial = load(s.dual + line) + step * load(s.row + line);
    largest = larger(largest, magnitude(trial));
    store(s.trial_dual + line, trial);
  });
  const double scale = s.shape.axes() * s.team.max(max_of(largest));
  if (!(scale < kScreenLargest))
    s.team.each(s.shape.lines, [&](int line) { s.trial_dual[line] = 0; });
  sum_for_screen(s);
  return scale;
}

// A pack of reduced costs, with the sign taken so that negative is wrong for the cell's bound.
template <bool WithCosts, class S> CTP_INLINE auto screen_pricing(const S& s) {
  const float *screen = s.screen, *outer = s.outer_screen, *inner = s.inner_screen;
  return [=](Int a, Int b, Int place) {
    const Floats cost = load(screen + place);
    const Floats reduced = (WithCosts ? cost : cost * 0.0f) - load(inner + b) - outer[a];
    return float_from(bits_of(reduced) ^ bits_of(cost) << 31);
  };
}

// Lists in `hits` every movable cell whose reduced cost may be below `threshold` at the duals
// dual + step * row. With its margin for float32 error it may list too many, never too few.
template <bool WithCosts = true, class S>
CTP_STEP int screen_cells(S& s, double step, double threshold) {
  const double scale =
      prepare_screen(s, step) + magnitude(threshold) + (WithCosts ? s.perturbation : 0);
  const double unwanted_jitter = WithCosts && !s.perturbed ? s.perturbation : 0;
  const double margin = kScreenError * scale + unwanted_jitter + kScreenSmallest;
  const float limit = float(scale < kScreenLargest ? threshold + margin : infinity());
  const auto test = [limit, price = screen_pricing<WithCosts>(s)](Int a, Int b, Int place) {
    return mask_of(price(a, b, place) < limit);
  };
  s.has_working_set &= WithCosts;
  if (wants_working_set(s) && s.has_working_set &&
      cover(s, dual_drift(s) + larger(double(limit), 0.0) + margin + s.slack_error))
    return find_working_cells(s, test);
  return s.team.template find_cells<kFloats>(s.shape, s.marks, s.hits, test);
}

// Starts a working set, by measuring its slacks at the current duals.
template <class S> CTP_STEP void start_working_set(S& s) {
  s.has_working_set = true;
  s.slacks_saved = false;
  s.working_reach = -1;
  copy(s, s.working_dual, s.dual, s.shape.padded_lines);
  const double scale = prepare_screen(s, 0) + s.perturbation;
  s.slack_error = scale < kScreenLargest ? kScreenError * scale : infinity();
  const auto price = screen_pricing<true>(s);
  s.team.each_pair(s.shape.outer, s.shape.padded_inner / kPadding, [&](int a, int group) {
    const int b = group * kPadding, place = a * s.shape.padded_inner + b;
    Floats least = splat(float(infinity()));
    for (int part = 0; part < kPadding; part += kFloats) {
      const auto basic = bits_of(load(s.screen + place + part)) == kBasicBits;
      least = smaller(basic ? Floats{} : price(a, b + part, place + part), least);
    }
    s.group_slack[place / kPadding] = least_float(least);
  });
}

template <class S> CTP_STEP int find_full_cells(S& s) {
  const float* screen = s.screen;
  return s.team.template find_cells<kFloats>(s.shape, s.marks, s.hits, [=](Int, Int, Int place) {
    return mask_of((bits_of(load(screen + place)) & 1) != 0);
  });
}

}  // namespace ctp::CTP_TARGET
