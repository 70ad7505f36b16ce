// Adds up the full cells in one pass over all cells. With vectors that beats a list of them, where
// a grid has many.
#pragma once

#include "solver.h"

namespace ctp::CTP_TARGET {

struct FullCells {
  double cost, paid;  // `paid` counts earnings as positive too
};

template <class General> class FullCellPass {
 public:
  CTP_INLINE FullCellPass(const General&, Memory&) {}
  static CTP_INLINE bool is_quicker(const General&, double) { return false; }
  template <class S> CTP_INLINE FullCells subtract(S&, double*, double) const { return {}; }
};

template <> class FullCellPass<Grid> {
 public:
  CTP_INLINE FullCellPass(const Grid& form, Memory& memory)
      : of_row_(memory.far.take<double>(kHasVectors ? form.rows : 0)),
        of_column_(memory.far.take<double>(kHasVectors ? form.padded_columns : 0)) {}

  static CTP_INLINE bool is_quicker(const Grid& form, double full_cells) {
    constexpr int kPlacesPerListedCell = 12;  // that cost as much
    return kHasVectors && kPlacesPerListedCell * full_cells > form.places;
  }

  // Takes the flow of the full cells from `per_line`: their room, or `most` if that is less.
  template <class S> CTP_STEP FullCells subtract(S& s, double* per_line, double most) const {
    const int rows = s.form.rows, columns = s.form.columns, padded_columns = s.form.padded_columns;
    const int length = s.form.indices;
    const PerCell costs = s.cells.cost, rooms = s.cells.room;
    const float* screen = s.screen.costs();
    double *const of_row = of_row_, *const of_column = of_column_;
    clear(s.team, of_column, padded_columns);
    Doubles cost = {}, paid = {};
    for (Int row = 0; row < rows; ++row, screen += padded_columns) {
      Doubles flow_of_row = {}, cost_of_row = {}, paid_of_row = {};
      for (Int column = 0; column < columns; column += kDoubles) {
        const auto is_full = s.screen.are_full_at(screen + column);
        const Index first = Index(row * columns);
        const Doubles room = smaller(rooms.pack(first, column, length), splat(most));
        const Doubles flow = is_full ? room : Doubles{};
        const Doubles price = is_full ? costs.pack(first, column, length) : Doubles{};
        store(of_column + column, load(of_column + column) + flow);
        flow_of_row += flow;
        cost_of_row += price * flow;
        paid_of_row += magnitude(price) * flow;
      }
      of_row[row] = sum_of(flow_of_row);
      cost += cost_of_row, paid += paid_of_row;
    }
    const auto form = s.form;
    for (int axis = 0; axis < form.split; ++axis)
      for (int row = 0; row < rows; ++row) per_line[form.line_at(row, axis)] -= of_row[row];
    for (int axis = form.split; axis < form.limits(); ++axis)
      for (int column = 0; column < columns; ++column)
        per_line[form.line_at(column, axis)] -= of_column[column];
    return {sum_of(cost), sum_of(paid)};
  }

 private:
  double *const of_row_, *const of_column_;  // the flow of the full cells
};

}  // namespace ctp::CTP_TARGET
