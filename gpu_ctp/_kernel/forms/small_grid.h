// A grid small enough to keep a table of its places, for the scout. Most of a small problem's steps
// are on single cells, and a plain grid takes a division to find one.
#pragma once

#include <vector>

#include "grid.h"

namespace ctp::CTP_TARGET {

class SmallGrid : public Grid {
 public:
  // These must outlive the small grid, which may have up to 65,536 places.
  struct Tables {
    std::vector<Line> lines;  // by place, then axis
    std::vector<unsigned short> index_of_place, place_of_index;

    CTP_SET_UP explicit Tables(const Grid& grid)
        : lines(grid.places * kTableWidth),
          index_of_place(grid.places),
          place_of_index(grid.indices) {
      for (int place = 0; place < grid.places; ++place)
        index_of_place[place] = grid.cell_number(place);
      for (int index = 0; index < grid.indices; ++index) {  // padding lies on no line
        const auto cell = grid.cell_at(place_of_index[index] = grid.place_of(index));
        Line* next = &lines[cell.place * kTableWidth];
        each_entry(grid, cell, [&](int line, One) { *next++ = Line(line); });
      }
    }
  };

  struct Cell {
    int place;
    Index index;
    const Line* lines;

    CTP_INLINE Int line(int axis) const { return lines[axis]; }
    CTP_INLINE One weight(int) const { return {}; }
  };

  SmallGrid(const Grid& grid, const Tables& tables)
      : Grid(grid),
        lines_(tables.lines.data()),
        index_of_place_(tables.index_of_place.data()),
        place_of_index_(tables.place_of_index.data()) {}

  CTP_INLINE int cell_number(int place) const { return index_of_place_[place]; }
  CTP_INLINE int place_of(int cell) const { return place_of_index_[cell]; }
  CTP_INLINE Index index_of(int place) const { return Index(cell_number(place)); }
  CTP_INLINE int place_at(Index index) const { return place_of(int(index)); }
  CTP_INLINE Cell cell_at(int place) const {
    return {place, index_of(place), lines_ + Int(place) * kTableWidth};
  }

 private:
  const Line* const lines_;
  const unsigned short *const index_of_place_, *const place_of_index_;
};

}  // namespace ctp::CTP_TARGET
