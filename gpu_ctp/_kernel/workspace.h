// The arrays of one team, carved from two blocks of memory that the caller provides.
// The *near* block is used on every pivot and sits in a GPU's shared memory where it fits. The
// *far* block is sized for the worst case and mostly untouched.
#pragma once

#include "shape.h"

namespace ctp::CTP_TARGET {

struct Workspace {
  // Near, per line.
  double *margin, *remaining, *dual, *dual_floor, *dual_ceiling, *row, *line_scratch;
  float* trial_dual;
  int* nonzero_lines;
  // Near, per row of the basis.
  double *value, *upper, *row_norm, *column, *row_scratch, *nudge;
  int *basis, *wanted_basis;
  double* inverse;  // one padded column per line
  // Near, per cell or group of cells.
  float* screen;  // see screen.h
  double *outer_sums, *inner_sums;
  float *outer_screen, *inner_screen;

  // Far.
  int* hits;  // places found by a pass over the cells; the next three arrays run beside it
  double *hit_ratio, *hit_weight, *hit_rate;
  int* chosen;  // positions in `hits`
  unsigned long long* marks;
  double *working_dual, *spare_sums, *scaled_cost, *scaled_capacity;
  float *spare_screen, *ramp_room, *ramp_flow, *ramp_slope;
  double *saved_inverse, *saved_row_norm, *saved_dual, *saved_full_flow;
  float *saved_screen, *group_slack;
  int *saved_basis, *working_groups;

  Int near_bytes = 0, far_bytes = 0;

  // With null blocks this only measures.
  template <class AnyShape>
  CTP_INLINE Workspace(const AnyShape& shape, unsigned char* near, unsigned char* far) {
    const auto carve = [](unsigned char* block, Int& used, Int count, auto*&... arrays) {
      ((arrays = reinterpret_cast<decltype(+arrays)>(reinterpret_cast<Int>(block) + used),
        used += (count * Int(sizeof(*arrays)) + 31) / 32 * 32),
       ...);
    };
    // Pack-wide stores may run past the end of a table, and lists need spare places.
    const int spare = 2 * kFloats, lines = shape.padded_lines + spare;
    const int outer = shape.outer + spare, inner = shape.padded_inner + spare;
    const Int square = Int(shape.lines) * shape.padded_lines;

    carve(near, near_bytes, lines, margin, remaining, dual, dual_floor, dual_ceiling, row);
    carve(near, near_bytes, lines, line_scratch, trial_dual, nonzero_lines, value, upper);
    carve(near, near_bytes, lines, row_norm, column, row_scratch, nudge, basis, wanted_basis);
    carve(near, near_bytes, outer, outer_sums, outer_screen);
    carve(near, near_bytes, inner, inner_sums, inner_screen);
    carve(near, near_bytes, square, inverse);
    carve(near, near_bytes, shape.places, screen);

    carve(far, far_bytes, lines, saved_row_norm, saved_dual, saved_full_flow, saved_basis,
          working_dual);
    carve(far, far_bytes, larger(outer, inner), spare_sums, spare_screen, ramp_flow, ramp_slope);
    carve(far, far_bytes, shape.places / 32 + 4, marks);
    carve(far, far_bytes, shape.places / kPadding + 1, group_slack, working_groups);
    carve(far, far_bytes, square, saved_inverse);
    carve(far, far_bytes, shape.places, saved_screen, ramp_room);
    carve(far, far_bytes, shape.cells, scaled_cost, scaled_capacity);
    carve(far, far_bytes, shape.places + lines, hits, hit_ratio, hit_weight, hit_rate, chosen);
  }
};

}  // namespace ctp::CTP_TARGET
