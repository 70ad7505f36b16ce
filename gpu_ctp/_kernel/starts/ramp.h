// A first guess at the duals, for problems whose capacities spread each line over many cells.
//
// At the optimum a cell is full where its duals add up to more than its cost, and empty where they
// add up to less. Imagine instead that it fills along a *ramp* of some width around its cost. The
// flow on each line is then a continuous function of the duals (a smoothed dual objective, as in
// Sinkhorn's scaling), and Newton steps on one limit at a time bring it near the line's target in a
// few float32 passes, while the ramp narrows. A poor guess costs pivots and nothing else.
#pragma once

#include "../state/solver.h"

namespace ctp::CTP_TARGET {

// One of a few cells spread across the problem.
template <class Form> CTP_INLINE Index sampled_cell(const Form& form, int i) {
  return Index(int(jitter(unsigned(i)) * (form.indices - 1)));
}

template <class S> CTP_INLINE double total_target(const S& s, int limit) {
  double total = 0;
  CTP_ROLLED
  for (int line = s.form.first_line(limit); line < s.form.first_line(limit + 1); ++line)
    total += s.lines.target[line];
  return total;
}

class Ramp {
  static constexpr int kRounds = 10;
  static constexpr float kOverRelaxation = 1.3f;  // limits that move in turn each fall short
  static constexpr float kLongestStep = 0.7f;     // in widths; longer steps overshoot and swing
  static constexpr int kCellsPerLine = 2;         // with fewer on it, the ramp is no longer smooth
  // The width halves once the duals have nearly settled, and otherwise grows to speed them up.
  static constexpr float kNarrowing = 0.5f, kWidening = 1.5f;
  // The first width, as a share of the spread of costs. The fewer of the cells the plan needs, the
  // narrower the band of costs that matters.
  static constexpr double kLeastBand = 0.5, kBandPerUsedShare = 2, kWidestBand = 1.5;
  // Float32 cannot work with a ramp narrower than this share of the costs, or wider than this many
  // times the smallest.
  static constexpr double kNarrowest = 0x1p-16, kWidest = 0x1p24;

 public:
  template <class Form>
  CTP_INLINE Ramp(const Form& form, Memory& memory)
      : room_(memory.far.take<float>(form.places)),
        flow_(memory.far.take<float>(entries(form))),
        slope_(memory.far.take<float>(entries(form))),
        goals_(memory.far.take<Goal>(form.lines)) {}

  // Leaves the guess in the screen's `trial_dual`, and returns the last width: about how far off it
  // is. Returns 0, with no guess, for costs that float32 cannot tell apart or that are mostly big
  // M. The lines of the paying limit start at a low cost, and all others at zero.
  template <class S> CTP_STEP float guess_duals(S& s, int paying_limit, double typical_room) {
    const CostSample costs = sample_costs(s);
    const double used_share = total_target(s, paying_limit) / (typical_room * s.form.indices);
    width_ = float(smaller(kLeastBand + kBandPerUsedShare * used_share, kWidestBand)) *
             (costs.middling - costs.least);
    typical_room_ = float(typical_room / s.cells.flow_scale);
    const double narrowest = kNarrowest * magnitude(costs.least) + kScreenSmallest;
    const double widest = smaller(kWidest * s.cells.costs.smallest, kScreenLargest);
    if (!(narrowest < width_ && width_ < widest && typical_room_ > 0)) return 0;

    fill_rooms(s);
    float* const dual = s.screen.trial_dual;
    s.team.each(s.form.padded_lines, [&](int line) { dual[line] = 0; });
    s.team.each(s.form.lines, [&](int line) {
      goals_[line] = {narrow(s.lines.target[line] * s.cells.flow_unit),
                      narrow(s.lines.dual_floor[line]), narrow(s.lines.dual_ceiling[line])};
    });
    each_line_of(s, paying_limit, [&](int line) { dual[line] = costs.least; });
    CTP_ROLLED
    for (int rounds = 0; rounds < kRounds && width_ > narrowest; ++rounds) {
      Round round;
      steepness_ = 1 / width_;
      if constexpr (S::Form::kIsGrid) {
        CTP_ROLLED
        for (int half = 0; half < 2; ++half) {
          measure_grid(s, half == 0);
          balance_axes(s, half == 0, round);
        }
      } else {
        CTP_ROLLED
        for (int limit = 0; limit < s.form.limits(); ++limit) balance_listed_limit(s, limit, round);
      }
      const bool is_near = s.team.rough_sum(round.distance_moved) < kLongestStep / 2 * s.form.lines;
      const float least_on_ramp = kCellsPerLine * s.form.lines * typical_room_;
      if (is_near && s.team.rough_sum(round.room_on_ramp) < least_on_ramp) break;
      width_ *= is_near ? kNarrowing : kWidening;
    }
    return width_;
  }

 private:
  // Flows and rooms are shares of `flow_scale` here, which float32 can hold.
  float* const room_;  // per place
  // Per row or column of a grid, or per place of a route list: the flow of its cells, and by how
  // much that would rise over one width.
  float *const flow_, *const slope_;
  // Per line: its target, and the bounds on its dual.
  struct Goal {
    float flow, floor, ceiling;
  };
  Goal* const goals_;
  float width_ = 0, steepness_ = 0, typical_room_ = 0;  // steepness: 1 / the width

  // What one round found, as this lane's part of the sums.
  struct Round {
    float room_on_ramp = 0, distance_moved = 0;
  };
  struct CostSample {
    float least, middling;
  };

  template <class Form> static CTP_INLINE int entries(const Form& form) {
    return Form::kIsGrid ? larger(form.rows, form.padded_columns) : form.places;
  }

  // The middling cost is the least of four maxima, so a few big-M cells do not move it.
  template <class S> static CTP_INLINE CostSample sample_costs(const S& s) {
    constexpr int kSets = 4, kPerSet = 4;
    CostSample sample = {float(infinity()), float(infinity())};
    CTP_ROLLED
    for (int first = 0; first < kSets * kPerSet; first += kPerSet) {
      float most = -float(infinity());
      CTP_ROLLED
      for (int i = first; i < first + kPerSet; ++i) {
        const float cost = s.screen.costs()[s.form.place_at(sampled_cell(s.form, i))];
        sample.least = smaller(cost, sample.least);
        most = larger(cost, most);
      }
      if (most > sample.least) sample.middling = smaller(most, sample.middling);
    }
    return sample;
  }

  template <class S> CTP_STEP void fill_rooms(S& s) {
    const int columns = s.form.columns, padded_columns = s.form.padded_columns,
              length = s.form.indices;
    const double unit = s.cells.flow_unit;
    s.team.template stream_pairs<kDoubles>(
        s.form.rows, padded_columns,
        [=, rooms = s.cells.room](int row, int column) {
          return rooms.pack(Index(row * columns), column, length);
        },
        [=, to = room_](int row, int column, Doubles room) {
          store(to + row * padded_columns + column, lower(room * unit, splat(1.0)));
        });
  }

  // Calls use(add), where add(row, column, flow, slope) adds a pack of cells at the trial duals.
  template <class S, class Use> CTP_INLINE void with_cell_flows(S& s, Use use) const {
    s.screen.sums.set(s.team, s.form, s.screen.trial_dual);
    const float *costs = s.screen.costs(), *rooms = room_, steepness = steepness_;
    const int padded_columns = s.form.padded_columns;
    s.screen.sums.read([&](auto minus_duals) {
      use([=](Int row, Int column, Floats& flow, Floats& slope) {
        const Int place = row * padded_columns + column;
        const Floats level = 0.5f - minus_duals(load(costs + place), row, column) * steepness;
        const Floats filled = smaller(larger(level, Floats{}), splat(1.0f));  // 0 for a closed cell
        flow += filled * load(rooms + place);
        slope += filled == level ? load(rooms + place) : Floats{};
      });
    });
  }

  // Moves one line's dual, and returns by how many widths.
  template <class S> CTP_INLINE float newton_step(S& s, int line, float flow, float slope) const {
    const Goal goal = goals_[line];
    const float wanted = quotient(kOverRelaxation * (goal.flow - flow), slope + typical_room_ / 2);
    const float old = s.screen.trial_dual[line];
    const float moved = old + width_ * larger(smaller(wanted, kLongestStep), -kLongestStep);
    const float allowed = s.screen.trial_dual[line] =
        larger(smaller(moved, goal.ceiling), goal.floor);
    return (allowed - old) * steepness_;
  }

  template <class S> CTP_STEP void measure_grid(S& s, bool by_row) {
    const int rows = s.form.rows, columns = s.form.padded_columns;
    with_cell_flows(s, [&](auto add_cells) {
      if (by_row)
        s.team.each(rows, [&](int row) {
          Floats flow = {}, slope = {};
          CTP_BY_TWO
          for (int group = 0; group < columns / kGroup; ++group)
            for (int part = 0; part < kGroup; part += kFloats)
              add_cells(row, Int(group) * kGroup + part, flow, slope);
          flow_[row] = sum_of(flow);
          slope_[row] = sum_of(slope);
        });
      else
        s.team.template each<kFloats>(columns, [&](int column) {
          Floats flow = {}, slope = {};
          CTP_BY_FOUR
          for (int row = 0; row < rows; ++row) add_cells(row, column, flow, slope);
          store(flow_ + column, flow);
          store(slope_ + column, slope);
        });
    });
  }

  // A Newton step for each axis of the rows or of the columns. Each sees the steps before it.
  template <class S> CTP_STEP void balance_axes(S& s, bool by_row, Round& round) {
    const int end = by_row ? s.form.split : s.form.limits();
    CTP_ROLLED
    for (int axis = by_row ? 0 : s.form.split; axis < end; ++axis) {
      const auto entries = s.form.entries_of(axis);
      each_line_of(s, axis, [&](int line) {
        float flow = 0, slope = 0;
        entries.each(line, [&](int i) { flow += flow_[i], slope += slope_[i]; });
        const float step = newton_step(s, line, flow, slope);
        if (axis + 1 < end) entries.each(line, [&](int i) { flow_[i] += step * slope_[i]; });
        round.room_on_ramp += axis == s.form.split ? slope : 0;
        round.distance_moved += larger(step, -step);
      });
    }
  }

  // The lines of one limit share no cell, so each can step on its own.
  template <class S> CTP_STEP void balance_listed_limit(S& s, int limit, Round& round) {
    with_cell_flows(s, [&](auto add_cells) {
      s.team.template each_pair<kFloats>(s.form.rows, kGroup, [&](int group, int column) {
        Floats flow = {}, slope = {};
        add_cells(group, column, flow, slope);
        store(flow_ + group * kGroup + column, flow);
        store(slope_ + group * kGroup + column, slope);
      });
    });
    each_line_of(s, limit, [&](int line) {
      const int *places = s.form.places_of(line), count = s.form.place_count(line);
      // Two sums each, as one would wait for its own last addition.
      float flow[2] = {}, slope[2] = {};
      CTP_ROLLED
      for (int i = 0; i + 1 < count; i += 2)
        for (int half = 0; half < 2; ++half)
          flow[half] += flow_[places[i + half]], slope[half] += slope_[places[i + half]];
      if (count % 2) flow[0] += flow_[places[count - 1]], slope[0] += slope_[places[count - 1]];
      const float step = newton_step(s, line, flow[0] + flow[1], slope[0] + slope[1]);
      round.distance_moved += larger(step, -step);
      round.room_on_ramp += limit == s.batch.rules.paying_limit ? slope[0] + slope[1] : 0;
    });
  }
};

}  // namespace ctp::CTP_TARGET
