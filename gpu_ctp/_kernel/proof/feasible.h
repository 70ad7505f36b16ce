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

// Borrows the solver's arrays, and needs `miss` and `surplus` as `check_basis` left them.
template <class S> class PlanMender {
 public:
  template <class Arrays>
  CTP_INLINE PlanMender(S& s, Arrays& arrays)
      : s(s),
        miss_(arrays.miss),
        size_(arrays.surplus),
        change_(s.ray),
        is_pinned_(s.row_operand) {}

  // Whether some plan meets every line to kFlowNoise. Spoils the inverse.
  CTP_INLINE bool finds_plan() {
    s.team.each(s.form.padded_lines, [&](int line) {
      size_[line] += larger(s.lines.scale[line], s.lines.least_scale);
      s.line_operand[line] = magnitude(miss_[line]) > kLeftAlone * size_[line] ? miss_[line] : 0;
      change_[line] = is_pinned_[line] = 0;
    });
    s.inverse.load_product(s.team, s.line_operand);
    s.inverse.add_column(s.team, change_, 1);
    while (!meets_lines()) {
      const int row = row_to_pin();
      if (row < 0 || s.team.cancelled(s.form.lines * s.form.lines)) return false;
      pin(row);
    }
    return true;
  }

 private:
  S& s;
  const double* const miss_;
  double* const size_;       // per line: its scale and its surplus, and never zero
  double* const change_;     // per row
  double* const is_pinned_;  // per row

  CTP_INLINE double allowed_change(int row) const {
    const double value = s.basis.value[row];
    return smaller(larger(change_[row], -value), s.basis.upper[row] - value);
  }

  CTP_INLINE bool meets_lines() {
    const int* variables = s.basis.variable;
    double* const left = s.line_operand;
    copy_lines(s, left, miss_);
    add_to_lines(
        s, left, s.form.lines,
        [&](int row) { return s.form.is_cell(variables[row]) ? variables[row] : 0; },
        [&](int row, const auto&) {
          return s.form.is_cell(variables[row]) ? -allowed_change(row) : 0;
        });
    each_basic(
        s, [](int, int) {},
        [&](int row, int logical) {
          left[s.form.line_of(logical)] -= s.form.sign_of(logical) * allowed_change(row);
        });
    bool is_missed = false;
    s.team.each(s.form.lines, [&](int line) {
      is_missed |= !(magnitude(left[line]) <= kFlowNoise * size_[line]);
    });
    return !s.team.any(is_missed);
  }

  // The largest excess goes first, as it needs the largest lines. Returns -1 if none matters.
  CTP_INLINE int row_to_pin() {
    Pick largest;
    const auto offer = [&](int row, double size) {
      const double excess = magnitude(change_[row] - allowed_change(row));
      if (is_pinned_[row] == 0 && excess > kLeftAlone * size) largest.offer(-excess, row);
    };
    each_basic(
        s,
        [&](int row, int place) {
          const auto cell = s.form.cell_at(place);
          double size = infinity();
          for (int limit = 0; limit < s.form.limits(); ++limit)
            if (const int line = cell.line(limit); line < s.form.lines)
              size = smaller(size, size_[line]);
          offer(row, size);
        },
        [&](int row, int logical) { offer(row, size_[s.form.line_of(logical)]); });
    return s.team.best(largest).index;
  }

  CTP_INLINE void pin(int pinned) {
    const double excess = change_[pinned] - allowed_change(pinned);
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
      if (is_pinned_[row] != 0) return;
      change_[row] =
          row == pinned ? allowed_change(row) : change_[row] - excess * s.inverse.column[row];
      is_pinned_[row] = row == pinned;
    });
    s.inverse.update(s.team, pinned);
  }
};

}  // namespace ctp::CTP_TARGET
