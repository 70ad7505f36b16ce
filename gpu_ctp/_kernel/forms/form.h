// A *form* answers one question: which lines does this cell lie on?
//
// The problem is  min c'x  subject to  Ax + slack - surplus = b  and  0 <= x <= room.  A *limit* is
// a set of lines, the rows of A, and a cell's column has a one on at most one line of each limit.
// A is never stored. grid.h computes it from the cell's position, and route_list.h looks it up.
//
// Both forms lay the cells out in `rows` of `padded_columns` *places*, so that a pass over the
// cells reads whole packs. Some places are padding, and count as closed cells. A form offers:
//
//   limits(), first_line(limit)       the lines of a limit are numbered in one run
//   cell_at(place)                    a Cell, with its `place`, `index` and line(limit)
//   index_of(place), index_at(row, column)
//   cell_number(place), place_of(cell_number)   as the caller numbers cells; -1 if left out
//   line_number(line), line_of_number(number)   as the caller numbers lines
//   Sums<Number>                      for every cell, the sum of its lines' entries in a vector
#pragma once

#include "../platform/memory.h"

namespace ctp::CTP_TARGET {

// A position in the arrays of costs and capacities that the solver reads. It is not a place.
enum class Index : int {};

CTP_INLINE int padded(int count) { return (count + kGroup - 1) / kGroup * kGroup; }

// Divides by a multiple of kGroup with one multiplication: exact within the limit on cells.
class Divider {
  static constexpr int kBits = 43;
  unsigned long long reciprocal_;

 public:
  CTP_INLINE explicit Divider(int groups) : reciprocal_((1ULL << kBits) / groups + 1) {}
  CTP_INLINE int divide(int number) const {
    return int(unsigned(number) / kGroup * reciprocal_ >> kBits);
  }
};

// On a GPU these are constants, and the compiler folds all that follows from them.
struct Sizes {
  int limits, lines, cells, rows, columns, split;
};

// Numbers the variables. The places come first. Each line then has a *slack* (it carries less than
// its quantity), a *surplus* (more), and an *artificial* that is fixed at zero.
struct Variables {
  int lines, padded_lines, places, cells;

  CTP_INLINE Variables(const Sizes& sizes, int places, int spare_lines)
      : lines(sizes.lines),
        padded_lines((sizes.lines + spare_lines + kDoubles - 1) / kDoubles * kDoubles),
        places(places),
        cells(sizes.cells) {}

  CTP_INLINE bool is_cell(int variable) const { return variable < places; }
  CTP_INLINE int slack(int line) const { return places + line; }
  CTP_INLINE int surplus(int line) const { return places + lines + line; }
  CTP_INLINE int artificial(int line) const { return places + 2 * lines + line; }
  CTP_INLINE bool is_artificial(int variable) const { return variable >= artificial(0); }
  CTP_INLINE bool is_surplus(int variable) const {
    return variable >= surplus(0) && variable < artificial(0);
  }
  CTP_INLINE int line_of(int logical) const {
    return logical - places - lines * ((logical >= surplus(0)) + (logical >= artificial(0)));
  }
  CTP_INLINE double sign_of(int logical) const { return is_surplus(logical) ? -1 : 1; }
};

// Results number the variables with the caller's cells and lines.
template <class Form> CTP_INLINE int stored_logical(const Form& form, int logical) {
  const int line = form.line_of(logical);
  return logical - form.places + form.cells + form.line_number(line) - line;
}
template <class Form> CTP_INLINE int from_stored(const Form& form, int stored) {
  if (stored < form.cells) return form.place_of(stored);
  const int logical = stored - form.cells + form.places, number = form.line_of(logical);
  return logical + form.line_of_number(number) - number;
}

template <class Form, class Cell, class Number>
CTP_INLINE Number sum_over(const Form& form, const Cell& cell, const Number* per_line) {
  Number sum = per_line[cell.line(0)];
  for (int limit = 1; limit < form.limits(); ++limit) sum = sum + per_line[cell.line(limit)];
  return sum;
}

template <class Form, class Cell>
CTP_INLINE double magnitude_over(const Form& form, const Cell& cell, const double* per_line) {
  double sum = 0;
  for (int limit = 0; limit < form.limits(); ++limit) sum += magnitude(per_line[cell.line(limit)]);
  return sum;
}

template <class Form> CTP_INLINE int line_count(const Form& form, int limit) {
  return form.first_line(limit + 1) - form.first_line(limit);
}

template <class S, class Body> CTP_INLINE void each_line_of(S& s, int limit, Body body) {
  const int first = s.form.first_line(limit);
  s.team.each(line_count(s.form, limit), [&](int member) { body(first + member); });
}

// For a team of one lane. It adds to a route list's spare line too, so the caller must put that
// entry back. That is quicker than a test of each line.
template <class Form, class Cell>
CTP_INLINE void add_to_own_lines(const Form& form, double* per_line, const Cell& cell,
                                 double amount) {
  for (int limit = 0; limit < form.limits(); ++limit) per_line[cell.line(limit)] += amount;
}

constexpr int kMostShares = 8;

// For i below `count`, adds amount(i, cell) to the entry of every line of the cell at place(i).
template <class S, class Place, class Amount>
CTP_INLINE void add_to_lines(S& s, double* per_line, int count, Place place, Amount amount) {
  const int limits = s.form.limits(), lines = s.form.lines;
  if (s.team.lanes == 1) {
    const auto form = s.form;
    const double spare = S::Form::kIsGrid ? 0 : per_line[lines];
    s.team.each(count, [&](int i) {
      const auto cell = form.cell_at(place(i));
      add_to_own_lines(form, per_line, cell, amount(i, cell));
    });
    if constexpr (!S::Form::kIsGrid) per_line[lines] = spare;
    return;
  }
  if (count == 0) return;

  // A lane takes one limit of one share of the cells, and each share has sums of its own. So no two
  // lanes add to one number, and no atomics are needed.
  const int shares = smaller(smaller(s.team.lanes / limits, kMostShares), count);
  double* const partial = s.partial_sums;
  s.team.each(shares * lines, [&](int i) { partial[i] = 0; });
  s.team.each(shares * limits, [&](unsigned lane) {
    const int share = lane / limits, limit = lane % limits;
    CTP_ROLLED
    for (int first = share; first < count; first += 2 * shares) {
      int line[2];  // two cells are read before either is added, so that their waits overlap
      double added[2];
      for (int k = 0; k < 2; ++k) {
        const int i = smaller(first + k * shares, count - 1);
        const auto cell = s.form.cell_at(place(i));
        line[k] = cell.line(limit), added[k] = amount(i, cell);
      }
      for (int k = 0; k < 2; ++k)
        if (first + k * shares < count && s.form.is_line(line[k]))
          partial[share * lines + line[k]] += added[k];
    }
  });
  s.team.each(lines, [&](int line) {
    double sum = per_line[line];
    CTP_ROLLED
    for (int share = 0; share < shares; ++share) sum += partial[share * lines + line];
    per_line[line] = sum;
  });
}

// The same, after visit(i, cell) for each. One lane does both in one pass.
template <class S, class Place, class Visit, class Amount>
CTP_INLINE void visit_and_add_to_lines(S& s, double* per_line, int count, Place place, Visit visit,
                                       Amount amount) {
  if (s.team.lanes > 1) s.team.each(count, [&](int i) { visit(i, s.form.cell_at(place(i))); });
  add_to_lines(s, per_line, count, place, [&](int i, const auto& cell) {
    if (s.team.lanes == 1) visit(i, cell);
    return amount(i, cell);
  });
}

}  // namespace ctp::CTP_TARGET
