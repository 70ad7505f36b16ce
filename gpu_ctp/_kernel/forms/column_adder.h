// Adds multiples of many columns to a vector of one number per line. One lane simply goes through
// them, but several must take care that no two add to one number.
#pragma once

#include "columns.h"

namespace ctp::CTP_TARGET {

template <class Team, bool IsAlone = Team::lanes == 1> class ColumnAdder {
 public:
  template <class Form> CTP_INLINE ColumnAdder(const Form&, Memory&) {}

  // For i below `count`, with the cell at place(i): calls visit(i, cell), and then adds its column
  // times amount(i, cell).
  template <class Form, class Place, class Visit, class Amount>
  CTP_INLINE void visit_and_add(Team& team, const Form form, double* per_line, int count,
                                Place place, Visit visit, Amount amount) const {
    keeping_spare_line(form, per_line, [&] {
      team.each(count, [&](int i) {
        const auto cell = form.cell_at(place(i));
        visit(i, cell);
        add_column(form, per_line, cell, amount(i, cell));
      });
    });
  }

  template <class Form, class Place, class Amount>
  CTP_INLINE void add(Team& team, const Form& form, double* per_line, int count, Place place,
                      Amount amount) const {
    visit_and_add(team, form, per_line, count, place, [](int, const auto&) {}, amount);
  }

  // Takes away the column of each row's variable times flow(row), after of_cell(row, cell) or
  // of_logical(row, variable).
  template <class Form, class Flow, class OfCell, class OfLogical>
  CTP_INLINE void subtract_basis(Team& team, const Form form, double* per_line,
                                 const int* variables, Flow flow, OfCell of_cell,
                                 OfLogical of_logical) const {
    keeping_spare_line(form, per_line, [&] {
      team.each_split(
          form.lines, variables, form.places,
          [&](int row) {
            const auto cell = form.cell_at(variables[row]);
            of_cell(row, cell);
            add_column(form, per_line, cell, -flow(row));
          },
          [&](int row) {
            const int logical = variables[row];
            of_logical(row, logical);
            per_line[form.line_of(logical)] -= times_sign(flow(row), form.sign_of(logical));
          });
    });
  }

 private:
  template <class Form, class Cell>
  static CTP_INLINE void add_column(const Form& form, double* per_line, const Cell& cell,
                                    double amount) {
    each_entry(form, cell, [=](auto line, auto weight) { per_line[line] += weight * amount; });
  }

  // Putting that number back is quicker than a test of each entry.
  template <class Form, class Step>
  static CTP_INLINE void keeping_spare_line(const Form& form, double* per_line, Step step) {
    const double spare = Form::kSpareLines ? per_line[form.lines] : 0;
    step();
    if (Form::kSpareLines) per_line[form.lines] = spare;
  }
};

// A lane takes one entry of one share of the cells, and each share has sums of its own. Different
// entries are never on one line, so no atomics are needed. On a weighted list they may be, and
// there each lane has sums of its own.
template <class Team> class ColumnAdder<Team, false> {
 public:
  template <class Form>
  CTP_INLINE ColumnAdder(const Form& form, Memory& memory)
      : partial_(memory.far.take<double>(most_shares(form) * sums_per_share(form) * form.lines)) {}

  template <class Form, class Place, class Visit, class Amount>
  CTP_INLINE void visit_and_add(Team& team, const Form& form, double* per_line, int count,
                                Place place, Visit visit, Amount amount) const {
    team.each(count, [&](int i) { visit(i, form.cell_at(place(i))); });
    add(team, form, per_line, count, place, amount);
  }

  template <class Form, class Place, class Amount>
  CTP_INLINE void add(Team& team, const Form& form, double* per_line, int count, Place place,
                      Amount amount) const {
    if (count == 0) return;
    const int entries = form.entries(), lines = form.lines;
    const int shares = smaller(smaller(team.lanes / entries, most_shares(form)), count);
    const int per_share = sums_per_share(form), sums = shares * per_share;
    double* const partial = partial_;
    team.each(sums * lines, [&](int i) { partial[i] = 0; });
    team.each(shares * entries, [&](unsigned lane) {
      const int share = lane / entries, entry = lane % entries;
      CTP_ROLLED
      for (int first = share; first < count; first += 2 * shares) {
        int line[2];  // two cells are read before either is added, so that their waits overlap
        double added[2];
        for (int k = 0; k < 2; ++k) {
          const int i = smaller(first + k * shares, count - 1);
          const auto cell = form.cell_at(place(i));
          line[k] = cell.line(entry), added[k] = cell.weight(entry) * amount(i, cell);
        }
        for (int k = 0; k < 2; ++k)
          if (first + k * shares < count && form.is_line(line[k]))
            partial[(per_share == 1 ? share : int(lane)) * lines + line[k]] += added[k];
      }
    });
    team.each(lines, [&](int line) {
      double sum = per_line[line];
      CTP_ROLLED
      for (int i = 0; i < sums; ++i) sum += partial[i * lines + line];
      per_line[line] = sum;
    });
  }

  template <class Form, class Flow, class OfCell, class OfLogical>
  CTP_INLINE void subtract_basis(Team& team, const Form& form, double* per_line,
                                 const int* variables, Flow flow, OfCell of_cell,
                                 OfLogical of_logical) const {
    team.each(form.lines, [&](int row) {
      const int variable = variables[row];
      if (form.is_cell(variable)) return of_cell(row, form.cell_at(variable));
      of_logical(row, variable);
      per_line[form.line_of(variable)] -= times_sign(flow(row), form.sign_of(variable));
    });
    add(
        team, form, per_line, form.lines,
        [&](int row) { return form.is_cell(variables[row]) ? variables[row] : 0; },
        [&](int row, const auto&) { return form.is_cell(variables[row]) ? -flow(row) : 0; });
  }

 private:
  double* const partial_;  // by share or lane, then line

  template <class Form> static CTP_INLINE int sums_per_share(const Form& form) {
    return Form::kHasWeights ? form.entries() : 1;
  }
  template <class Form> static CTP_INLINE int most_shares(const Form& form) {
    constexpr int kOfOnes = 8;
    return Form::kHasWeights ? kMaxLimits / larger(form.entries(), 2) : kOfOnes;
  }
};

}  // namespace ctp::CTP_TARGET
