// The cells with which the paying lines of a route list start. See crash.h.
//
// Given the other lines' duals, a line of a route list is best served by its cheapest cells. The
// last that it needs goes in its row of the basis, and that cell's reduced cost in the line's dual.
// Those before it are left for `flip_wrong_cells`.
#pragma once

#include "cheapest.h"

namespace ctp::CTP_TARGET {

// For a pack of lines side by side: fills each one's cheapest cells in turn until its target is
// met, and calls choose(line, place) with the last. `table` is scratch space.
template <class S, class Choose>
CTP_INLINE void fill_cheapest_first(S& s, int first, int count, const float* reduced, float* table,
                                    Choose choose) {
  constexpr int kMostFilled = 8;  // each takes a search, and the simplex does the rest faster
  const Floats none = splat(float(infinity()));
  const int* places[kFloats];
  int lengths[kFloats], longest = 0, shortest = s.form.places;
  for (int i = 0; i < kFloats; ++i) {
    places[i] = s.form.places_of(first + smaller(i, count - 1));
    longest = larger(longest, lengths[i] = i < count ? s.form.place_count(first + i) : 0);
    shortest = smaller(shortest, lengths[i]);
  }
  for (int at = shortest; at < longest; ++at) store(table + at * kFloats, none);
  for (int i = 0; i < kFloats; ++i) {
    CTP_ROLLED
    for (Int at = 0; at < lengths[i]; ++at) table[at * kFloats + i] = reduced[places[i][at]];
  }

  Doubles targets[kFloats / kDoubles], ceilings[kFloats / kDoubles];
  for (int part = 0; part < kFloats / kDoubles; ++part) {
    targets[part] = load(s.lines.target + first + part * kDoubles) * s.cells.flow_unit;
    ceilings[part] = load(s.lines.dual_ceiling + first + part * kDoubles);
  }
  const Floats ceiling = narrow(ceilings);
  Floats needed = narrow(targets), passed = -none;
  Ints last = Ints{} - 1;
  CTP_ROLLED
  for (int filled = 0; filled < kMostFilled; ++filled) {
    Floats least = none;
    Ints cheapest = {}, position = {};
    CTP_ROLLED
    for (int at = 0; at < longest; ++at, position += 1) {
      const Floats listed = load(table + at * kFloats), cost = listed > passed ? listed : none;
      cheapest = cost < least ? position : cheapest;
      least = smaller(cost, least);
    }
    const auto goes_on = (needed > 0) & (least < ceiling) & (least < none);
    if (!mask_of(goes_on)) break;
    last = goes_on ? cheapest : last;
    passed = least;
    const auto room_of = [&](int i) {
      return lengths[i] ? s.cells.room[s.form.index_of(places[i][element(cheapest, i)])] : 0;
    };
    Doubles rooms[kFloats / kDoubles];
    for (int part = 0; part < kFloats / kDoubles; ++part)
      rooms[part] = s.cells.flow_unit * gather([&](int i) { return room_of(part * kDoubles + i); });
    needed -= narrow(rooms);
    if (!mask_of(goes_on & (needed > 0))) break;
  }
  for (int i = 0; i < count; ++i)
    if (element(last, i) >= 0) choose(first + i, places[i][element(last, i)]);
}

template <> class PayingCells<RouteList> {
 public:
  static constexpr bool kAreDualFeasible = false;

  CTP_INLINE PayingCells(const RouteList& form, Memory& memory)
      : reduced_(memory.far.take<float>(form.places)),
        table_(memory.far.take<float>(Int(form.places) * kFloats)) {}

  // As for a grid. On a short list this start alone does well, as it fills several cells a line.
  static CTP_INLINE double crowded_share(const RouteList& form) {
    constexpr double kOfShortList = 0.2, kOfLongList = 0.8;
    constexpr int kManyLines = 48;
    return form.lines < kManyLines ? kOfShortList : kOfLongList;
  }

  template <class S> static CTP_INLINE bool are_wanted(const S&, int, bool, bool) { return true; }

  template <class S> CTP_STEP void choose(S& s, int limit) const {
    float *const reduced = reduced_, *const table = table_;
    each_line_of(s, limit, [&](int line) {
      s.dual[line] = 0;
      s.basis.variable[line] =
          s.lines.dual_ceiling[line] == 0 ? s.form.slack(line) : s.form.artificial(line);
      s.basis.upper[line] = s.logical_upper(s.basis.variable[line]);
    });
    s.screen.aim(s.team, s.form, s.dual, 0, s.inverse.row);
    s.screen.sums.read(s.form, [&](auto minus_duals) {
      s.team.template each_pair<kFloats>(
          s.form.rows, kGroup, [=, costs = s.screen.costs()](int group, int column) {
            const int place = group * kGroup + column;
            store(reduced + place, minus_duals(load(costs + place), group, column));
          });
    });
    const auto take = [&](int line, int place) {
      const auto cell = s.form.cell_at(place);
      const double dual = s.cell_cost(place, cell.index) - column_dot(s.form, cell, s.dual);
      if (dual != s.lines.allowed_dual(line, dual)) return;
      s.basis.variable[line] = place;
      s.dual[line] = dual;
    };
    const int first = s.form.first_line(limit), members = line_count(s.form, limit);
    s.team.template each<kFloats>(members, [&](int member) {
      const Int before =
          s.team.scratch_at(s.form.places_of(first + member) - s.form.places_of(first));
      fill_cheapest_first(s, first + member, smaller(kFloats, members - member), reduced,
                          table + before, take);
    });
  }

 private:
  float *const reduced_, *const table_;  // per place, and a pack per place
};

}  // namespace ctp::CTP_TARGET
