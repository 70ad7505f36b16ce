// Copies of some variables' columns, side by side, so that a pack of them is multiplied at once.
#pragma once

#include "columns.h"

namespace ctp::CTP_TARGET {

class ColumnTable {
 public:
  template <class Form>
  CTP_INLINE ColumnTable(const Form& form, Block& block, int most)
      : most_(most),
        lines_(block.take<Line>(Int(form.entries()) * most)),
        sign_(block.take<double>(most)) {}

  template <class Form> CTP_INLINE void set(const Form& form, int column, int variable) const {
    int entry = 0;
    if (form.is_cell(variable)) {
      each_entry(form, form.cell_at(variable),
                 [&](int line, One) { lines_[entry++ * most_ + column] = Line(line); });
    } else {
      // Its line takes the entry that it has in a cell's column, as `subtract` needs.
      for (const int line = form.line_of(variable); entry < form.entries(); ++entry) {
        const bool is_here = form.first_line(entry) <= line && line < form.first_line(entry + 1);
        lines_[entry * most_ + column] = Line(is_here ? line : form.lines);
      }
    }
    sign_[column] = form.is_cell(variable) ? 1 : form.sign_of(variable);
  }

  template <class Form> CTP_INLINE void set_to_zero(const Form& form, int column) const {
    for (int entry = 0; entry < form.entries(); ++entry) lines_[entry * most_ + column] = 0;
    sign_[column] = 0;
  }

  // To another table's column times 1, -1 or 0.
  template <class Form>
  CTP_INLINE void set_to_multiple(const Form& form, int column, const ColumnTable& other, int from,
                                  double factor) const {
    for (int entry = 0; entry < form.entries(); ++entry)
      lines_[entry * most_ + column] = other.lines_[entry * other.most_ + from];
    sign_[column] = factor * other.sign_[from];
  }

  // A pack of columns, each times a vector that is zero on the spare line.
  template <class Form>
  CTP_INLINE Doubles times(const Form& form, const double* per_line, int first) const {
    const auto of_entry = [&](int entry) {
      return look_up(per_line, lines_ + entry * most_ + first);
    };
    // The usual length is written out, as the search spends much of its time here.
    const bool has_four = form.entries() >= 4;
    Doubles sum = has_four ? of_entry(0) + of_entry(1) + of_entry(2) + of_entry(3) : of_entry(0);
    for (int entry = has_four ? 4 : 1; entry < form.entries(); ++entry) sum += of_entry(entry);
    return sum * load(sign_ + first);
  }

  // per_line -= the listed columns times their amounts. A lane takes one entry of them all.
  template <class Team, class Form>
  CTP_INLINE void subtract(Team& team, const Form& form, double* per_line, const int* listed,
                           int count, const double* amounts) const {
    team.each(form.entries(), [&](int entry) {
      CTP_ROLLED
      for (int i = 0; i < count; ++i)
        if (const int line = lines_[entry * most_ + listed[i]]; line < form.lines)
          per_line[line] -= sign_[listed[i]] * amounts[listed[i]];
    });
  }

 private:
  const int most_;
  Line* const lines_;   // by entry, then column
  double* const sign_;  // per column: the weight of all its entries
};

}  // namespace ctp::CTP_TARGET
