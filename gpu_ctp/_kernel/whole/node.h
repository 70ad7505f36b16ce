// One node of the search: the listed columns within bounds of its own, as a fractional problem.
//
// Every column has two bounds, so any basis is dual feasible once each column sits at the bound
// that its reduced cost points to. A node therefore starts from the basis of whichever came before
// it, and no inverse is stored. Its dual simplex only proposes: `lagrangian` is what proves.
#pragma once

#include "../state/basis.h"
#include "columns.h"

namespace ctp::CTP_TARGET {

constexpr double kWholeNoise = 1e-7;  // a move this near to a whole number is taken for it

class Node {
 public:
  // Per column.
  double *const low, *const high;
  double* const at;       // the move of one that is not basic; zero for one that is
  double* const way;      // +1 if it can rise from there, -1 if it can fall, and otherwise 0
  double* const reduced;  // with `nudge`
  double* const nudge;    // added to the cost, to break ties
  double* const proved;   // the reduced cost in the last `lagrangian`
  int* const row_of;      // -1 unless basic
  // Per row or line.
  int* const column_of;
  double *const dual, *const rest;

  template <class Form>
  CTP_INLINE Node(const Form& form, Block& block, int most)
      : low(block.take<double>(most)),
        high(block.take<double>(most)),
        at(block.take<double>(most)),
        way(block.take<double>(most)),
        reduced(block.take<double>(most)),
        nudge(block.take<double>(most)),
        proved(block.take<double>(most)),
        row_of(block.take<int>(most)),
        column_of(block.take<int>(form.padded_lines)),
        dual(block.take<double>(form.padded_lines + 1)),
        rest(block.take<double>(form.padded_lines + 1)),
        rate_(block.take<double>(most)),
        length_(block.take<double>(most)),
        is_free_(block.take<double>(most)),
        reordered_(block.take<int>(form.lines)) {}

  // Columns from `first` on are new.
  template <class S> CTP_STEP void adopt(S& s, const Columns& columns, int first) {
    s.team.each(columns.count + kDoubles - 1 - first, [&](int i) {
      const int column = first + i;
      row_of[column] = column < s.form.lines ? column : -1;
      if (column < s.form.lines) column_of[column] = column;
      is_free_[column] = column >= s.form.lines;
      low[column] = high[column] = at[column] = way[column] = nudge[column] = 0;
    });
    s.team.once([&] { s.inverse.row[s.form.lines] = 0; });
  }

  // Sets the duals from the basis, and returns the bound that they prove.
  template <class S> CTP_STEP double prove_bound(S& s, const Columns& columns) {
    s.team.each(s.form.padded_lines + 1, [&](int row) {
      s.row_operand[row] =
          row < s.form.lines ? columns.cost[column_of[row]] + nudge[column_of[row]] : 0;
      dual[row] = 0;
    });
    s.inverse.add_transposed_product(s.team, dual, s.row_operand);
    const double bound = lagrangian(s, columns, dual, 1, 1);
    s.team.template each<kDoubles>(
        columns.count, [&](int i) { store(reduced + i, load(proved + i) + load(nudge + i)); });
    return bound;
  }

  // Puts each column that is not basic at a bound, and solves for the others. Returns the excess.
  template <class S> CTP_STEP double place_columns(S& s, const Columns& columns, double noise) {
    Doubles excess = {};
    s.team.template each<kDoubles>(columns.count, [&](int i) {
      const Doubles least = load(low + i), most = load(high + i), free = load(is_free_ + i);
      const auto is_high = load(reduced + i) < (load(way + i) < 0 ? splat(noise) : splat(-noise));
      const Doubles move = (is_high ? most : least) * free;
      store(at + i, move);
      store(way + i, least < most ? (is_high ? -free : free) : Doubles{});
      excess += move * load(columns.cost + i);
    });
    copy_lines(s, rest, columns.needed);
    columns.take_from_lines(s, rest, at);
    clear_lines(s, s.basis.value);
    s.inverse.add_product(s.team, s.basis.value, rest);
    double of_basics = 0;
    s.team.each(s.form.lines,
                [&](int row) { of_basics += s.basis.value[row] * columns.cost[column_of[row]]; });
    return s.team.sum(sum_of(excess) + of_basics);
  }

  enum class End { kWithinBounds, kPastCutoff, kProvedEmpty, kStuck };

  // The dual simplex, with steepest-edge rows and bound flipping.
  template <class S>
  CTP_STEP End pivot(S& s, const Columns& columns, double excess, double cutoff) {
    const int most_pivots = kPivotsPerLine * s.form.lines + columns.count;
    CTP_ROLLED
    for (int pivots = 0; !(excess > cutoff); ++pivots) {
      const int row = leaving_row(s);
      if (row < 0) return End::kWithinBounds;
      if (pivots > most_pivots || s.budget.iterations >= s.batch.max_iterations) return End::kStuck;
      const int leaving = column_of[row];
      const double direction = s.basis.value[row] > high[leaving] ? 1 : -1;
      const double bound = direction > 0 ? high[leaving] : low[leaving];
      load_row(s, row);
      const Pick entering =
          ratio_test(s, columns, direction, magnitude(s.basis.value[row] - bound), excess);
      if (entering.index < 0)
        return lagrangian(s, columns, s.inverse.row, direction, 0) > 0 ? End::kProvedEmpty
                                                                       : End::kStuck;
      s.team.template each<kDoubles>(columns.count, [&](int i) {
        store(reduced + i, load(reduced + i) - entering.value * load(rate_ + i));
      });
      exchange(s, columns, row, entering.index, bound, direction);
      if (has_drifted(s, row) && !rebuild(s, columns)) return End::kStuck;
    }
    return End::kPastCutoff;
  }

  bool has_lost_basis = false;

 private:
  static constexpr int kPivotsPerLine = 20;
  // Per column: its entry in the leaving row, its breakpoint, and 1 unless it is basic.
  double *const rate_, *const length_, *const is_free_;
  int* const reordered_;  // `column_of` for the rows of a fresh inverse

  // Weak duality. For any weights w on the lines, the excess of a plan within the bounds is at
  // least w'needed plus the least that each (cost - w'column) * move can be. Without costs, a
  // positive result shows that there is no such plan. The rounding of these sums is taken off.
  template <class S>
  CTP_STEP double lagrangian(S& s, const Columns& columns, const double* weights, double factor,
                             double of_costs) {
    Doubles total = {}, size = {}, largest = {}, reach = {}, cost_reach = {};
    s.team.template each<kDoubles>(s.form.padded_lines, [&](int line) {
      const Doubles term = factor * load(weights + line) * load(columns.needed + line);
      total += term, size += magnitude(term);
      largest = larger(largest, magnitude(load(weights + line)));
    });
    s.team.template each<kDoubles>(columns.count, [&](int i) {
      const Doubles cost = of_costs * load(columns.cost + i), least = load(low + i),
                    most = load(high + i);
      const Doubles priced = cost - factor * columns.table.times(s.form, weights, i);
      const Doubles term = priced * (priced < 0 ? most : least), farthest = larger(most, -least);
      store(proved + i, priced);
      total += term, size += magnitude(term);
      reach += farthest, cost_reach += magnitude(cost) * farthest;
    });
    const double weight = s.form.entries() * s.team.max(max_of(largest));
    const double error = (columns.count + s.form.lines + 8) * sum_of(size) +
                         (s.form.entries() + 2) * (sum_of(cost_reach) + weight * sum_of(reach));
    const double bound = s.team.sum(sum_of(total) - kRounding * error);
    return bound == bound ? bound : -infinity();
  }

  template <class S> CTP_STEP int leaving_row(S& s) {
    PackPick steepest;
    s.team.template each<kDoubles>(s.form.lines, [&](int first) {
      const auto of_column = [&](const double* bounds) {
        return gather(
            [&](int i) { return bounds[column_of[smaller(first + i, s.form.lines - 1)]]; });
      };
      const Doubles value = load(s.basis.value + first);
      const Doubles beyond = larger(of_column(low) - value, value - of_column(high));
      const Doubles score = -quotient(beyond * beyond, load(s.inverse.row_norm + first));
      steepest.offer(
          beyond > kWholeNoise && among_first(s.form.lines - first) ? score : splat(infinity()),
          first);
    });
    return s.team.best(steepest.result()).index;
  }

  // Flips columns in the order of their breakpoints, until one can take up the rest of the
  // violation. Returns the step and that column.
  template <class S>
  CTP_STEP Pick ratio_test(S& s, const Columns& columns, double direction, double violation,
                           double& excess) {
    constexpr double kLeastRate = 1e-7;
    s.team.template each<kDoubles>(columns.count, [&](int i) {
      const Doubles rate = direction * columns.table.times(s.form, s.inverse.row, i),
                    side = load(way + i);
      const Doubles length = quotient(larger(side * load(reduced + i), Doubles{}), side * rate);
      store(rate_ + i, rate);
      store(length_ + i, side * rate > kLeastRate ? length : splat(infinity()));
    });
    for (double reached = 0;;) {
      PackPick nearest;
      s.team.template each<kDoubles>(columns.count,
                                     [&](int i) { nearest.offer(load(length_ + i), i); });
      const Pick next = s.team.best(nearest.result());
      const int column = next.index;
      if (column < 0) return next;
      excess += (next.value - reached) * violation;
      reached = next.value;
      const double range = high[column] - low[column], move = way[column] * range;
      violation -= magnitude(rate_[column]) * range;
      if (violation <= kWholeNoise) return next;
      load_column(s, columns.variable[column]);
      s.inverse.add_column(s.team, s.basis.value, -move);
      s.team.once([&] {
        at[column] = way[column] > 0 ? high[column] : low[column];
        way[column] = -way[column], length_[column] = infinity();
      });
    }
  }

  template <class S>
  CTP_STEP void exchange(S& s, const Columns& columns, int row, int entering, double bound,
                         double direction) {
    load_column(s, columns.variable[entering]);
    const double change = quotient(s.basis.value[row] - bound, s.inverse.column[row]);
    s.inverse.add_column(s.team, s.basis.value, -change);
    s.inverse.update(s.team, row);
    s.team.once([&] {
      const int leaving = column_of[row];
      s.basis.value[row] = at[entering] + change;
      s.basis.variable[row] = columns.variable[entering];
      at[leaving] = bound, way[leaving] = low[leaving] < high[leaving] ? -direction : 0;
      at[entering] = way[entering] = is_free_[entering] = 0, is_free_[leaving] = 1;
      column_of[row] = entering, row_of[entering] = row, row_of[leaving] = -1;
    });
    ++s.budget.iterations;
  }

  // A fresh inverse may have its rows in another order.
  template <class S> CTP_STEP bool rebuild(S& s, const Columns& columns) {
    s.team.each(s.form.lines, [&](int row) { s.basis.wanted[row] = s.basis.variable[row]; });
    build_basis(s);
    bool is_lost = false;
    s.team.each(s.form.lines, [&](int row) {
      int old = 0;
      while (old < s.form.lines - 1 && s.basis.wanted[old] != s.basis.variable[row]) ++old;
      is_lost |= s.basis.wanted[old] != s.basis.variable[row];
      reordered_[row] = column_of[old];
    });
    if ((has_lost_basis = s.team.any(is_lost))) return false;
    s.team.each(s.form.lines, [&](int row) { row_of[column_of[row] = reordered_[row]] = row; });
    place_columns(s, columns, infinity());
    return true;
  }
};

}  // namespace ctp::CTP_TARGET
