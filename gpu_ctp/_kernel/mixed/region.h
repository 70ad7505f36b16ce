// The bounds and costs of the variables: those of a program, and then those of each node.
//
// A *charged* column is a route with a fixed cost that needs no switch. While it is undecided, that
// cost is spread over the most that it can carry, which no plan undercuts (Balinski). Once it is
// open, the cost is paid and its minimum holds.
#pragma once
#include "matrix.h"

namespace ctp::CTP_TARGET::mixed {

// One side of a branch.
struct Decision {
  enum Kind : signed char { kAtMost, kAtLeast, kOpen };
  double value;
  int column;
  Kind kind;
};

// One program's row of each of its arrays.
struct Stated {
  const double *cost, *low, *high, *charge, *quantity;
};

template <class Team> class Region {
 public:
  Stated stated = {};
  // Per variable. `paid` is the fixed cost of an open route, and `spread` that of an undecided one
  // per unit.
  double *const low, *const high, *const cost, *const paid, *const spread, *const is_undecided;
  double* const reach;  // `high` before any decision
  double* const size;   // no column's entries add up to more, without their signs
  // In place of no bound, so that any basis can be made dual feasible. No proof relies on it.
  double far = 0;
  double smallest_cost = 0;
  bool is_empty = false;

  CTP_INLINE Region(Matrix<Team>& matrix, Block& block)
      : low(block.take<double>(matrix.most_variables)),
        high(block.take<double>(matrix.most_variables)),
        cost(block.take<double>(matrix.most_variables)),
        paid(block.take<double>(matrix.most_variables)),
        spread(block.take<double>(matrix.most_variables)),
        is_undecided(block.take<double>(matrix.most_variables)),
        reach(block.take<double>(matrix.most_variables)),
        size(block.take<double>(matrix.most_variables)),
        matrix_(matrix),
        team_(matrix.team),
        given_(matrix.given),
        saved_(block.take<double>(Int(kSaved) * matrix.first_slack)),
        room_up_(block.take<double>(given_.rows)),
        room_down_(block.take<double>(given_.rows)) {}

  CTP_STEP void load_program(Int program) {
    const auto row = [=](const NumberRows& rows) { return rows.data + program * rows.stride; };
    stated = {row(given_.cost), row(given_.low), row(given_.high), row(given_.charge),
              row(given_.quantity)};
    team_.each(matrix_.most_variables, [&](int j) {
      const bool is_column = j < given_.columns;
      low[j] = is_column && !is_charged(j) ? stated.low[j] : 0;
      high[j] = is_column ? stated.high[j] : 0;
      cost[j] = is_column ? stated.cost[j] : 0;
      size[j] = is_column ? given_.column_size[j] : 1;
      paid[j] = spread[j] = is_undecided[j] = 0;
    });
    // Until no more columns get a bound, and then once more to draw those in.
    CTP_ROLLED
    for (bool has_gained = true; has_gained;) has_gained = draw_in_bounds();
    load_rows();
    load_columns();
  }

  CTP_INLINE bool is_charged(int column) const { return given_.kind[column] & kIsCharged; }
  CTP_INLINE bool is_whole(int column) const { return given_.kind[column] & kIsWhole; }
  CTP_INLINE bool is_switch(int column) const { return given_.kind[column] & kIsSwitch; }

  // The columns' present bounds become those that `restore` returns to.
  CTP_STEP void save() {
    each_saved([&](double* now, double* kept) { copy(team_, kept, now, matrix_.first_slack); });
  }

  CTP_STEP void restore() {
    each_saved([&](double* now, double* kept) { copy(team_, now, kept, matrix_.first_slack); });
    is_empty = false;
  }

  // On one lane, and for that column alone.
  CTP_INLINE void narrow(const Decision& decision) const {
    const int j = decision.column;
    if (decision.kind == Decision::kAtMost) {
      high[j] = smaller(high[j], decision.value);
    } else if (decision.kind == Decision::kAtLeast) {
      low[j] = larger(low[j], decision.value);
    } else {
      low[j] = larger(low[j], stated.low[j]);
      cost[j] = stated.cost[j], paid[j] = stated.charge[j], is_undecided[j] = 0;
    }
  }

  // A switch at zero closes its routes.
  CTP_STEP void decide(const Decision& decision) {
    const int j = decision.column, first = given_.first_link[j];
    team_.once([&] { narrow(decision); });
    bool is_crossed = low[j] > high[j];
    if (high[j] == 0)
      team_.each(given_.first_link[j + 1] - first, [&](int i) {
        const int route = given_.link_route[first + i];
        high[route] = 0, is_crossed |= low[route] > 0;
      });
    is_empty |= team_.any(is_crossed);
  }

 private:
  static constexpr int kSaved = 5;
  static constexpr double kFar = 0x1p20, kFarthest = 0x1p40, kUnlimited = 1e300;
  Matrix<Team>& matrix_;
  Team& team_;
  const Programs& given_;
  double* const saved_;
  double *const room_up_, *const room_down_;  // per row: how far its total can move from either end

  template <class Body> CTP_INLINE void each_saved(Body body) {
    const Int length = matrix_.first_slack;
    body(low, saved_), body(high, saved_ + length), body(cost, saved_ + 2 * length);
    body(paid, saved_ + 3 * length), body(is_undecided, saved_ + 4 * length);
  }

  struct Span {
    double least = 0, most = 0, least_size = 0, most_size = 0;
  };

  // Of the row's given entries, within the bounds.
  CTP_INLINE Span span_of(int row) const {
    Span span;
    matrix_.walk(given_.by_row, row, [&](int j, double weight) {
      const double least = weight * (weight > 0 ? low[j] : high[j]);
      const double most = weight * (weight > 0 ? high[j] : low[j]);
      span.least += least, span.least_size += magnitude(least);
      span.most += most, span.most_size += magnitude(most);
    });
    return span;
  }

  // Where terms cancel, their rounding could cut off a plan, so the room gets a wide margin.
  static CTP_INLINE double room_between(double below, double above, double terms) {
    constexpr double kCancelled = 4, kMargin = 0x1p-10;
    const double room = larger(above - below, 0.0);
    return terms > kCancelled * room ? room + kMargin * terms : room;
  }

  // Returns whether some column got its first bound. `_core/reach.py` is the twin.
  CTP_STEP bool draw_in_bounds() {
    team_.each(int(given_.rows), [&](int row) {
      const Span span = span_of(row);
      double least = stated.quantity[row], most = least;
      if (const int j = given_.switch_of[row]; j >= 0) {
        const double when_on = high[j] > 0 ? least * high[j] : 0;
        least = smaller(when_on, 0.0), most = larger(when_on, 0.0);
      }
      room_up_[row] = room_between(span.least, most, span.least_size);
      room_down_[row] =
          given_.is_equal[row] ? room_between(least, span.most, span.most_size) : infinity();
    });
    bool has_gained = false;
    team_.each(int(given_.columns), [&](int j) {
      double room = infinity();
      matrix_.walk(given_.by_column, j, [&](int row, double weight) {
        room = smaller(room, (weight > 0 ? room_up_ : room_down_)[row] / magnitude(weight));
      });
      const double most =
          is_whole(j) ? floor_of_one((low[j] + room) * (1 + kProof)) : low[j] + room;
      has_gained |= high[j] == infinity() && most < infinity();
      high[j] = smaller(high[j], most);
    });
    return team_.any(has_gained);
  }

  // A row that cannot bind gets a slack without bounds, and a switch opens no more than can be
  // used.
  CTP_STEP void load_rows() {
    matrix_.rows = int(given_.rows);
    double largest = 0;
    team_.each(matrix_.most_rows, [&](int row) {
      matrix_.switch_of[row] = matrix_.route_of[row] = -1, matrix_.quantity[row] = 0;
      if (row >= given_.rows) return;
      const Span span = span_of(row);
      const int slack = matrix_.first_slack + row, j = given_.switch_of[row];
      const double top = span.least_size > 0 ? span.most + kProof * span.most_size : span.most;
      double quantity = stated.quantity[row];
      if (!given_.is_equal[row] && j >= 0) quantity = smaller(quantity, larger(top, 0.0));
      if (!given_.is_equal[row] && quantity >= (j < 0 ? top : infinity())) {
        low[slack] = -kUnlimited, high[slack] = kUnlimited, size[slack] = 0;
        return;
      }
      largest = larger(largest, magnitude(quantity));
      if (j < 0) matrix_.quantity[row] = quantity;
      else matrix_.switch_of[row] = j, matrix_.switch_weight[row] = -quantity;
      const double most = j < 0 ? quantity : quantity > 0 && high[j] > 0 ? quantity * high[j] : 0;
      if (!given_.is_equal[row]) high[slack] = room_between(span.least, most, span.least_size);
    });
    team_.each(int(given_.columns), [&](int j) { largest = larger(largest, low[j]); });
    largest = team_.max(largest);
    far = kFar * (largest > 0 ? largest : 1);
    CTP_ROLLED
    for (int row = 0; row < given_.rows; ++row)
      if (const int j = matrix_.switch_of[row]; j >= 0)
        team_.once([&] { size[j] += magnitude(matrix_.switch_weight[row]); });
  }

  CTP_STEP void load_columns() {
    double smallest = infinity();
    bool is_crossed = false;
    team_.each(matrix_.first_slack + matrix_.rows, [&](int j) {
      if (high[j] > kFarthest / kFar * far && low[j] >= 0) high[j] = far;
      if (j < given_.columns) {
        if (is_charged(j)) load_charged(j);
        if (stated.cost[j] != 0) smallest = smaller(smallest, magnitude(stated.cost[j]));
        if (is_charged(j) && spread[j] > 0) smallest = smaller(smallest, spread[j]);
      }
      reach[j] = high[j], is_crossed |= low[j] > high[j];
    });
    team_.each(int(given_.columns), [&](int j) {
      CTP_ROLLED
      for (int link = given_.first_link[j]; link < given_.first_link[j + 1]; ++link)
        if (const double most = reach[given_.link_route[link]]; most != far) size[j] += most;
    });
    smallest = team_.min(smallest);
    smallest_cost = smallest < infinity() ? smallest : 1;
    is_empty = team_.any(is_crossed);
    CTP_ROLLED
    for (int i = 0; i < given_.decision_count; ++i)
      if (const int j = given_.decisions[i]; is_switch(j) && high[j] == 0)
        decide({0, j, Decision::kAtMost});
  }

  CTP_INLINE void load_charged(int j) const {
    // The reach may be a rounding below a minimum that fits exactly.
    if (high[j] != far && high[j] < stated.low[j])
      high[j] =
          stated.low[j] <= smaller(high[j] * (1 + kProof), stated.high[j]) ? stated.low[j] : 0;
    is_undecided[j] = 1;
    if (high[j] == far || high[j] == 0 || stated.charge[j] == 0) return;
    spread[j] = stated.charge[j] / high[j];
    cost[j] += spread[j] - 4 * kRounding * (magnitude(cost[j]) + spread[j]);  // never too much
  }
};

}  // namespace ctp::CTP_TARGET::mixed
