// The form of a full array with one margin per axis: limit a has a line for each member of axis a.
//
// The axes before `split` make the rows and the others the columns. The sum of a cell's duals is
// then one number of its row plus one of its column, which makes a pass over the cells cheap. The
// solver reads the caller's arrays where they are, so an Index is the caller's cell number.
#pragma once

#include "columns.h"

namespace ctp::CTP_TARGET {

class Grid : public Variables {
  using FourLines = unsigned long long;

 public:
  using General = Grid;
  static constexpr bool kHasMinimums = false;
  static constexpr int kSpareLines = 0;
  static constexpr int kTableWidth = 8;  // lines per row or column, zero for the other's axes
  static constexpr int kMostEntries = kTableWidth;

  struct Cell {
    int place;
    Index index;
    FourLines first_four, last_four;

    CTP_INLINE unsigned line(int axis) const {
      return unsigned((axis < 4 ? first_four : last_four) >> 16 * (axis & 3) & 0xffff);
    }
    CTP_INLINE One weight(int) const { return {}; }
  };

  const int split, rows, columns, padded_columns, indices;

  CTP_INLINE Grid(const Sizes& sizes, const FormTables& tables)
      : Variables(sizes, sizes.rows * padded(sizes.columns), kSpareLines),
        split(sizes.split),
        rows(sizes.rows),
        columns(sizes.columns),
        padded_columns(padded(sizes.columns)),
        indices(sizes.cells),
        axes_(sizes.limits),
        by_row_(padded_columns / kGroup),
        first_line_(tables.first_line),
        row_lines_(tables.row_lines),
        column_lines_(tables.column_lines) {}

  CTP_INLINE int limits() const { return axes_; }
  CTP_INLINE int entries() const { return axes_; }
  CTP_INLINE int first_line(int axis) const { return first_line_[axis]; }
  CTP_INLINE bool is_line(int) const { return true; }
  CTP_INLINE int line_number(int line) const { return line; }
  CTP_INLINE int line_of_number(int number) const { return number; }

  CTP_INLINE int row_of(int place) const { return by_row_.divide(place); }
  CTP_INLINE int cell_number(int place) const {
    return place - row_of(place) * (padded_columns - columns);
  }
  CTP_INLINE int place_of(int cell) const {
    return cell + cell / columns * (padded_columns - columns);
  }
  CTP_INLINE bool is_place(int) const { return true; }
  CTP_INLINE bool has_every_cell() const { return true; }
  CTP_INLINE Index index_of(int place) const { return Index(cell_number(place)); }
  CTP_INLINE Index index_at(int row, int column) const { return Index(row * columns + column); }
  CTP_INLINE int place_at(Index index) const { return place_of(int(index)); }

  CTP_INLINE Cell cell_at(int place) const { return cell_at(place, axes_); }
  CTP_INLINE Cell cell_at(int place, int axes) const {
    const int row = row_of(place), column = place - row * padded_columns;
    const Line *of_row = row_lines_ + kTableWidth * row,
               *of_column = column_lines_ + kTableWidth * column;
    return {place, index_at(row, column), four_lines(of_row) + four_lines(of_column),
            axes > 4 ? four_lines(of_row + 4) + four_lines(of_column + 4) : 0};
  }

  // The line of a row on an axis before `split`, or of a column on a later one.
  CTP_INLINE int line_at(int row_or_column, int axis) const {
    return (axis < split ? row_lines_ : column_lines_)[kTableWidth * row_or_column + axis];
  }

  // The rows or the columns that lie on the lines of one axis: each line has a run in every period.
  struct Runs {
    int count, period, run, first_line;

    template <class Body> CTP_INLINE void each(int line, Body body) const {
      CTP_ROLLED
      for (int at = (line - first_line) * run; at < count; at += period) {
        CTP_ROLLED
        for (int i = at; i < at + run; ++i) body(i);
      }
    }
  };
  CTP_INLINE Runs runs_of(int axis) const {
    int run = 1;
    CTP_ROLLED
    for (int later = axis + 1; later < (axis < split ? split : limits()); ++later)
      run *= line_count(*this, later);
    return {axis < split ? rows : columns, run * line_count(*this, axis), run, first_line(axis)};
  }

  template <class Number> class Sums {
   public:
    Number *const of_row, *const of_column;

    CTP_INLINE Sums(const Grid& grid, Block& block, Block& far)
        : of_row(block.take<Number>(padded(grid.rows))),
          of_column(block.take<Number>(grid.padded_columns)),
          partial_(far.take<Number>(kHasVectors ? larger(grid.rows, grid.padded_columns) : 0)) {}

    template <class Team, class Form>
    CTP_INLINE void set(Team& team, const Form& grid, const Number* per_line) {
      if constexpr (!kHasVectors) {
        // One loop for both keeps more of a GPU's lanes busy.
        team.each(grid.rows + grid.columns, [&](int i) {
          const bool is_row = i < grid.rows;
          const int position = is_row ? i : i - grid.rows;
          (is_row ? of_row : of_column)[position] = sum_at(grid, per_line, is_row, position);
        });
      } else {
        sum_axes(grid, per_line, 0, grid.split, of_row);
        sum_axes(grid, per_line, grid.split, grid.limits(), of_column);
      }
    }

    // After `set`: no padding then has a sum above its cost, which is that of the next row's cells.
    template <class Team> CTP_INLINE void sink_padding(Team& team, const Grid& grid) {
      team.each(grid.padded_columns - grid.columns,
                [&](int i) { of_column[grid.columns + i] = -infinity(); });
    }

    // Calls use(minus), where minus(pack, row, column) takes those cells' sums from the pack.
    template <class Use> CTP_INLINE auto read(const Grid&, Use use) const {
      return use([rows = of_row, columns = of_column](auto pack, Int row, Int column) {
        return pack - load(columns + column) - rows[row];
      });
    }

   private:
    Number* const partial_;

    template <class Form>
    static CTP_INLINE Number sum_at(const Form& grid, const Number* per_line, bool is_row,
                                    int position) {
      const int row_axes = grid.split, column_axes = grid.limits() - grid.split;
      const Line* lines =
          (is_row ? grid.row_lines_ : grid.column_lines_ + row_axes) + kTableWidth * position;
      Number sum = per_line[lines[0]];
      for (int axis = 1; axis < larger(row_axes, column_axes); ++axis)
        if (axis < (is_row ? row_axes : column_axes)) sum += per_line[lines[axis]];
      return sum;
    }

    // Vector units cannot gather quickly, so there the table grows one axis at a time.
    CTP_INLINE void sum_axes(const Grid& grid, const Number* per_line, int first, int end,
                             Number* sums) {
      constexpr int width = kWidth<Number>;
      const Number* from = per_line + grid.first_line(end - 1);
      Int length = line_count(grid, end - 1);
      if (end - first == 1)
        for (int i = 0; i < length; i += width) store(sums + i, load(from + i));
      for (int axis = end - 2; axis >= first; --axis) {
        Number* const table = (axis - first) % 2 ? partial_ : sums;
        const Number* const of_axis = per_line + grid.first_line(axis);
        const Int members = line_count(grid, axis);
        // The last pack first: the others mend where it overshoots.
        for (Int i = (length - 1) & -width; i >= 0; i -= width) {
          const auto pack = load(from + i);
          for (Int member = 0; member < members; ++member)
            store(table + member * length + i, pack + of_axis[member]);
        }
        from = table;
        length *= members;
      }
    }
  };

 private:
  const int axes_;
  const Divider by_row_;
  const int* const first_line_;
  const Line *const row_lines_, *const column_lines_;

  static CTP_INLINE FourLines four_lines(const Line* at) {
    return *reinterpret_cast<const FourLines*>(at);
  }
};

}  // namespace ctp::CTP_TARGET
