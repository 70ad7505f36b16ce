// The working set: the few groups of a large grid's cells that one pass of the screen must visit.
//
// A cell's reduced cost is its cost, less its column's sum of duals, less its row's. For each group
// the first two terms are measured once, at some *reference* duals, and only the extremes are kept.
// Those, with the most and the least that the group's columns have moved since, show at a glance
// whether a cell in it can have changed sign. So this is a bound and not a guess: the screen still
// hides no cell.
#pragma once

#include "screen.h"

namespace ctp::CTP_TARGET {

class WorkingSet {
  // Visiting a larger share of the groups one by one is slower than a full pass.
  static constexpr double kLargestShare = 0.4;
  static constexpr int kPassesBetweenTries = 4;
  // The reference is renewed once the visits above the fewest add up to this many a group.
  static constexpr int kVisitsPerMeasure = 2;

 public:
  // Below these a full pass is as quick, or is a small part of a pivot.
  static constexpr int kLeastPlaces = 4096, kLeastPlacesPerLine = 64, kLeastRows = 4;

  // A grid's are numbered down the rows, `per_column` at a time.
  int* const groups;
  int count = 0;
  const int per_column;
  const Divider by_column;

  template <class Form>
  CTP_INLINE WorkingSet(const Form& form, Memory& memory)
      : groups(memory.far.take<int>(form.places / kGroup)),
        per_column(padded(form.rows)),
        by_column(per_column / kGroup),
        suits_(Form::kIsGrid && form.rows >= kLeastRows &&
               form.places >= larger(kLeastPlaces, kLeastPlacesPerLine * form.lines)),
        entries_(suits_ ? form.padded_columns / kGroup * per_column : 0),
        length_(suits_ ? 2 * entries_ + form.padded_columns : 0),
        bounds_(memory.far.take<float>(length_)),
        saved_(memory.far.take<float>(length_)),
        moves_(memory.far.take<float>(suits_ ? 2 * padded(form.padded_columns / kGroup) : 0)) {}

  CTP_INLINE bool suits_form() const { return suits_; }
  CTP_INLINE bool is_active() const { return suits_ && is_active_; }
  CTP_INLINE void drop() { is_active_ = false; }

  // Takes the duals that the screen is aimed at as the reference.
  template <class Team, class Form>
  CTP_STEP void measure(Team& team, const Form& form, const Screen<Form>& screen) {
    if constexpr (Form::kIsGrid) {
      const int columns = form.padded_columns, rows = form.rows, stride = per_column;
      float *empty = of_empty(), *full = of_full(), *reference = of_columns();
      team.template each<kFloats>(columns, [&](int column) {
        const auto is_column = counting<Ints>() < form.columns - column;
        store(reference + column,
              is_column ? load(screen.sums.of_column + column) : splat(float(not_a_number())));
      });
      team.template each_pair<kFloats>(
          columns / kGroup, stride, [=, all = screen.costs()](Int group, int first) {
            const Extremes least = least_of_groups([=](int i, int part) {
              const Int row = smaller(first + i, rows - 1), column = group * kGroup;
              const Floats costs = load(as_group(all + row * columns + column) + part);
              const Floats rest = costs - load(reference + column + part);
              const auto is_full = Screen<Form>::are_full(costs);
              return Extremes{either(is_full, none(), rest), either(is_full, -rest, none())};
            });
            const auto is_row = counting<Ints>() < rows - first;
            store(empty + group * stride + first, is_row ? least.first : none());
            store(full + group * stride + first, is_row ? least.second : none());
          });
    }
  }
  // After `measure`. `size` is what aiming the screen returned.
  CTP_INLINE void start(float size) {
    error_ = size < float(kScreenLargest) ? float(kScreenError) * size : float(infinity());
    restart();
  }

  // What was measured at a shared anchor serves every problem that starts from it.
  template <class Team> CTP_INLINE void save(Team& team) {
    copy(team, saved_, bounds_, length_);
    saved_error_ = error_;
  }
  template <class Team> CTP_INLINE void restore(Team& team) {
    copy_long(team, bounds_, saved_, length_);
    error_ = saved_error_;
    restart();
  }

  // For a cell that has come to another bound. Its group is visited from now on.
  template <class Form> CTP_INLINE void keep(const Form& form, int place) {
    if (!is_active()) return;
    const int row = form.row_of(place), column = place - row * form.padded_columns;
    of_empty()[unsigned(column) / kGroup * per_column + row] = -float(infinity());
  }

  // Lists every group that may have a reduced cost below `threshold` where the screen is aimed.
  // Returns false if a full pass is the better way.
  template <class Team, class Form>
  CTP_STEP bool list(Team& team, const Form& form, const Screen<Form>& screen, const Hits& hits,
                     float threshold) {
    if constexpr (Form::kIsGrid) {
      const float reach = threshold + error_;
      if (--passes_to_wait_ > 0 || !(reach < float(kScreenLargest))) return false;
      const int per_row = form.padded_columns / kGroup;
      float *rises = moves_, *falls = moves_ + padded(per_row);
      const float *of_column = screen.sums.of_column, *reference = of_columns();
      team.template each<kFloats>(per_row, [=](int first) {
        const Extremes least = least_of_groups([=](int i, int part) {
          const int column = smaller(first + i, per_row - 1) * kGroup + part;
          const Floats moved = load(of_column + column) - load(reference + column);
          return Extremes{-moved, moved};
        });
        store(rises + first, reach - least.first);
        store(falls + first, reach - least.second);
      });
      count = team.template find_cells<kFloats, true>(
          per_row, per_column, hits.marks, groups,
          [=, empty = of_empty(), full = of_full(), of_row = screen.sums.of_row](Int group, Int row,
                                                                                 Int at) {
            const Floats sum = load(of_row + row);
            return mask_of((load(empty + at) < rises[group] + sum) |
                           (load(full + at) < falls[group] - sum));
          });
      const int all = form.places / kGroup, most = int(kLargestShare * all);
      fewest_ = smaller(fewest_, count);
      needless_ += smaller(count, most) - smaller(fewest_, most);
      is_active_ = needless_ < kVisitsPerMeasure * all;
      if (count < most) return true;
      passes_to_wait_ = fewest_ < most ? 0 : kPassesBetweenTries;
    }
    return false;
  }

#if CTP_VECTOR_BYTES
  // Gives each listed group's row and first column, and turns its number into its first place.
  template <class Form> CTP_INLINE void locate(const Form& form, int* rows, int* columns) {
    const int divisor = per_column, padded_columns = form.padded_columns;
    // With this a quotient is right or one too small, for up to a million groups in a row.
    const float low_reciprocal = (1 - 0x1p-21f) / float(divisor);
    int* const listed = groups;
    for (Int i = 0, end = count; i < end; i += kFloats) {
      // What lies past the last group could be any number.
      const Ints group = load(listed + i) & (counting<Ints>() < int(end - i));
      const Ints guess = whole_part(as_number(Words(group)) * low_reciprocal);
      const Ints rest = group - guess * divisor, is_short = rest >= divisor;
      const Ints row = rest - (is_short & divisor), column = (guess - is_short) * kGroup;
      store(rows + i, row), store(columns + i, column);
      store(listed + i, row * padded_columns + column);
    }
  }
#endif

 private:
  const bool suits_;
  const int entries_, length_;
  float *const bounds_, *const saved_;  // the three arrays below, one after another
  float* const moves_;  // per group of a row: its columns' rise, and then their fall
  float error_ = 0, saved_error_ = 0;
  bool is_active_ = false;
  int fewest_ = 0, needless_ = 0, passes_to_wait_ = 0;

  // Per group: the least cost less reference of an empty cell, and minus the most of a full one.
  CTP_INLINE float* of_empty() const { return bounds_; }
  CTP_INLINE float* of_full() const { return bounds_ + entries_; }
  CTP_INLINE float* of_columns() const { return bounds_ + 2 * entries_; }

  CTP_INLINE void restart() {
    is_active_ = true;
    fewest_ = entries_, needless_ = passes_to_wait_ = 0;
  }

  struct Extremes {
    Floats first, second;
  };
  static CTP_INLINE Floats none() { return splat(float(infinity())); }

  // Unless it is told the alignment, NVRTC joins the loads of a group in only some compiles.
  static CTP_INLINE const float* as_group(const float* start) {
#ifdef __CUDACC__
    return static_cast<const float*>(__builtin_assume_aligned(start, 16));
#else
    return start;
#endif
  }

  // For a pack of groups, the least over their columns of both numbers of of(i, part). NaNs are
  // left out.
  template <class Of> static CTP_INLINE Extremes least_of_groups(Of of) {
    Floats firsts[kFloats], seconds[kFloats];
    for (int i = 0; i < kFloats; ++i) {
      firsts[i] = seconds[i] = none();
      for (int part = 0; part < kGroup; part += kFloats) {
        const Extremes own = of(i, part);
        firsts[i] = smaller(own.first, firsts[i]);
        seconds[i] = smaller(own.second, seconds[i]);
      }
    }
    return {minima_of(firsts), minima_of(seconds)};
  }
};

}  // namespace ctp::CTP_TARGET
