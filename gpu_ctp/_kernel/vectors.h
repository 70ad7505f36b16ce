// Steps on whole vectors of one number per line or per row.
#pragma once

#include "solver.h"

namespace ctp::CTP_TARGET {

template <class S, class Number>
CTP_INLINE void copy(S& s, Number* to, const Number* from, int count) {
  constexpr int width = sizeof(splat(Number())) / sizeof(Number);
  s.team.template each<width>(count, [=](int i) { store(to + i, load(from + i)); });
}

template <class S> CTP_INLINE void clear_lines(S& s, double* per_line) {
  s.team.template each<kDoubles>(s.shape.padded_lines,
                                 [=](int line) { store(per_line + line, Doubles{}); });
}

// to += factor * from, over all lines or rows.
template <class S>
CTP_INLINE void add_multiple(S& s, double* to, double factor, const double* from) {
  s.team.template each<kDoubles>(
      s.shape.padded_lines, [=](int i) { store(to + i, load(to + i) + factor * load(from + i)); });
}

// Adds amount(i) to the entry of every line of the cell at place(i), for i below `count`.
template <class S, class Place, class Amount>
CTP_INLINE void add_to_lines(S& s, double* per_line, int count, Place place, Amount amount) {
  // A lane owns an axis, so no two lanes add to one line and no atomics are needed.
  const bool alone = s.team.lanes == 1;
  s.team.each(alone ? 1 : s.shape.axes(), [&](int own_axis) {
    CTP_ROLLED
    for (int i = 0; i < count; ++i) {
      const Cell cell = s.cell_at(place(i));
      const double added = amount(i, cell);
      for (int axis = own_axis; axis < (alone ? s.shape.axes() : own_axis + 1); ++axis)
        per_line[cell.line(axis)] += added;
    }
  });
}

}  // namespace ctp::CTP_TARGET
