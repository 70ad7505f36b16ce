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
#include "line_search.h"

namespace ctp::CTP_TARGET {

template <class General> class GreedyStart {
 public:
  CTP_INLINE GreedyStart(const General& form, Memory& memory)
      : cheapest_(memory.far.take<Cheapest>(form.lines)),
        is_closed_(memory.far.take<bool>(form.padded_lines)),
        search_(form, memory) {}

  // Leaves a basis whose values are the allocations, and what each open line still needs.
  template <class S> CTP_APART void start(S& s, bool vogel) {
    // The cheapest cell of all is the cheapest of some line, on any limit that has every cell.
    const int ranked_limits = vogel || !s.is_complete(0) ? s.form.limits() : 1;
    reset_basis(s, true);
    copy_lines(s, s.basis.value, s.lines.target);
    s.team.each(s.form.padded_lines,
                [&](int line) { is_closed_[line] = s.lines.target[line] < 0; });
    search_.note_closed(s, is_closed_);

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
  LineSearch<General> search_;

  template <class S> CTP_INLINE bool is_gone(const S& s, const Pick& cell) const {
    return cell.index >= 0 && !is_open(s, is_closed_, s.form.place_of(cell.index));
  }

  template <class S> CTP_STEP void rank_line(S& s, int limit, int line) {
    const Cheapest of_lane = search_.two_cheapest(s, is_closed_, limit, line);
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
      const int line = line_on_limit(cell, limit);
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
    each_entry(s.form, cell, [&](int line, One) {
      if (s.form.is_line(line)) amount = smaller(amount, needed[line]);
    });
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
    search_.note_closed(s, is_closed_);
  }
};

// These starts need weights of 1.
template <> class GreedyStart<WeightedList> {
 public:
  CTP_INLINE GreedyStart(const WeightedList&, Memory&) {}
};

}  // namespace ctp::CTP_TARGET
