// Reads a cost, a capacity or a minimum for each cell: where it is if it can, or else into a copy.
#pragma once

#include "solver.h"

namespace ctp::CTP_TARGET {

CTP_INLINE bool is_shared(const CellInput& input) { return input.stride == 0 && !input.factors; }

// Whether the caller's numbers run by Index.
CTP_INLINE bool is_in_order(const Grid&, const CellInput&) { return true; }
CTP_INLINE bool is_in_order(const RouteList&, const CellInput& input) {
  return kMayComeByPlace && input.is_by_place;
}

// `following` is how many numbers of later problems come after this one's.
CTP_INLINE bool is_usable_as_given(const Grid&, const double* factors, Int, Int following) {
  return !factors && (kReadPastEnd == 0 || following >= kReadPastEnd);
}
// Factors are all 1 in most samples of a rare event.
CTP_INLINE bool is_usable_as_given(const RouteList&, const double* factors, Int count, Int) {
  CTP_ROLLED
  for (Int i = 0; i < count; ++i)
    if (factors[i] != 1) return false;
  return true;
}

// One problem's part of a CellInput. `closed` is what padding holds, and what zero times infinity
// means.
struct GivenCells {
  const double *data, *next_data, *factors;
  const int* groups;
  double closed;

  CTP_INLINE Doubles times(Doubles given, Doubles factor) const {
    return is_nan(given * factor) ? splat(closed) : given * factor;
  }
};

template <class Team, class Read>
CTP_INLINE void copy_packs(Team& team, double* copy, int count, Read read) {
  team.template stream<kDoubles>(count, read,
                                 [=](Position i, Doubles pack) { store(copy + i, pack); });
}

template <class Team>
CTP_STEP void copy_in_order(Team& team, const GivenCells given, double* copy, int count) {
  const int in_packs = count / kDoubles * kDoubles;
  const double *data = given.data, *factors = given.factors;
  // Without factors, only a read past the end needs a copy.
  if (kReadPastEnd == 0 || factors)
    copy_packs(team, copy, in_packs, [=](int i) {
      return given.times(load(data + i), look_up(factors, given.groups + i));
    });
  else copy_packs(team, copy, in_packs, [=](int i) { return load(data + i); });
  for (int i = in_packs; i < count; ++i)
    copy[i] = factors ? element(given.times(splat(data[i]), splat(factors[given.groups[i]])), 0)
                      : data[i];
}

template <class Team>
CTP_STEP void copy_by_place(Team& team, const GivenCells given, double* copy, int count,
                            const int* cell_of_place, Position last_cell) {
  const auto copy_routes = [&](auto with_factors) {
    copy_packs(team, copy, count, [=](Position first) {
      prefetch(given.next_data + smaller(first, last_cell));
      const auto cell = [=](int i) { return larger<Position>(cell_of_place[first + i], 0); };
      const Doubles value = with_factors(gather([=](int i) { return given.data[cell(i)]; }), cell);
      return are_negative(cell_of_place + first) ? splat(given.closed) : value;
    });
  };
  if (!given.factors) copy_routes([](Doubles values, auto) { return values; });
  else
    copy_routes([=](Doubles values, auto cell) {
      return given.times(values,
                         gather([=](int i) { return given.factors[given.groups[cell(i)]]; }));
    });
}

template <class S>
CTP_STEP PerCell read_cells(S& s, const CellInput& input, Int problem, double* copy,
                            double closed) {
  const double* data = input.data + problem * input.stride;
  const double* factors = input.factors ? input.factors + problem * input.group_count : nullptr;
  const Int following = (s.batch.count - 1 - problem) * input.stride;
  const bool in_order = is_in_order(s.form, input);
  if (in_order && is_usable_as_given(s.form, factors, input.group_count, following)) return {data};
  if (s.cells.holds_shared_data && is_shared(input)) return {copy};
  const GivenCells given = {data, following ? data + input.stride : data, factors, input.groups,
                            closed};
  if (in_order) copy_in_order(s.team, given, copy, s.form.indices);
  else
    copy_by_place(s.team, given, copy, s.form.indices, s.batch.form.cell_of_place,
                  s.form.cells - 1);
  return {copy};
}

}  // namespace ctp::CTP_TARGET
