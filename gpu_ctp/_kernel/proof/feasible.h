// The proof that a plan exists at all.
//
// A plan passes optimal.h if it meets each line to kProof. It could do that where no plan exists:
// the rounding of large lines can hide that a small one cannot be met. So if a line is missed by
// more than its own noise, this file looks for a *change* of the basic values that mends it.
//
// The change starts as the inverse times the misses. Where that takes a value out of its bounds,
// the value is *pinned* at its bound, and the lines of its row of the inverse share the excess in
// proportion to their sizes. That is a pivot, with those shares as the entering column. The result
// is checked against the lines themselves, and then dropped, so the plan stays as it was.
// `_backends/arrays/feasible.py` is the twin.
#pragma once

#include "../state/basis.h"
#include "cells.h"

namespace ctp::CTP_TARGET {

// Misses and excesses below this share of a line's size are left alone. Several may add up.
constexpr double kLeftAlone = kFlowNoise / 8;

class PlanMender {
 public:
  template <class Form>
  CTP_INLINE PlanMender(const Form& form, Memory& memory)
      : size_(memory.far.take<double>(form.padded_lines)),
        left_(memory.far.take<double>(form.padded_lines)),
        change_(memory.far.take<double>(form.padded_lines)),
        is_pinned_(memory.far.take<bool>(form.padded_lines)) {}

  // Whether some plan meets every line to kFlowNoise. Needs `miss` and `surplus` as `check_basis`
  // left them, and spoils the inverse.
  template <class S, class Arrays> CTP_APART bool finds_plan(S& s, const Arrays& arrays) const {
    const double* miss = arrays.miss;
    s.team.each(s.form.padded_lines, [&](int line) {
      size_[line] = arrays.surplus[line] + larger(s.lines.scale[line], s.lines.least_scale);
      s.line_operand[line] = magnitude(miss[line]) > kLeftAlone * size_[line] ? miss[line] : 0;
      change_[line] = 0, is_pinned_[line] = false;
    });
    s.inverse.load_product(s.team, s.line_operand);
    s.inverse.add_column(s.team, change_, 1);
    while (!meets_lines(s, miss)) {
      const int row = row_to_pin(s);
      if (row < 0 || s.team.cancelled(s.form.lines * s.form.lines)) return false;
      pin(s, row);
    }
    return true;
  }

 private:
  double* const size_;     // per line: its scale and its surplus, and never zero
  double* const left_;     // per line: what it misses after the change
  double* const change_;   // per row
  bool* const is_pinned_;  // per row

  template <class S> CTP_INLINE double allowed_change(const S& s, int row) const {
    const double value = s.basis.value[row];
    return smaller(larger(change_[row], -value), s.basis.upper[row] - value);
  }

  template <class S> CTP_INLINE bool meets_lines(S& s, const double* miss) const {
    copy_lines(s, left_, miss);
    s.adder.subtract_basis(
        s.team, s.form, left_, s.basis.variable, [&](int row) { return allowed_change(s, row); },
        [](int, const auto&) {}, [](int, int) {});
    bool is_missed = false;
    s.team.each(s.form.lines, [&](int line) {
      is_missed |= !(magnitude(left_[line]) <= kFlowNoise * size_[line]);
    });
    return !s.team.any(is_missed);
  }

  // The largest excess goes first, as it needs the largest lines. Returns -1 if none matters.
  template <class S> CTP_INLINE int row_to_pin(S& s) const {
    Pick largest;
    const auto offer = [&](int row, double size) {
      const double excess = magnitude(change_[row] - allowed_change(s, row));
      if (!is_pinned_[row] && excess > kLeftAlone * size) largest.offer(-excess, row);
    };
    each_basic(
        s,
        [&](int row, int place) {
          double size = infinity();
          each_entry(s.form, s.form.cell_at(place), [&](int line, auto weight) {
            if (s.form.is_line(line)) size = smaller(size, in_units_of(weight, size_[line]));
          });
          offer(row, size);
        },
        [&](int row, int logical) { offer(row, size_[s.form.line_of(logical)]); });
    return s.team.best(largest).index;
  }

  template <class S> CTP_INLINE void pin(S& s, int pinned) const {
    const double excess = change_[pinned] - allowed_change(s, pinned);
    load_row(s, pinned);
    const double* entries = s.inverse.row;
    double terms = 0;
    s.team.each(s.form.lines, [&](int line) { terms += magnitude(entries[line]) * size_[line]; });
    const double unit = s.team.divide(1, s.team.sum(terms));
    s.team.each(s.form.lines, [&](int line) {
      s.line_operand[line] = ((entries[line] > 0) - (entries[line] < 0)) * size_[line] * unit;
    });
    s.inverse.load_product(s.team, s.line_operand);
    s.team.each(s.form.lines, [&](int row) {
      if (is_pinned_[row]) return;
      change_[row] =
          row == pinned ? allowed_change(s, row) : change_[row] - excess * s.inverse.column[row];
      is_pinned_[row] = row == pinned;
    });
    s.inverse.update(s.team, pinned);
  }
};

}  // namespace ctp::CTP_TARGET
