// The data of the problem in hand. load.h fills it.
//
// Minimums are shifted away: a cell's variable is its flow above its minimum, and may rise by its
// *room*. What the minimums put on a line comes off that line's quantity, and leaves its *target*.
#pragma once

#include "../forms/grid.h"
#include "../forms/weighted_list.h"

namespace ctp::CTP_TARGET {

// A number per cell. The last is followed by kReadPastEnd valid ones.
struct PerCell {
  const double* data = nullptr;

  CTP_INLINE double operator[](Index index) const { return data[int(index)]; }
  CTP_INLINE Doubles pack(Index first, Int offset, int length) const {
    return load_padded(data, Int(first) + offset, length);
  }
};

// What one pass over the costs found.
struct CostRange {
  double smallest;  // the smallest magnitude that is not zero
  bool has_negative;
};

template <class Number> CTP_INLINE auto are_open(Number cost, Number room) {
  return rank(room) > rank(0.0) && rank(cost) < rank(infinity());
}

// What loading a problem found out about its cells.
struct LoadedCells {
  PerCell cost, capacity, minimum, room;  // `minimum` is null if there are none
  const double* next_costs = nullptr;     // those that are likely to be read next, for the cache
  CostRange costs = {};
  double flow_scale = 0;  // no cell needs to carry more
  double flow_unit = 0;   // its reciprocal
  int minimum_count = 0;
};

struct Cells : LoadedCells {
  int* const with_minimum;  // the places with a minimum above zero
  int* const held;          // positions in that list: see `find_held_cells`

  // Storage for data that cannot be read where it is.
  double *const cost_copy, *const capacity_copy, *const minimum_copy, *const room_copy;
  bool holds_shared_data = false;

  template <class Form>
  CTP_INLINE Cells(const Form& form, Memory& memory)
      : with_minimum(memory.far.take<int>(Form::kHasMinimums ? form.places : 0)),
        held(memory.far.take<int>(Form::kHasMinimums ? form.places : 0)),
        cost_copy(memory.far.take<double>(form.indices)),
        capacity_copy(memory.far.take<double>(form.indices)),
        minimum_copy(memory.far.take<double>(Form::kHasMinimums ? form.indices : 0)),
        room_copy(memory.far.take<double>(Form::kHasMinimums ? form.indices : 0)) {}

  CTP_INLINE bool is_open(Index index) const { return are_open(cost[index], room[index]); }

  // A bound that no sensible plan reaches. With it every cell can sit at an upper bound, so any
  // basis can be made dual feasible and the dual simplex needs no phase 1. With weights no such
  // bound is known, and solve.h moves it out if it turns out to matter.
  static constexpr double kScalesToFarBound = 2;
  CTP_INLINE double far_bound() const { return kScalesToFarBound * flow_scale; }
  CTP_INLINE double upper(Index index) const { return lower(room[index], far_bound()); }
};

// Each array has a number per line. In a form without minimums, the first three are one.
struct Lines {
  double* const quantity;
  double* const target;
  double* const scale;  // the size against which the line's rounding is judged
  double *const dual_floor, *const dual_ceiling;
  double least_scale = 0;  // the smallest that is not zero

  template <class Form>
  CTP_INLINE Lines(const Form& form, Memory& memory)
      : quantity(memory.near.take<double>(form.padded_lines)),
        target(Form::kHasMinimums ? memory.near.take<double>(form.padded_lines) : quantity),
        scale(Form::kHasMinimums ? memory.near.take<double>(form.padded_lines) : quantity),
        dual_floor(memory.near.take<double>(form.padded_lines)),
        dual_ceiling(memory.near.take<double>(form.padded_lines)) {}

  CTP_INLINE double allowed_dual(int line, double wanted) const {
    return larger(smaller(wanted, dual_ceiling[line]), dual_floor[line]);
  }
  CTP_INLINE Doubles allowed_duals(int first, Doubles wanted) const {
    return larger(smaller(wanted, load(dual_ceiling + first)), load(dual_floor + first));
  }
};

}  // namespace ctp::CTP_TARGET
