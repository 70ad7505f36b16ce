// The greedy starts: Vogel4 (Fadel and Zitouni, 2023 and 2026) and least cost (Zitouni and
// Achache).
//
// A line's *penalty* is the difference between its two cheapest open cells. Vogel4 takes the
// cheapest cell of the line with the largest penalty, and least cost the cheapest of all. That cell
// gets as much as its room and its lines allow. This either fills it or *closes* exactly one line,
// whose row of the basis it then takes. That is the psi rule: other lines that ran out stay open at
// zero, so the start is a basis.
#pragma once

#include "../state/basis.h"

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

class GreedyStart {
 public:
  template <class Form>
  CTP_INLINE GreedyStart(const Form& form, Memory& memory)
      : cheapest_(memory.far.take<Cheapest>(form.lines)),
        is_closed_(memory.far.take<bool>(form.padded_lines)),
        open_rows_(memory.far.take<int>(Form::kIsGrid ? form.rows : 0)),
        open_columns_(memory.far.take<int>(Form::kIsGrid ? form.columns : 0)),
        on_line_(memory.far.take<int>(Form::kIsGrid ? larger(form.rows, form.columns) : 0)) {}

  // Leaves a basis whose values are the allocations, and what each open line still needs.
  template <class S> CTP_STEP void start(S& s, bool vogel) {
    // The cheapest cell of all is the cheapest of some line, on any limit that has every cell.
    const int ranked_limits = vogel || !s.is_complete(0) ? s.form.limits() : 1;
    reset_basis(s, true);
    copy_lines(s, s.basis.value, s.lines.target);
    s.team.each(s.form.padded_lines,
                [&](int line) { is_closed_[line] = s.lines.target[line] < 0; });
    list_open_cells(s);

    for (bool first_round = true; !s.team.cancelled(0); first_round = false) {
      CTP_ROLLED
      for (int limit = 0, line = 0; limit < ranked_limits; ++limit) {
        CTP_ROLLED
        for (const int end = s.form.first_line(limit + 1); line < end; ++line)
          if (!is_closed_[line] && (first_round || is_gone(s, cheapest_[line].first) ||
                                    (vogel && is_gone(s, cheapest_[line].second))))
            rank_line(s, limit, line);
      }
      const int cell = choose_cell(s, s.form.first_line(ranked_limits), vogel);
      if (cell < 0) return;
      allocate(s, s.form.place_of(cell));
    }
  }

 private:
  Cheapest* const cheapest_;  // per line, among its open cells
  bool* const is_closed_;     // per line
  // Of a grid: the rows and the columns whose lines are all open, and those on one line.
  int *const open_rows_, *const open_columns_, *const on_line_;
  int open_row_count_ = 0, open_column_count_ = 0;

  template <class S> static CTP_INLINE bool is_empty(const S& s, int place) {
    return s.screen.can_move(place) && !s.screen.is_full(place);
  }

  template <class S> CTP_INLINE bool is_open(const S& s, int place) const {
    const auto cell = s.form.cell_at(place);
    bool closed = false;
    for (int limit = 0; limit < s.form.limits(); ++limit) closed |= is_closed_[cell.line(limit)];
    return !closed && is_empty(s, place);
  }

  template <class S> CTP_INLINE bool is_gone(const S& s, const Pick& cell) const {
    return cell.index >= 0 && !is_open(s, s.form.place_of(cell.index));
  }

  template <class S> CTP_STEP void list_open_cells(S& s) {
    if constexpr (S::Form::kIsGrid) {
      const auto list = [&](int count, int* open, int first_axis, int end_axis) {
        return s.team.compact(count, open, [&](int i) {
          bool closed = false;
          for (int axis = first_axis; axis < end_axis; ++axis)
            closed |= is_closed_[s.form.line_at(i, axis)];
          return !closed;
        });
      };
      open_row_count_ = list(s.form.rows, open_rows_, 0, s.form.split);
      open_column_count_ = list(s.form.columns, open_columns_, s.form.split, s.form.limits());
    }
  }

  template <class S> CTP_INLINE Cheapest search_grid_line(S& s, int axis, int line) {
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

  template <class S> CTP_INLINE Cheapest search_listed_line(S& s, int line) {
    const int *places = s.form.places_of(line), count = s.form.place_count(line);
    Cheapest found;
    s.team.each(count, [&](int i) {
      const double cost = s.cells.cost[s.form.index_of(places[i])];
      if (cost <= found.second.value && is_open(s, places[i]))
        found.offer(cost, s.form.cell_number(places[i]));
    });
    s.team.cancelled(count);
    return found;
  }

  template <class S> CTP_STEP void rank_line(S& s, [[maybe_unused]] int limit, int line) {
    Cheapest of_lane;
    if constexpr (S::Form::kIsGrid) of_lane = search_grid_line(s, limit, line);
    else of_lane = search_listed_line(s, line);
    const Pick first = s.team.best(of_lane.first);
    const Pick second =
        s.team.best(of_lane.first.index == first.index ? of_lane.second : of_lane.first);
    s.team.once([&] { cheapest_[line] = {first, second}; });
  }

  // Ties go to the cheaper, then the earlier cell. Returns -1 when no cell is open.
  template <class S> CTP_STEP int choose_cell(S& s, int lines, bool with_penalties) const {
    const auto penalty = [&](int line) {
      if (is_closed_[line] || cheapest_[line].first.index < 0) return -1.0;
      if (!with_penalties || cheapest_[line].second.index < 0) return 0.0;
      return cheapest_[line].second.value - cheapest_[line].first.value;
    };
    double largest = 0;
    s.team.each(lines, [&](int line) { largest = larger(largest, penalty(line)); });
    largest = s.team.max(largest);
    Pick cell;
    s.team.each(lines, [&](int line) {
      if (penalty(line) == largest)
        cell.offer(cheapest_[line].first.value, cheapest_[line].first.index);
    });
    return s.team.best(cell).index;
  }

  // The exhausted line to close, or -1. A limit keeps its last open line while there is a choice.
  template <class S> CTP_STEP int line_to_close(S& s, const typename S::Cell& cell) const {
    int fallback = -1;
    for (int limit = 0; limit < s.form.limits(); ++limit) {
      const int line = cell.line(limit);
      if (!s.form.is_line(line) || s.basis.value[line] > 0) continue;
      CTP_ROLLED
      for (int other = s.form.first_line(limit); other < s.form.first_line(limit + 1); ++other)
        if (other != line && !is_closed_[other]) return line;
      if (fallback < 0) fallback = line;
    }
    return fallback;
  }

  template <class S> CTP_STEP void allocate(S& s, int place) {
    const auto cell = s.form.cell_at(place);
    double* const needed = s.basis.value;
    double amount = s.cells.room[cell.index];
    for (int limit = 0; limit < s.form.limits(); ++limit)
      if (s.form.is_line(cell.line(limit))) amount = smaller(amount, needed[cell.line(limit)]);
    add_to_lines(
        s, needed, 1, [=](int) { return place; }, [=](int, const auto&) { return -amount; });

    const int closed = line_to_close(s, cell);
    if (closed < 0) return s.team.once([&] { s.screen.flip(place); });
    load_column(s, place);
    load_row(s, closed);
    replace_basic(s, closed, place);
    s.team.once([&] {
      s.basis.value[closed] = amount;
      is_closed_[closed] = true;
    });
    list_open_cells(s);
  }
};

}  // namespace ctp::CTP_TARGET
