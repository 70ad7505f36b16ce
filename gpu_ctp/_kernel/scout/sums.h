// For several problems side by side: the sum, over each cell's lines, of a `Number` per line.
#pragma once

#include "../forms/route_list.h"
#include "../forms/small_grid.h"
#include "../platform/slots.h"

namespace ctp::CTP_TARGET {

// The cells that one step of a pass takes.
constexpr int kRun = 4;

// A position in a table. Its unit is the most bytes that an address can multiply a number by.
using Offset = unsigned short;
constexpr Int kOffsetUnit = 8;

template <class Number> CTP_INLINE Offset offset_of(int position) {
  return Offset(position * (sizeof(Number) / kOffsetUnit));
}
template <class Number> CTP_INLINE const Number& at_offset(const Number* table, Offset offset) {
  return *reinterpret_cast<const Number*>(reinterpret_cast<const char*>(table) +
                                          offset * kOffsetUnit);
}

template <class General, class Number> class SlotSums;

// As in grid.h, a cell's sum is one number of its row plus one of its column. A pack holds a single
// cell here, so the split is simply the one that makes the two tables smallest.
template <class Number> class SlotSums<Grid, Number> {
 public:
  SlotSums(const Grid& grid, Block& block) {
    for (int split = 1, rows = line_count(grid, 0); split < grid.limits();
         rows *= line_count(grid, split++)) {
      const int columns = grid.cells / rows, work = kCellsPerRow * rows +
                                                    rows * (-columns & (kRun - 1)) +
                                                    kCellsPerEntry * (rows + columns);
      if (split == 1 || work < work_)
        split_ = split, rows_ = rows, columns_ = columns, work_ = work;
    }
    offsets_ = block.take<Offsets>(grid.cells);
    of_row_ = block.take<Number>(rows_);
    of_column_ = block.take<Number>(columns_);
  }

  void prepare(const Grid&) {
    for (int row = 0; row < rows_; ++row)
      for (int column = 0; column < columns_; ++column)
        offsets_[row * columns_ + column] = {offset_of<Number>(row), offset_of<Number>(column)};
  }

  CTP_INLINE void set(const Grid& grid, const Number* per_line) {
    sum_axes(grid, per_line, 0, split_, of_row_);
    sum_axes(grid, per_line, split_, grid.limits(), of_column_);
  }

  CTP_INLINE Number at(const Grid&, Int index) const {
    return at_offset(of_row_, offsets_[index].row) + at_offset(of_column_, offsets_[index].column);
  }

  // Calls body(first, sum_of) for runs of cells, where sum_of(i) is the sum of cell first + i. The
  // end of a run may be wrong or past the last cell; the next run then starts there.
  template <class Body> CTP_INLINE void each_run(const Grid&, Body body) const {
    const Int rows = rows_, columns = columns_;
    const Number *of_row = of_row_, *of_column = of_column_;
    for (Int row = 0; row < rows; ++row) {
      const Number sum = of_row[row];
      for (Int column = 0; column < columns; column += kRun)
        body(row * columns + column, [=](int i) { return sum + of_column[column + i]; });
    }
  }

 private:
  // What starting a row, and an entry of a table, cost in cells of a pass.
  static constexpr int kCellsPerRow = 1, kCellsPerEntry = 2;

  struct Offsets {
    Offset row, column;
  };

  int split_ = 0, rows_ = 0, columns_ = 0, work_ = 0;
  Offsets* offsets_;  // per cell
  Number *of_row_, *of_column_;

  // The table grows one axis at a time, in place and so from the back.
  static CTP_INLINE void sum_axes(const Grid& grid, const Number* per_line, int first, int end,
                                  Number* sums) {
    const Number* from = per_line + grid.first_line(end - 1);
    Int length = line_count(grid, end - 1);
    if (end - first == 1)
      for (int i = 0; i < length; ++i) sums[i] = from[i];
    for (int axis = end - 2; axis >= first; --axis) {
      const Number* of_axis = per_line + grid.first_line(axis);
      const Int members = line_count(grid, axis);
      for (Int member = members - 1; member >= 0; --member) {
        const Number entry = of_axis[member];
        for (Int i = 0; i < length; ++i) sums[member * length + i] = from[i] + entry;
      }
      from = sums;
      length *= members;
    }
  }
};

template <class Number> class SlotSums<RouteList, Number> {
 public:
  SlotSums(const RouteList& list, Block& block)
      : offsets_(block.take<Offset>(list.places * list.entries())) {}

  void prepare(const RouteList& list) {
    Offset* next = offsets_;
    for (int place = 0; place < list.places; ++place)
      each_entry(list, list.cell_at(place),
                 [&](int line, One) { *next++ = offset_of<Number>(line); });
  }

  CTP_INLINE void set(const RouteList&, const Number* per_line) { per_line_ = per_line; }

  template <class Form> CTP_INLINE Number at(const Form& list, Int index) const {
    const Offset* offsets = offsets_ + index * list.entries();
    Number sum = at_offset(per_line_, offsets[0]);
    for (int entry = 1; entry < list.entries(); ++entry)
      sum = sum + at_offset(per_line_, offsets[entry]);
    return sum;
  }

  template <class Form, class Body> CTP_INLINE void each_run(const Form& list, Body body) const {
    const SlotSums copy = *this;
    for (Int first = 0, end = list.indices; first < end; first += kRun)
      body(first, [&](int i) { return copy.at(list, first + i); });
  }

 private:
  Offset* offsets_;  // per place and entry: where its line's number is
  const Number* per_line_ = nullptr;
};

}  // namespace ctp::CTP_TARGET
