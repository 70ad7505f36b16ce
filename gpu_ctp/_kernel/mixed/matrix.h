// The rows of one program, and the products with them.
//
// Each row is an equation, with a slack variable of its own after the columns. A row may have a
// *switch*: a whole column that its quantity is multiplied by, so that it is written with a
// quantity of zero and one more entry. After the given rows come the *cuts*, each of which ties one
// route to a switch: route - reach * switch <= 0.
#pragma once
#include "../platform/memory.h"
#include "../platform/pick.h"
#include "../platform/vectors.h"
#include "../platform/whole_numbers.h"
#include "../tolerances.h"

namespace ctp::CTP_TARGET::mixed {

CTP_INLINE int padded(int count) { return (count + kGroup - 1) / kGroup * kGroup; }

// A difference, or zero where all but the rounding of its terms has cancelled.
CTP_INLINE Doubles unless_cancelled(Doubles difference, Doubles terms) {
  return magnitude(difference) > kFlowNoise * magnitude(terms) ? difference : Doubles{};
}

template <class Team> class Matrix {
 public:
  Team& team;
  const Programs& given;
  const int most_rows, first_slack, most_variables;
  int rows = 0;
  // Per row.
  double* const quantity;
  int *const switch_of, *const route_of;  // -1 for none; only a cut has a route
  double* const switch_weight;
  // The column that was last listed.
  int* const entry_row;
  double* const entry_weight;

  CTP_INLINE Matrix(Team& team, const Programs& given, Block& block)
      : team(team),
        given(given),
        most_rows(padded(int(given.rows + given.most_cuts))),
        first_slack(padded(int(given.columns))),
        most_variables(first_slack + most_rows),
        quantity(block.take<double>(most_rows)),
        switch_of(block.take<int>(most_rows)),
        route_of(block.take<int>(most_rows)),
        switch_weight(block.take<double>(most_rows)),
        entry_row(block.take<int>(most_rows)),
        entry_weight(block.take<double>(most_rows)),
        listed_(block.take<int>(most_variables)) {}

  CTP_INLINE int variables() const { return first_slack + padded(rows); }

  // body(index, weight) for the given entries of one row or column, on a single lane.
  template <class Body> static CTP_INLINE void walk(const Sparse& sparse, int one, Body body) {
    CTP_ROLLED
    for (int at = sparse.start[one]; at < sparse.start[one + 1]; ++at)
      body(sparse.index[at], sparse.weight[at]);
  }

  // Lists the places below `count` for which test(first) flags a pack.
  template <class Test> CTP_INLINE int list(int count, int* found, Test test) const {
    return team.template compact_packs<kDoubles>(count, found,
                                                 [&](int first) { return mask_of(test(first)); });
  }

  // add(variable, term) for every term of `per_row` times the matrix.
  template <class Add> CTP_INLINE void times_rows(const double* per_row, Add add) const {
    const int count = list(padded(rows), listed_, [=](int i) { return load(per_row + i) != 0; });
    CTP_ROLLED
    for (int i = 0; i < count; ++i) {
      const int row = listed_[i];
      const double factor = per_row[row];
      if (row < given.rows)
        share(given.by_row, row, [=](int column, double weight) { add(column, factor * weight); });
      team.once([&] {
        add(first_slack + row, factor);
        if (switch_of[row] >= 0) add(switch_of[row], factor * switch_weight[row]);
        if (route_of[row] >= 0) add(route_of[row], factor);
      });
    }
  }

  // What each row lacks at this point, and the size of its terms.
  CTP_STEP void find_residuals(const double* point, double* lack, double* size) const {
    team.each(padded(rows), [&](int row) {
      const double slack = point[first_slack + row];
      const double of_switch = switch_of[row] < 0 ? 0 : switch_weight[row] * point[switch_of[row]];
      const double of_route = route_of[row] < 0 ? 0 : point[route_of[row]];
      lack[row] = quantity[row] - slack - of_switch - of_route;
      size[row] = magnitude(quantity[row]) + magnitude(slack) + magnitude(of_switch);
    });
    const int count = list(first_slack, listed_, [=](int j) { return load(point + j) != 0; });
    CTP_ROLLED
    for (int i = 0; i < count; ++i)
      share(given.by_column, listed_[i], [=, amount = point[listed_[i]]](int row, double weight) {
        lack[row] -= weight * amount, size[row] += magnitude(weight * amount);
      });
  }

  // Fills `entry_row` and `entry_weight`, and returns how many there are.
  CTP_STEP int list_column(int variable) const {
    if (variable >= first_slack) {
      team.once([&] { entry_row[0] = variable - first_slack, entry_weight[0] = 1; });
      return 1;
    }
    const Sparse& columns = given.by_column;
    const int first = columns.start[variable], count = columns.start[variable + 1] - first;
    const bool is_switch = given.kind[variable] & kIsSwitch;
    const int from = is_switch ? 0 : int(given.rows);
    const int* owner = (is_switch ? switch_of : route_of) + from;
    const int more =
        team.compact(rows - from, listed_, [=](int i) { return owner[i] == variable; });
    team.each(count + more, [&](int i) {
      const int row = entry_row[i] =
          i < count ? columns.index[first + i] : from + listed_[i - count];
      entry_weight[i] = i < count ? columns.weight[first + i] : is_switch ? switch_weight[row] : 1;
    });
    return count + more;
  }

 private:
  int* const listed_;

  // As `walk`, with the entries shared among the lanes.
  template <class Body> CTP_INLINE void share(const Sparse& sparse, int one, Body body) const {
    const int* index = sparse.index + sparse.start[one];
    const double* weight = sparse.weight + sparse.start[one];
    team.each(sparse.start[one + 1] - sparse.start[one], [=](int i) { body(index[i], weight[i]); });
  }
};

}  // namespace ctp::CTP_TARGET::mixed
