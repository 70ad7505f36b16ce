// The greedy starts: Vogel4 (Fadel and Zitouni, 2023 and 2026) and least cost.
// An allocation either fills its cell or closes exactly one line, whose row the cell then takes.
// That is the psi rule: other lines that ran out stay open at zero, so the start is a basis.
#pragma once

#include "load.h"

namespace ctp::CTP_TARGET {

// Each line's two cheapest open cells. No simplex runs yet, so its arrays are free to borrow.
struct Cheapest {
  double *first_cost, *second_cost, *second_place;
  int* first_place;
};

template <class S> CTP_INLINE bool is_closed_line(const S& s, int line) {
  return s.trial_dual[line] != 0;
}

template <class S> CTP_INLINE bool is_open_cell(const S& s, int place) {
  const int a = s.shape.outer_of(place), b = place - a * s.shape.padded_inner;
  return s.outer_screen[a] + s.inner_screen[b] == 0 && can_move(s, place) && !is_full(s, place);
}

// The outer and the inner indices whose lines are all open.
struct OpenCells {
  int *outers, outer_count, *inners, inner_count;
};

template <class S> CTP_STEP OpenCells list_open_cells(S& s) {
  sum_for_screen(s);
  int *outers = s.hits, *inners = s.hits + s.shape.outer + 1;
  return {
      outers, s.team.compact(s.shape.outer, outers, [&](int a) { return s.outer_screen[a] == 0; }),
      inners, s.team.compact(s.shape.inner, inners, [&](int b) { return s.inner_screen[b] == 0; })};
}

template <class S>
CTP_STEP void rank_line(S& s, const Cheapest& cheapest, OpenCells open, int axis, int line) {
  const bool is_outer = axis < s.shape.split;
  const LinePack* table = is_outer ? s.batch.outer_lines : s.batch.inner_lines;
  const int* all = is_outer ? open.outers : open.inners;
  const int count = s.team.compact(is_outer ? open.outer_count : open.inner_count, s.chosen,
                                   [&](int i) { return line_in(table, all[i], axis) == line; });
  s.team.each(count, [&](int i) { s.chosen[i] = all[s.chosen[i]]; });
  const int *outers = is_outer ? s.chosen : open.outers,
            *inners = is_outer ? open.inners : s.chosen;
  const int outer_count = is_outer ? count : open.outer_count;
  const int inner_count = is_outer ? open.inner_count : count;

  Pick first, second;
  s.team.each_pair(outer_count, inner_count, [&](int i, int j) {
    const double cost = s.cost[outers[i] * s.shape.inner + inners[j]];
    if (!(cost < second.value)) return;
    const int place = outers[i] * s.shape.padded_inner + inners[j];
    if (!can_move(s, place) || is_full(s, place)) return;
    const bool leads = cost < first.value;
    second = {larger(cost, first.value), leads ? first.index : place};
    first = {smaller(cost, first.value), leads ? place : first.index};
  });
  const Pick best = s.team.best(first);
  const Pick runner_up = s.team.best(first.index == best.index ? second : first);
  s.team.once([&] {
    cheapest.first_cost[line] = best.value;
    cheapest.first_place[line] = best.index;
    cheapest.second_cost[line] = runner_up.value;
    cheapest.second_place[line] = runner_up.index;
  });
  s.team.cancelled(outer_count * inner_count);
}

// The cheapest cell of the line with the largest penalty; ties go to the cheaper, then the earlier
// cell. Without penalties that is the cheapest cell of all. Returns -1 when no cell is open.
template <class S>
CTP_STEP int choose_cell(S& s, const Cheapest& cheapest, int lines, bool with_penalties) {
  const auto penalty = [&](int line) {
    if (is_closed_line(s, line) || cheapest.first_place[line] < 0) return -1.0;
    if (!with_penalties || cheapest.second_place[line] < 0) return 0.0;
    return cheapest.second_cost[line] - cheapest.first_cost[line];
  };
  double largest = 0;
  s.team.each(lines, [&](int line) { largest = larger(largest, penalty(line)); });
  largest = s.team.max(largest);
  Pick cell;
  s.team.each(lines, [&](int line) {
    if (penalty(line) == largest) cell.offer(cheapest.first_cost[line], cheapest.first_place[line]);
  });
  return s.team.best(cell).index;
}

// The exhausted line to close, or -1. An axis keeps its last open line while there is a choice.
template <class S> CTP_STEP int line_to_close(S& s, const Cell& cell) {
  int fallback = -1;
  for (int axis = 0; axis < s.shape.axes(); ++axis) {
    if (s.value[cell.line(axis)] > 0) continue;
    int open = 0;
    CTP_ROLLED
    for (int line = s.shape.first_line[axis]; line < s.shape.first_line[axis + 1]; ++line)
      open += !is_closed_line(s, line);
    if (open > 1) return cell.line(axis);
    if (fallback < 0) fallback = cell.line(axis);
  }
  return fallback;
}

// Leaves a basis in which `value` holds the allocations, and each open line's unplaced margin.
template <class S> CTP_STEP void greedy_start(S& s, bool vogel) {
  const Cheapest cheapest = {s.dual, s.line_scratch, s.nudge, s.wanted_basis};
  const int ranked_axes = vogel ? s.shape.axes() : 1;
  reset_basis(s, true);
  copy(s, s.value, s.margin, s.shape.padded_lines);
  s.team.each(s.shape.lines, [&](int line) { s.trial_dual[line] = 0; });
  OpenCells open = list_open_cells(s);

  for (bool first_round = true; !s.team.cancelled(0); first_round = false) {
    for (int axis = 0, line = 0; axis < ranked_axes; ++axis) {
      CTP_ROLLED
      for (; line < s.shape.first_line[axis + 1]; ++line) {
        const auto gone = [&](int place) { return place >= 0 && !is_open_cell(s, place); };
        if (is_closed_line(s, line)) continue;
        if (first_round || gone(cheapest.first_place[line]) ||
            (vogel && gone(int(cheapest.second_place[line]))))
          rank_line(s, cheapest, open, axis, line);
      }
    }
    const int ranked_lines = vogel ? s.shape.lines : s.shape.first_line[1];
    const int place = choose_cell(s, cheapest, ranked_lines, vogel);
    if (place < 0) return;

    const Cell cell = s.cell_at(place);
    double amount = s.capacity[cell.index];
    for (int axis = 0; axis < s.shape.axes(); ++axis)
      amount = smaller(amount, s.value[cell.line(axis)]);
    s.team.each(s.shape.axes(), [&](int axis) { s.value[cell.line(axis)] -= amount; });

    const int closed = line_to_close(s, cell);
    if (closed < 0) {
      s.team.once([&] { flip(s, place); });
      continue;
    }
    load_column(s, place);
    load_row(s, closed);
    replace_basic(s, closed, place);
    s.team.once([&] {
      s.value[closed] = amount;
      s.trial_dual[closed] = 1;
    });
    open = list_open_cells(s);
  }
}

}  // namespace ctp::CTP_TARGET
