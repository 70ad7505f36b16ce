// All arithmetic with single columns of the constraint matrix. Passes over many columns are in each
// form's `Sums`, in column_adder.h and in column_table.h.
#pragma once

#include "form.h"

namespace ctp::CTP_TARGET {

// Calls body(line, weight) for each entry, even one on the spare line.
template <class Form, class Cell, class Body>
CTP_INLINE void each_entry(const Form& form, const Cell& cell, Body body) {
  for (int entry = 0; entry < form.entries(); ++entry) body(cell.line(entry), cell.weight(entry));
}

// Where all weights are 1, a column has one entry for each limit, in their order.
template <class Cell> CTP_INLINE int line_on_limit(const Cell& cell, int limit) {
  [[maybe_unused]] const One weight = cell.weight(limit);
  return cell.line(limit);
}

// The sum of each entry's weight times of_line(its line), which may be a pack.
template <class Form, class Cell, class OfLine>
CTP_INLINE auto weighted_sum(const Form& form, const Cell& cell, OfLine of_line) {
  auto sum = cell.weight(0) * of_line(cell.line(0));
  for (int entry = 1; entry < form.entries(); ++entry)
    sum = sum + cell.weight(entry) * of_line(cell.line(entry));
  return sum;
}

// The column times a vector that is zero on the spare line.
template <class Form, class Cell>
CTP_INLINE double column_dot(const Form& form, const Cell& cell, const double* per_line) {
  return weighted_sum(form, cell, [=](auto line) { return per_line[line]; });
}

// The same for any variable.
template <class Form>
CTP_INLINE double variable_dot(const Form& form, int variable, const double* per_line) {
  if (form.is_cell(variable)) return column_dot(form, form.cell_at(variable), per_line);
  return form.sign_of(variable) * per_line[form.line_of(variable)];
}

// The sizes of the terms of `column_dot`, against which its rounding is judged.
template <class Form, class Cell>
CTP_INLINE double column_terms(const Form& form, const Cell& cell, const double* per_line) {
  double sum = 0;
  each_entry(form, cell,
             [&](auto line, auto weight) { sum += magnitude(weight) * magnitude(per_line[line]); });
  return sum;
}

// No column's weights add up to more, without their signs. A weighted list has its own answer.
CTP_INLINE float widest_column(const Variables&, int entries) { return float(entries); }

// An amount on a line, in units of a cell that has this weight there.
CTP_INLINE double in_units_of(One, double amount) { return amount; }
CTP_INLINE double in_units_of(double weight, double amount) {
  return amount * reciprocal_of(magnitude(weight));
}

// A column for use in a long loop, with each line turned into what that loop needs, such as an
// address. It serves as a Cell.
template <class Form, class Cell, class Item> class PreparedColumn {
 public:
  template <class Prepare>
  CTP_INLINE PreparedColumn(const Form& form, const Cell& cell, Prepare prepare) : cell_(cell) {
    items_[0] = prepare(cell.line(0));
    for (int entry = 1; entry < form.entries(); ++entry) items_[entry] = prepare(cell.line(entry));
  }

  CTP_INLINE Item line(int entry) const { return items_[entry]; }
  CTP_INLINE auto weight(int entry) const { return cell_.weight(entry); }

 private:
  const Cell cell_;
  Item items_[Form::kMostEntries];
};

template <class Form, class Cell, class Prepare>
CTP_INLINE auto prepared(const Form& form, const Cell& cell, Prepare prepare) {
  return PreparedColumn<Form, Cell, decltype(prepare(cell.line(0)))>(form, cell, prepare);
}

}  // namespace ctp::CTP_TARGET
