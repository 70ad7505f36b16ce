// How cells are numbered.
// The axes are split in two groups, so a cell is (outer, inner) and the sum of its k duals is one
// outer sum plus one inner sum. Inner rows are padded to whole packs; a cell's *place* counts the
// padding and its *index* does not.
#pragma once

#include "batch.h"
#include "packs.h"

namespace ctp::CTP_TARGET {

constexpr int kPadding = 8;  // the widest pack of floats

struct Cell {
  int index;
  LinePack low_lines, high_lines;

  CTP_INLINE int line(int axis) const {
    return int((axis < 4 ? low_lines : high_lines) >> 16 * (axis & 3) & 0xffff);
  }
};

// The line on one axis of an entry in the outer or the inner table.
CTP_INLINE int line_in(const LinePack* table, int entry, int axis) {
  return int(table[2 * entry + axis / 4] >> 16 * (axis & 3) & 0xffff);
}

// `KnownAxes` unrolls the loops over axes, and 0 leaves their number to run time. On a GPU the
// sizes are constants too, and the compiler folds all of this.
template <int KnownAxes> struct Shape {
  int axis_count, split, first_line[kMaxAxes + 1];
  int lines, padded_lines, outer, inner, padded_inner, cells, places;
  unsigned long long inverse_inner;

  CTP_INLINE Shape(int axes, int split, const Int* size) : axis_count(axes), split(split) {
    lines = 0;
    outer = inner = 1;
    for (int axis = 0; axis < axes; ++axis) {
      first_line[axis] = lines;
      lines += int(size[axis]);
      outer *= axis < split ? int(size[axis]) : 1;
      inner *= axis < split ? 1 : int(size[axis]);
    }
    first_line[axes] = lines;
    padded_lines = (lines + kDoubles - 1) / kDoubles * kDoubles;
    padded_inner = (inner + kPadding - 1) / kPadding * kPadding;
    cells = outer * inner;
    places = outer * padded_inner;
    inverse_inner = (1ULL << 43) / (padded_inner / kPadding) + 1;
  }

  CTP_INLINE int axes() const { return KnownAxes ? KnownAxes : axis_count; }
  CTP_INLINE int length(int axis) const { return first_line[axis + 1] - first_line[axis]; }

  // Division by multiplication: exact within the limit on cells.
  CTP_INLINE int outer_of(int place) const {
    return int(unsigned(place) / kPadding * inverse_inner >> 43);
  }
  CTP_INLINE int index_of(int place) const {
    return place - outer_of(place) * (padded_inner - inner);
  }
  CTP_INLINE int place_of(int index) const {
    return index + index / inner * (padded_inner - inner);
  }

  CTP_INLINE Cell cell_at(const Batch& batch, int place) const {
    const int a = outer_of(place), b = place - a * padded_inner;
    const LinePack* outer_lines = batch.outer_lines + 2 * a;
    const LinePack* inner_lines = batch.inner_lines + 2 * b;
    return {a * inner + b, outer_lines[0] + inner_lines[0],
            axes() > 4 ? outer_lines[1] + inner_lines[1] : 0};
  }

  CTP_INLINE double sum_over(const Cell& cell, const double* per_line) const {
    double sum = per_line[cell.line(0)];
    for (int axis = 1; axis < axes(); ++axis) sum += per_line[cell.line(axis)];
    return sum;
  }
  CTP_INLINE double magnitude_over(const Cell& cell, const double* per_line) const {
    double sum = 0;
    for (int axis = 0; axis < axes(); ++axis) sum += magnitude(per_line[cell.line(axis)]);
    return sum;
  }

  // Variables that are not cells follow the places: a slack (a line carries less than its
  // margin), a surplus (more), and an artificial that is fixed at zero.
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

  // Results number variables without the padding.
  CTP_INLINE int to_stored(int variable) const {
    return is_cell(variable) ? index_of(variable) : variable - places + cells;
  }
  CTP_INLINE int from_stored(int stored) const {
    return stored < cells ? place_of(stored) : stored - cells + places;
  }
};

}  // namespace ctp::CTP_TARGET
