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
        of_place_(memory.far.take<FloatPair>(Form::kIsGrid ? 0 : form.places)),
        target_(memory.far.take<float>(form.padded_lines)),
        floor_(memory.far.take<float>(form.padded_lines)),
        ceiling_(memory.far.take<float>(form.padded_lines)),
        line_flow_(memory.far.take<float>(form.lines)),
        line_slope_(memory.far.take<float>(form.lines)),
        step_(memory.far.take<float>(form.lines)) {}

  // Leaves the guess in the screen's `trial_dual`, and returns the last width: about how far off it
  // is. Returns 0, with no guess, for costs that float32 cannot tell apart or that are mostly big
  // M. The lines of the paying limit start at a low cost, and all others at zero.
  template <class S> CTP_STEP float guess_duals(S& s, int paying_limit, double typical_room) {
    const CostSample costs = sample_costs(s);
    const double used_share =
        quotient(total_target(s, paying_limit), typical_room * s.form.indices);
    width_ = float(smaller(kLeastBand + kBandPerUsedShare * used_share, kWidestBand)) *
             (costs.middling - costs.least);
    typical_room_ = float(typical_room * s.cells.flow_unit);
    const double narrowest = kNarrowest * magnitude(costs.least) + kScreenSmallest;
    const double widest = smaller(kWidest * s.cells.costs.smallest, kScreenLargest);
    if (!(narrowest < width_ && width_ < widest && typical_room_ > 0)) return 0;

    fill_rooms(s);
    float* const dual = s.screen.trial_dual;
    s.team.template each<kDoubles>(s.form.padded_lines, [&](int line) {
      store(dual + line, Doubles{});
      store(target_ + line, load(s.lines.target + line) * s.cells.flow_unit);
      store(floor_ + line, load(s.lines.dual_floor + line));
      store(ceiling_ + line, load(s.lines.dual_ceiling + line));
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
      const bool is_near =
          s.team.rough_sum(sum_of(round.distance_moved)) < kLongestStep / 2 * s.form.lines;
      const float least_on_ramp = kCellsPerLine * s.form.lines * typical_room_;
      if (is_near && s.team.rough_sum(sum_of(round.room_on_ramp)) < least_on_ramp) break;
      width_ *= is_near ? kNarrowing : kWidening;
    }
    return width_;
  }

 private:
  // Flows and rooms are shares of `flow_scale` here, which float32 can hold.
  float* const room_;  // per place
  // Per row or column of a grid: the flow of its cells, and by how much that would rise over one
  // width.
  float *const flow_, *const slope_;
  FloatPair* const of_place_;                            // the same two, per place of a route list
  float *const target_, *const floor_, *const ceiling_;  // per line; the last two bound its dual
  float *const line_flow_, *const line_slope_, *const step_;  // per line of one limit
  float width_ = 0, steepness_ = 0, typical_room_ = 0;        // steepness: 1 / the width

  // What one round found, as this lane's part of the sums.
  struct Round {
    Floats room_on_ramp = {}, distance_moved = {};
  };
  struct CostSample {
    float least, middling;
  };

  template <class Form> static CTP_INLINE int entries(const Form& form) {
    return Form::kIsGrid ? larger(form.rows, form.padded_columns) : 0;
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
        const Floats room = load(rooms + place);
        const Floats level = 0.5f - minus_duals(load(costs + place), row, column) * steepness;
        const Floats filled = smaller(larger(level, Floats{}), splat(1.0f));  // 0 for a closed cell
        flow += filled * room;
        slope += filled == level ? room : Floats{};
      });
    });
  }

  // Moves the duals of one limit, and leaves in `step_` by how many widths.
  template <class S>
  CTP_INLINE void newton_steps(S& s, int limit, const float* flows, const float* slopes,
                               bool counts_room, Round& round) const {
    const int first = s.form.first_line(limit), members = line_count(s.form, limit);
    s.team.template each<kFloats>(members, [&](int member) {
      const Int line = first + member;
      const auto is_member = counting<Ints>() < members - member;
      const Floats slope = is_member ? load(slopes + member) : Floats{};
      const Floats missing = is_member ? load(target_ + line) - load(flows + member) : Floats{};
      const Floats wanted = quotient(kOverRelaxation * missing, slope + typical_room_ / 2);
      const Floats old = load(s.screen.trial_dual + line);
      const Floats moved =
          old + width_ * larger(smaller(wanted, splat(kLongestStep)), splat(-kLongestStep));
      const Floats allowed = larger(smaller(moved, load(ceiling_ + line)), load(floor_ + line));
      const Floats step = is_member ? (allowed - old) * steepness_ : Floats{};
      store(s.screen.trial_dual + line, is_member ? allowed : old);
      store(step_ + member, step);
      round.distance_moved += larger(step, -step);
      if (counts_room) round.room_on_ramp += slope;
    });
  }

  template <class S> CTP_STEP void measure_grid(S& s, bool by_row) {
    // A CPU keeps several sums going, as one would wait for its own last addition.
    constexpr int kSums = kFloats == 1 ? 1 : 2;
    const Int rows = s.form.rows, columns = s.form.padded_columns;
    float *const flows = flow_, *const slopes = slope_;
    with_cell_flows(s, [&](auto add_cells) {
      if (by_row)
        s.team.template each<kSums>(int(rows), [=](Int row) {
          Floats flow[kSums] = {}, slope[kSums] = {};
          CTP_BY_TWO
          for (Int group = 0; group < columns / kGroup; ++group)
            for (int part = 0; part < kGroup; part += kFloats)
              for (int i = 0; i < kSums; ++i)
                add_cells(smaller(row + i, rows - 1), group * kGroup + part, flow[i], slope[i]);
          for (int i = 0; i < kSums; ++i)
            flows[row + i] = sum_of(flow[i]), slopes[row + i] = sum_of(slope[i]);
        });
      else
        s.team.template each<kFloats>(int(columns), [=](Int column) {
          Floats flow[kSums] = {}, slope[kSums] = {};
          CTP_BY_FOUR
          for (int row = 0; row + kSums <= rows; row += kSums)
            for (int i = 0; i < kSums; ++i) add_cells(Int(row) + i, column, flow[i], slope[i]);
          if (rows % kSums) add_cells(rows - 1, column, flow[0], slope[0]);
          store(flows + column, kSums == 1 ? flow[0] : flow[0] + flow[kSums - 1]);
          store(slopes + column, kSums == 1 ? slope[0] : slope[0] + slope[kSums - 1]);
        });
    });
  }

  // A Newton step for each axis of the rows or of the columns. Each line of the first axis has one
  // run of entries. After its step the runs are added together, and the next axis is then the
  // first.
  template <class S> CTP_STEP void balance_axes(S& s, bool by_row, Round& round) {
    const int end = by_row ? s.form.split : s.form.limits();
    float *const flows = flow_, *const slopes = slope_;
    int run = by_row ? s.form.rows : s.form.columns;
    CTP_ROLLED
    for (int axis = by_row ? 0 : s.form.split; axis < end; ++axis) {
      const int members = line_count(s.form, axis);
      const bool is_last = axis + 1 == end;
      if (!is_last) {
        run = unsigned(run) / members;
        s.team.each(members, [&](int member) {
          Floats flow = {}, slope = {};
          CTP_ROLLED
          for (int i = 0; i < run; i += kFloats) {
            const auto is_own = counting<Ints>() < run - i;
            flow += is_own ? load(flows + member * run + i) : Floats{};
            slope += is_own ? load(slopes + member * run + i) : Floats{};
          }
          line_flow_[member] = sum_of(flow), line_slope_[member] = sum_of(slope);
        });
      }
      newton_steps(s, axis, is_last ? flows : line_flow_, is_last ? slopes : line_slope_,
                   axis == s.form.split, round);
      if (is_last) return;
      s.team.template each<kFloats>(run, [&](int i) {
        Floats flow = {}, slope = {};
        CTP_ROLLED
        for (int member = 0; member < members; ++member) {
          const Floats own = load(slopes + member * run + i);
          flow += load(flows + member * run + i) + step_[member] * own;
          slope += own;
        }
        store(flows + i, flow);
        store(slopes + i, slope);
      });
    }
  }

  // The lines of one limit share no cell, so each can step on its own.
  template <class S> CTP_STEP void balance_listed_limit(S& s, int limit, Round& round) {
    FloatPair* const of_place = of_place_;
    with_cell_flows(s, [&](auto add_cells) {
      s.team.template each_pair<kFloats>(s.form.rows, kGroup, [&](int group, int column) {
        Floats flow = {}, slope = {};
        add_cells(group, column, flow, slope);
        store_pairs(of_place + group * kGroup + column, flow, slope);
      });
    });
    const int first = s.form.first_line(limit);
    each_line_of(s, limit, [&](int line) {
      const int *places = s.form.places_of(line), count = s.form.place_count(line);
      // A CPU keeps several sums going, as one would wait for its own last addition.
      constexpr int kSums = kFloats == 1 ? 2 : 4;
      FloatPair sums[kSums] = {};
      Int i = 0;
      CTP_ROLLED
      for (; i + kSums <= count; i += kSums)
        for (int k = 0; k < kSums; ++k) sums[k] += of_place[places[i + k]];
      CTP_ROLLED
      for (; i < count; ++i) sums[0] += of_place[places[i]];
      for (int k = 1; k < kSums; ++k) sums[0] += sums[k];
      line_flow_[line - first] = sums[0][0], line_slope_[line - first] = sums[0][1];
    });
    newton_steps(s, limit, line_flow_, line_slope_, limit == s.batch.rules.paying_limit, round);
  }
};

}  // namespace ctp::CTP_TARGET
