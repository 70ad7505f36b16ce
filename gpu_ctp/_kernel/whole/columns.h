// The variables that the search may move, restated around the optimum of the fractional problem.
//
// With y that optimum's duals, every plan costs a constant plus the sum of each variable's reduced
// cost times its *move*: its distance from its *origin*, a whole number at or beside its value in
// that optimum. The search minimises this sum, the *excess*. Its numbers are small, so it loses few
// digits. A plan whose excess is within some *room* cannot move a variable whose reduced cost is
// larger than that, so only a few cells need to be listed.
//
// A priced ">=" line whose quantity was rounded up pays less for its first unit of shortfall. That
// unit is the line's artificial variable, which is otherwise fixed at zero.
#pragma once

#include "../forms/column_table.h"
#include "../proof/cells.h"
#include "../state/rounding.h"

namespace ctp::CTP_TARGET {

// Each array has an entry per listed variable, unless it says otherwise.
class Columns {
 public:
  const int most;
  int count = 0;
  int* const variable;
  ColumnTable table;
  double* const origin;
  double *const least_move, *const most_move;
  // The reduced cost. For a variable that can move only one way, its rounding error has been taken
  // off, so that it never overstates the cost of a move.
  double *const cost, *const cost_error;
  double* const leftover;  // per line: see `leftover_of`
  double* const given;     // per line: its quantity, rounded only if there is no leftover
  double* const needed;    // per line: what the moves must add up to

  double constant = 0, constant_error = 0;  // the cost of a plan with no excess
  double slop = 0;  // by how much `cost` may overstate an excess, through the variables left basic

  template <class Form>
  CTP_INLINE Columns(const Form& form, Block& block, bool is_used)
      : most(is_used ? form.places + 3 * form.lines + kSpare : 0),
        variable(block.take<int>(most)),
        table(form, block, most),
        origin(block.take<double>(most)),
        least_move(block.take<double>(most)),
        most_move(block.take<double>(most)),
        cost(block.take<double>(most)),
        cost_error(block.take<double>(most)),
        leftover(block.take<double>(form.padded_lines)),
        given(block.take<double>(form.padded_lines)),
        needed(block.take<double>(form.padded_lines)),
        is_basic_(block.take<bool>(3 * form.lines)),
        idle_logicals_(block.take<int>(3 * form.lines)),
        moved_(block.take<int>(most)) {}

  // Lists the basic variables, each in the place of its row, and the lines' own variables.
  template <class S> CTP_STEP void start(S& s) {
    const int rows = s.form.lines, full = find_full_cells(s);
    const auto place = [&](int i) { return s.hits.place[i]; };
    double total = 0, size = 0;
    const auto charge = [&](double amount) { total += amount, size += magnitude(amount); };
    copy_lines(s, needed, s.lines.target);
    add_to_lines(s, needed, full, place,
                 [&](int, const auto& cell) { return -s.cells.room[cell.index]; });
    s.team.each(full + s.cells.minimum_count, [&](int i) {
      const Index index = s.form.index_of(i < full ? place(i) : s.cells.with_minimum[i - full]);
      charge(s.cells.cost[index] * (i < full ? s.cells.room : s.cells.minimum)[index]);
    });

    s.team.each(3 * rows, [&](int i) { is_basic_[i] = false; });
    s.team.each(rows, [&](int row) {
      const int basic = s.basis.variable[row];
      if (!s.form.is_cell(basic)) is_basic_[basic - s.form.places] = true;
      describe(s, row, basic, nearest_whole(s.basis.value[row]));
      charge(price_of(s, basic) * origin[row]);
      if (leftover[row] > 0 && s.lines.dual_ceiling[row] < infinity())
        charge(s.lines.dual_ceiling[row] * leftover[row]);
    });
    const int more = s.team.compact(3 * rows, idle_logicals_, [&](int i) {
      return !is_basic_[i] && range_of(s, s.form.places + i) > 0;
    });
    s.team.each(more, [&](int i) { describe(s, rows + i, s.form.places + idle_logicals_[i], 0); });
    set_count(s, rows + more);
    take_from_lines(s, needed, origin);

    double two_sided = 0;
    s.team.each(rows, [&](int row) {
      charge(s.dual[row] * needed[row]);
      two_sided += cost_error[row] * larger(most_move[row], -least_move[row]);
    });
    constant = s.team.sum(total);
    constant_error = kRounding * (full + s.cells.minimum_count + 4 * rows) * s.team.sum(size);
    slop = s.team.sum(two_sided);
  }

  // Lists the cells that may move within this room. The screen then takes them for basic.
  template <class S> CTP_STEP void widen(S& s, double room) {
    const int found = screen_cells_below<Pass::kPlain>(s, room), first = count;
    s.team.each(found, [&](int i) {
      const int place = s.hits.place[i];
      describe(s, first + i, place,
               s.screen.is_full(place) ? s.cells.room[s.form.index_of(place)] : 0);
      s.screen.mark_basic(place);
    });
    set_count(s, first + found);
  }

  // The caller's own price of a unit of a variable.
  template <class S> CTP_INLINE double price_of(const S& s, int of) const {
    if (s.form.is_cell(of)) return s.cell_cost(of, s.form.index_of(of));
    const int line = s.form.line_of(of);
    if (!s.form.is_artificial(of)) return cost_of(s, of);
    return has_cheap_unit(s, line) ? s.lines.dual_ceiling[line] * (1 + leftover[line]) : 0;
  }

  // per_line -= the columns times these amounts. Whole amounts below 2^53 add up exactly.
  template <class S>
  CTP_STEP void take_from_lines(S& s, double* per_line, const double* amounts) const {
    const int moved = list(s, moved_, [=](int first) { return load(amounts + first) != 0; });
    table.subtract(s.team, s.form, per_line, moved_, moved, amounts);
  }

  // Lists the columns for which test(first) flags a pack.
  template <class S, class Test> CTP_INLINE int list(S& s, int* found, Test test) const {
    return s.team.template compact_packs<kDoubles>(count, found, [&](int first) {
      return mask_of(test(first) && among_first(count - first));
    });
  }

 private:
  bool* const is_basic_;      // per slack, surplus and artificial
  int* const idle_logicals_;  // those that are not basic, and may move
  int* const moved_;          // the columns with an amount, in `take_from_lines`

  template <class S> CTP_INLINE bool has_cheap_unit(const S& s, int line) const {
    return leftover[line] < 0 && s.lines.dual_ceiling[line] < infinity();
  }

  // The most that a variable needs to be. A line's own get closer bounds in each pass of the
  // search.
  template <class S> CTP_INLINE double range_of(const S& s, int of) const {
    if (s.form.is_cell(of)) return reach_of(s, s.form.cell_at(of));
    const int line = s.form.line_of(of);
    if (s.form.is_artificial(of)) return has_cheap_unit(s, line);
    if (s.form.is_surplus(of)) return s.lines.dual_floor[line] == 0 ? kLargestWhole : 0;
    return s.lines.dual_ceiling[line] < infinity() ? s.lines.quantity[line] : 0;
  }

  template <class S> CTP_INLINE void describe(const S& s, int column, int of, double at) {
    const double range = larger(range_of(s, of), at), price = price_of(s, of);
    double reduced = 0, terms = 0;
    if (s.form.is_cell(of)) {
      const auto cell = s.form.cell_at(of);
      reduced = price - column_dot(s.form, cell, s.dual);
      terms = magnitude(price) + column_terms(s.form, cell, s.dual);
    } else {
      const int line = s.form.line_of(of);
      if (range > 0) reduced = price - s.form.sign_of(of) * s.dual[line];
      if (range > 0) terms = magnitude(price) + magnitude(s.dual[line]);
    }
    const double error = cost_error[column] = kRounding * (s.form.entries() + 4) * terms;
    variable[column] = of;
    table.set(s.form, column, of);
    origin[column] = at, least_move[column] = 0 - at, most_move[column] = range - at;
    cost[column] = column < s.form.lines ? reduced : at > 0 ? reduced + error : reduced - error;
  }

  // The last pack is filled up with columns that can do nothing.
  template <class S> CTP_INLINE void set_count(S& s, int listed) {
    count = listed;
    s.team.each(kDoubles - 1, [&](int i) {
      const int column = count + i;
      table.set_to_zero(s.form, column);
      origin[column] = least_move[column] = most_move[column] = cost[column] = 0;
    });
  }
};

}  // namespace ctp::CTP_TARGET
