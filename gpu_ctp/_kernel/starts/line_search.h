// Finds the two cheapest open cells of a line, for greedy.h. Each lane returns those of its part.
#pragma once

#include "../state/solver.h"

namespace ctp::CTP_TARGET {

// The two cheapest of some cells, each as its cost and the caller's number for it.
struct Cheapest {
  Pick first, second;

  CTP_INLINE void offer(double cost, int cell) {
    const bool leads = cost < first.value || (cost == first.value && cell < first.index);
    second.offer(leads ? first.value : cost, leads ? first.index : cell);
    if (leads) first = {cost, cell};
  }
};

template <class S> CTP_INLINE bool is_empty(const S& s, int place) {
  return s.screen.can_move(place) && !s.screen.is_full(place);
}

// Whether the cell is empty, and none of its lines is closed.
template <class S> CTP_INLINE bool is_open(const S& s, const bool* is_closed, int place) {
  bool closed = false;
  each_entry(s.form, s.form.cell_at(place), [&](int line, One) { closed |= is_closed[line]; });
  return !closed && is_empty(s, place);
}

template <class General> class LineSearch;

template <> class LineSearch<Grid> {
 public:
  CTP_INLINE LineSearch(const Grid& form, Memory& memory)
      : open_rows_(memory.far.take<int>(form.rows)),
        open_columns_(memory.far.take<int>(form.columns)),
        on_line_(memory.far.take<int>(larger(form.rows, form.columns))) {}

  template <class S> CTP_STEP void note_closed(S& s, const bool* is_closed) {
    const auto list = [&](int count, int* open, int first_axis, int end_axis) {
      return s.team.compact(count, open, [&](int i) {
        bool closed = false;
        for (int axis = first_axis; axis < end_axis; ++axis)
          closed |= is_closed[s.form.line_at(i, axis)];
        return !closed;
      });
    };
    open_row_count_ = list(s.form.rows, open_rows_, 0, s.form.split);
    open_column_count_ = list(s.form.columns, open_columns_, s.form.split, s.form.limits());
  }

  template <class S> CTP_INLINE Cheapest two_cheapest(S& s, const bool*, int axis, int line) {
    const bool by_row = axis < s.form.split;
    const int* open = by_row ? open_rows_ : open_columns_;
    const int count = s.team.compact(by_row ? open_row_count_ : open_column_count_, on_line_,
                                     [&](int i) { return s.form.line_at(open[i], axis) == line; });
    s.team.each(count, [&](int i) { on_line_[i] = open[on_line_[i]]; });
    const int *rows = by_row ? on_line_ : open_rows_, *columns = by_row ? open_columns_ : on_line_;
    const int row_count = by_row ? count : open_row_count_;
    const int column_count = by_row ? open_column_count_ : count;

    // Cells come in rising order here, so a tie never displaces one.
    Pick first, second;
    s.team.each_pair(row_count, column_count, [&](int i, int j) {
      const Index index = s.form.index_at(rows[i], columns[j]);
      const double cost = s.cells.cost[index];
      if (!(cost < second.value) || !is_empty(s, rows[i] * s.form.padded_columns + columns[j]))
        return;
      const bool leads = cost < first.value;
      second = {larger(cost, first.value), leads ? first.index : int(index)};
      first = {smaller(cost, first.value), leads ? int(index) : first.index};
    });
    s.team.cancelled(row_count * column_count);
    return {first, second};
  }

 private:
  // The rows and the columns whose lines are all open, and those on one line.
  int *const open_rows_, *const open_columns_, *const on_line_;
  int open_row_count_ = 0, open_column_count_ = 0;
};

template <> class LineSearch<RouteList> {
 public:
  CTP_INLINE LineSearch(const RouteList&, Memory&) {}

  template <class S> CTP_INLINE void note_closed(S&, const bool*) {}

  template <class S> CTP_INLINE Cheapest two_cheapest(S& s, const bool* is_closed, int, int line) {
    const int *places = s.form.places_of(line), count = s.form.place_count(line);
    Cheapest found;
    s.team.each(count, [&](int i) {
      const double cost = s.cells.cost[s.form.index_of(places[i])];
      if (cost <= found.second.value && is_open(s, is_closed, places[i]))
        found.offer(cost, s.form.cell_number(places[i]));
    });
    s.team.cancelled(count);
    return found;
  }
};

}  // namespace ctp::CTP_TARGET
