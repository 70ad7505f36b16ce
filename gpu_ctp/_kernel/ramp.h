// A first guess at the duals, for problems whose capacities spread each line over many cells.
// Each cell is imagined to fill along a *ramp* as its duals pass its cost. That smooths the dual
// objective, so Newton steps on whole axes near its optimum in a few float32 passes while the ramp
// narrows. A poor guess costs pivots and nothing else.
#pragma once

#include "load.h"

namespace ctp::CTP_TARGET {

constexpr int kRampRounds = 10;
constexpr float kOverRelaxation = 1.3f;  // axes that move in turn each fall a little short
constexpr float kLongestStep = 0.7f;     // in ramp widths; longer steps overshoot and swing
constexpr int kRampCellsPerLine = 2;     // with fewer on it, the ramp is no longer smooth

// Flows and capacities are shares of `flow_scale` here, which float32 can hold.
struct Ramp {
  float width, typical_room;
};

// What one round found, as this lane's part of the sums.
struct RampRound {
  double room_on_ramp = 0, distance_moved = 0;
};

struct CostSample {
  float least, middling;
};

// The middling cost is the least of four maxima, so a few big-M cells do not move it.
template <class S> CTP_INLINE CostSample sample_costs(const S& s) {
  CostSample sample = {float(infinity()), float(infinity())};
  CTP_ROLLED
  for (int first = 0; first < 16; first += 4) {
    float most = -float(infinity());
    CTP_ROLLED
    for (int i = first; i < first + 4; ++i) {
      const float cost = s.screen[s.shape.place_of(s.sampled_cell(i))];
      sample.least = smaller(cost, sample.least);
      most = larger(cost, most);
    }
    if (most > sample.least) sample.middling = smaller(most, sample.middling);
  }
  return sample;
}

template <class S> CTP_STEP void fill_ramp_rooms(S& s) {
  const int inner = s.shape.inner, padded_inner = s.shape.padded_inner, cells = s.shape.cells;
  const double *capacities = s.capacity, unit = 1 / s.flow_scale;
  float* room = s.ramp_room;
  s.team.template each_pair<kDoubles>(s.shape.outer, padded_inner, [=](int a, int b) {
    const Doubles capacity = load_within(capacities, a * inner + b, cells, 0);
    store(room + a * padded_inner + b, smaller(capacity * unit, splat(1.0)));
  });
}

// For each outer or each inner index, at `trial_dual`: the flow of its cells, and by how much that
// would rise over one ramp width.
template <class S> CTP_STEP void measure_ramp(S& s, const Ramp& ramp, bool by_outer) {
  sum_for_screen(s);
  const int outer = s.shape.outer, padded_inner = s.shape.padded_inner;
  const float *screen = s.screen, *room = s.ramp_room, steepness = 1 / ramp.width;
  const float *outer_duals = s.outer_screen, *inner_duals = s.inner_screen;
  const auto add_cells = [=](int a, int b, Floats& flow, Floats& slope) {
    const int place = a * padded_inner + b;
    const Floats gain = load(inner_duals + b) + outer_duals[a] - load(screen + place);
    const Floats level = gain * steepness + 0.5f;
    const Floats filled = smaller(larger(level, Floats{}), splat(1.0f));  // 0 for a closed cell
    flow += filled * load(room + place);
    slope += filled == level ? load(room + place) : Floats{};
  };
  if (by_outer)
    s.team.each(outer, [&](int a) {
      Floats flow = {}, slope = {};
      CTP_ROLLED
      for (int b = 0; b < padded_inner; b += kFloats) add_cells(a, b, flow, slope);
      s.ramp_flow[a] = float_sum(flow);
      s.ramp_slope[a] = float_sum(slope);
    });
  else
    s.team.template each<kFloats>(padded_inner, [&](int b) {
      Floats flow = {}, slope = {};
      CTP_ROLLED
      for (int a = 0; a < outer; ++a) add_cells(a, b, flow, slope);
      store(s.ramp_flow + b, flow);
      store(s.ramp_slope + b, slope);
    });
}

// A Newton step for each outer or each inner axis in turn, each seeing the flow of those before.
template <class S>
CTP_STEP void balance_axes(S& s, const Ramp& ramp, bool by_outer, RampRound& round) {
  const int entries = by_outer ? s.shape.outer : s.shape.inner;
  const int end = by_outer ? s.shape.split : s.shape.axes();
  const double unit = 1 / s.flow_scale;
  CTP_ROLLED
  for (int axis = by_outer ? 0 : s.shape.split, period = entries; axis < end; ++axis) {
    const int run = period / s.shape.length(axis);  // a line's entries: one run in each period
    each_line_of(s, axis, [&](int line) {
      const auto each_entry = [&](auto body) {
        CTP_ROLLED
        for (int at = (line - s.shape.first_line[axis]) * run; at < entries; at += period) {
          CTP_ROLLED
          for (int i = at; i < at + run; ++i) body(i);
        }
      };
      float flow = 0, slope = 0;
      each_entry([&](int i) { flow += s.ramp_flow[i], slope += s.ramp_slope[i]; });
      const float missing = float(s.margin[line] * unit) - flow;
      const float wanted = kOverRelaxation * missing / (slope + ramp.typical_room / 2);
      const float old = s.trial_dual[line];
      const float moved = old + ramp.width * larger(smaller(wanted, kLongestStep), -kLongestStep);
      s.trial_dual[line] = float(s.allowed_dual(line, moved));
      const float step = (s.trial_dual[line] - old) / ramp.width;
      if (axis + 1 < end) each_entry([&](int i) { s.ramp_flow[i] += step * s.ramp_slope[i]; });
      round.room_on_ramp += axis == s.shape.split ? slope : 0;
      round.distance_moved += magnitude(step);
    });
    period = run;
  }
}

// Leaves the guess in `trial_dual`, and returns the ramp's last width: about how far off it is.
// Returns 0, with no guess, for costs that float32 cannot tell apart or that are mostly big M.
// The lines of `paying_axis` start at a low cost, and all others at zero.
template <class S> CTP_STEP float guess_duals(S& s, int paying_axis, double typical_room) {
  const CostSample costs = sample_costs(s);
  // The fewer cells the plan needs, the narrower the band of costs that matters.
  const double used_share = axis_total(s, paying_axis) / (typical_room * s.shape.cells);
  const float band = float(smaller(0.5 + 2 * used_share, 1.5));
  Ramp ramp = {band * (costs.middling - costs.least), float(typical_room / s.flow_scale)};
  const double narrowest = 0x1p-16 * magnitude(costs.least) + kScreenSmallest;
  const double widest = smaller(0x1p24 * s.costs.smallest, kScreenLargest);
  if (!(narrowest < ramp.width && ramp.width < widest && ramp.typical_room > 0)) return 0;

  fill_ramp_rooms(s);
  s.team.each(s.shape.lines, [&](int line) { s.trial_dual[line] = 0; });
  each_line_of(s, paying_axis, [&](int line) { s.trial_dual[line] = costs.least; });
  CTP_ROLLED
  for (int rounds = 0; rounds < kRampRounds && ramp.width > narrowest; ++rounds) {
    RampRound round;
    CTP_ROLLED
    for (int half = 0; half < 2; ++half) {
      measure_ramp(s, ramp, half == 0);
      balance_axes(s, ramp, half == 0, round);
    }
    const bool is_near = s.team.sum(round.distance_moved) < kLongestStep / 2 * s.shape.lines;
    const double cells_on_ramp = s.team.sum(round.room_on_ramp) / ramp.typical_room;
    if (is_near && cells_on_ramp < kRampCellsPerLine * s.shape.lines) break;
    ramp.width *= is_near ? 0.5f : 1.5f;
  }
  return ramp.width;
}

}  // namespace ctp::CTP_TARGET
