// Reads one problem: validates it, reconciles its totals and measures its scales.
#pragma once

#include "basis.h"

namespace ctp::CTP_TARGET {

template <class S>
CTP_STEP const double* cell_data(S& s, const CellData& source, Int problem, double* scaled,
                                 double zero_times_infinity) {
  const double* data = source.data + problem * source.stride;
  if (!source.factors) return data;
  const double* factors = source.factors + problem * source.group_count;
  const int* groups = source.groups;
  s.team.each(s.shape.cells, [=](int index) {
    const double product = data[index] * factors[groups[index]];
    scaled[index] = product == product ? product : zero_times_infinity;
  });
  return scaled;
}

// Returns false if a margin is negative, infinite or NaN.
template <class S> CTP_STEP bool load_margins(S& s, Int problem) {
  const Batch& batch = s.batch;
  bool invalid = false;
  double least = infinity(), largest = 0, bound = infinity();
  for (int axis = 0; axis < s.shape.axes(); ++axis) {
    const double* given = batch.margin[axis] + problem * batch.margin_stride[axis];
    const int first = s.shape.first_line[axis];
    double of_axis = 0;
    s.team.each(s.shape.length(axis), [&](int member) {
      const double margin = s.margin[first + member] = given[member];
      invalid |= !(margin >= 0 && margin < infinity());
      least = smaller(least, margin > 0 ? margin : infinity());
      of_axis = larger(of_axis, margin);
    });
    of_axis = s.team.max(of_axis);
    largest = larger(largest, of_axis);
    if (batch.bounding_axes >> axis & 1 && of_axis > 0) bound = smaller(bound, of_axis);
  }
  s.flow_scale = largest > 0 ? smaller(bound, largest) : 1;
  s.least_margin = smaller(s.team.min(least), s.flow_scale);
  return !s.team.any(invalid);
}

// Returns false if a cost is NaN or minus infinity.
template <class S> CTP_STEP bool measure_costs(S& s) {
  const double* costs = s.cost;
  const int cells = s.shape.cells;
  Doubles least = {}, smallest = splat(infinity());
  unsigned invalid = 0;
  s.team.template each<kDoubles>(cells, [&](int index) {
    const Doubles cost = load_within(costs, index, cells, 0);
    invalid |= mask_of(cost != cost);
    least = smaller(cost, least);
    smallest = smaller(cost != 0 ? magnitude(cost) : splat(infinity()), smallest);
  });
  const double lowest = s.team.min(min_of(least)), nearest_zero = s.team.min(min_of(smallest));
  s.costs = {nearest_zero < infinity() ? nearest_zero : 1, lowest < 0};
  return !s.team.any(invalid != 0) && lowest > -infinity();
}

template <class S> CTP_INLINE double axis_total(S& s, int axis) {
  double total = 0;
  CTP_ROLLED
  for (int line = s.shape.first_line[axis]; line < s.shape.first_line[axis + 1]; ++line)
    total += s.margin[line];
  return total;
}

// Scales the exact axes to the total of the most precise one. If two are further apart than
// rounding explains, returns false with a Farkas ray in `dual`: one axis minus the other.
template <class S> CTP_STEP bool reconcile_totals(S& s) {
  const Batch& batch = s.batch;
  int reference = -1;
  double target = 0, reference_rounding = infinity();
  for (int axis = 0; axis < s.shape.axes(); ++axis)
    if (s.is_exact(axis) && batch.rounding[axis] < reference_rounding) {
      reference = axis;
      reference_rounding = batch.rounding[axis];
      target = axis_total(s, axis);
    }
  for (int axis = 0; axis < s.shape.axes(); ++axis) {
    if (!s.is_exact(axis) || axis == reference) continue;
    const double total = axis_total(s, axis), size = larger(total, target);
    if (total == target) continue;
    const double of_large_integers = size < 0x1p53 ? 0 : s.shape.lines * 0x1p-52;
    const double allowed = batch.rounding[axis] + reference_rounding + of_large_integers;
    if (magnitude(total - target) > allowed * size) {
      const double sign = total > target ? 1 : -1;
      clear_lines(s, s.dual);
      for (int other = 0; other < s.shape.axes(); ++other)
        if (other == axis || other == reference)
          each_line_of(s, other, [&](int line) { s.dual[line] = other == axis ? sign : -sign; });
      return false;
    }
    each_line_of(s, axis, [&](int line) { s.margin[line] *= target / total; });
  }
  return true;
}

// A cell that pays, and whose lines may all exceed their margins, runs at its capacity. With no
// capacity the problem is unbounded as soon as it is feasible.
template <class S> CTP_STEP void look_for_unbounded_cell(S& s) {
  double largest = 0;
  s.team.each_pair(s.shape.outer, s.shape.inner, [&](int a, int b) {
    const Cell cell = s.cell_at(a * s.shape.padded_inner + b);
    if (s.cost[cell.index] < 0 && s.shape.sum_over(cell, s.dual_floor) == 0)
      largest = larger(largest, s.capacity[cell.index]);
  });
  largest = s.team.max(largest);
  s.feasibility_only = largest == infinity();
  if (!s.feasibility_only) s.flow_scale = larger(s.flow_scale, largest);
}

}  // namespace ctp::CTP_TARGET
