// A *form* answers one question: which lines does this cell lie on?
//
// The problem is  min c'x  subject to  Ax + slack - surplus = b  and  0 <= x <= room.  A *limit* is
// a set of lines, the rows of A. A cell's column has a few *entries*, each a line and a weight.
// grid.h computes a column from the cell's position, route_list.h looks its lines up, and
// weighted_list.h its weights too. columns.h does the arithmetic with it.
//
// All forms lay the cells out in `rows` of `padded_columns` *places*, so that a pass over the
// cells reads whole packs. Some places are padding, and count as closed cells. A form offers:
//
//   limits(), first_line(limit)       the lines of a limit are numbered in one run
//   entries(), is_line(line)          an entry that a column does not need is on the spare line
//   cell_at(place)                    a Cell, with its `place`, `index`, line(entry), weight(entry)
//   index_of(place), index_at(row, column)
//   cell_number(place), place_of(cell_number), is_place(place)   as the caller numbers cells
//   line_number(line), line_of_number(number)                    as the caller numbers lines
//   Sums<Number>                      for every cell, its column times a vector
//   General                           one of those three, of which other forms are special cases
//
// A step that goes differently on them is a class with a specialisation for each, such as
// WorkingSet<Grid>, so no algorithm asks which form it has.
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

// A weight that is known to be 1. A step that is only right for such weights takes them as a `One`,
// and so does not compile for a form with others.
struct One {};
template <class Number> CTP_INLINE Number operator*(One, Number number) { return number; }
CTP_INLINE One magnitude(One) { return {}; }

// On a GPU these are constants, and the compiler folds all that follows from them.
struct Sizes {
  int limits, lines, cells, rows, columns, split;
};

// Numbers the variables. The places come first. Each line then has a *slack* (it carries less than
// its quantity), a *surplus* (more), and an *artificial* that is fixed at zero.
struct Variables {
  static constexpr bool kHasWeights = false;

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

// A form whose number of limits is known, which unrolls the loops over limits and entries. A GPU
// needs none, as all its sizes are constants.
template <class Form, int Limits> struct Unrolled : Form {
  CTP_INLINE Unrolled(const Sizes& sizes, const FormTables& tables) : Form(sizes, tables) {}

  CTP_INLINE int limits() const { return Form::kHasWeights ? 1 : Limits; }
  CTP_INLINE int entries() const { return Limits; }
  CTP_INLINE auto cell_at(int place) const { return Form::cell_at(place, Limits); }
  static constexpr int kMostEntries = Limits;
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

template <class Form> CTP_INLINE int line_count(const Form& form, int limit) {
  return form.first_line(limit + 1) - form.first_line(limit);
}

template <class S, class Body> CTP_INLINE void each_line_of(S& s, int limit, Body body) {
  const int first = s.form.first_line(limit);
  s.team.each(line_count(s.form, limit), [&](int member) { body(first + member); });
}

}  // namespace ctp::CTP_TARGET
