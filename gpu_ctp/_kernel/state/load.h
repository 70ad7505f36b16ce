// Reads one problem into `lines` and `cells`: validates it, shifts its minimums away, reconciles
// its totals and measures its scales.
#pragma once

#include "read_cells.h"
#include "rounding.h"

namespace ctp::CTP_TARGET {

// Once per team. Past the last line, every vector is zero and stays so.
template <class S> CTP_STEP void load_rules(S& s) {
  s.inverse.prepare(s.team);
  s.team.each(s.form.padded_lines, [&](int line) {
    const bool is_line = line < s.form.lines;
    s.lines.dual_floor[line] = is_line ? s.batch.rules.dual_floor[line] : 0;
    s.lines.dual_ceiling[line] = is_line ? s.batch.rules.dual_ceiling[line] : infinity();
    s.lines.quantity[line] = s.dual[line] = s.inverse.row[line] = 0;
    s.basis.upper[line] = s.row_operand[line] = 0;
  });
  for (int i = 0; i < kReadPastEnd; ++i)
    s.cells.cost_copy[s.form.indices + i] = s.cells.capacity_copy[s.form.indices + i] = 0;
}

// The least of some numbers, and the smallest magnitude among them that is not zero.
struct Measured {
  double least;  // zero if none is negative, and minus infinity if one is NaN
  double nearest_zero;
};

template <class S> CTP_STEP Measured measure(S& s, const double* numbers, int count) {
  Doubles least = {}, smallest = splat(infinity());
  auto invalid = is_nan(Doubles{});
  const auto add = [&](int, Doubles pack) {
    invalid |= is_nan(pack);
    least = most_negative(pack, least);
    smallest = nearer_to_zero(pack, smallest);
  };
  const int in_packs = count / kDoubles * kDoubles;
  s.team.template stream<kDoubles>(in_packs, [=](int i) { return load(numbers + i); }, add);
  if (in_packs < count) add(in_packs, load_within(numbers, in_packs, count, 0));
  return {s.team.min(mask_of(invalid) ? -infinity() : min_of(least)), s.team.min(min_of(smallest))};
}

// A bad number is an error even on a route that the list leaves out.
template <class S> CTP_STEP bool unlisted_cells_are_valid(S& s, Int problem) {
  if (s.form.has_every_cell()) return true;
  const auto least = [&](const CellInput& input) {
    if (!input.data || input.is_by_place) return 0.0;
    if (input.stride == 0 && s.cells.holds_shared_data) return 0.0;
    return measure(s, input.data + problem * input.stride, s.form.cells).least;
  };
  return least(s.batch.cost) > -infinity() && least(s.batch.capacity) >= 0;
}

// Returns false if a cost is NaN or minus infinity.
template <class S> CTP_STEP bool load_cells(S& s, Int problem) {
  Cells& cells = s.cells;
  cells.cost = read_cells(s, s.batch.cost, problem, cells.cost_copy, infinity());
  cells.next_costs = cells.cost.data;
  if (is_in_order(s.form, s.batch.cost) && !s.batch.cost.factors && problem + 1 < s.batch.count)
    cells.next_costs = s.batch.cost.data + (problem + 1) * s.batch.cost.stride;
  cells.room = cells.capacity = read_cells(s, s.batch.capacity, problem, cells.capacity_copy, 0);
  if (s.has_minimums())
    cells.minimum = read_cells(s, s.batch.minimum, problem, cells.minimum_copy, 0);
  bool valid = unlisted_cells_are_valid(s, problem);
  if (!cells.holds_shared_data || !is_shared(s.batch.cost)) {
    const Measured costs = measure(s, cells.cost.data, s.form.indices);
    cells.costs = {costs.nearest_zero < infinity() ? costs.nearest_zero : 1, costs.least < 0};
    valid &= costs.least > -infinity();
  }
  cells.holds_shared_data = valid;
  return valid;
}

// With weights a quantity may be negative, and a hub may pass on as much as all of them together.
// Returns false if one is infinite or NaN.
template <class S> CTP_STEP bool load_signed_quantities(S& s, Int problem) {
  const auto given = given_quantities(s, problem, 0);
  double* const quantities = s.lines.quantity;
  s.team.each(s.form.lines, [&](int line) { quantities[line] = given(line); });
  Doubles sum = {}, least = splat(infinity());
  s.team.template each<kDoubles>(s.form.padded_lines, [&](int line) {
    sum += magnitude(load(quantities + line));
    least = nearer_to_zero(load(quantities + line), least);
  });
  const double total = s.team.sum(sum_of(sum));
  s.cells.flow_scale = total > 0 ? total : 1;
  s.lines.least_scale = smaller(s.team.min(min_of(least)), s.cells.flow_scale);
  return total < infinity();
}

// Returns false if a quantity is negative, infinite or NaN.
template <class S> CTP_STEP bool load_quantities(S& s, Int problem, bool is_whole) {
  if constexpr (S::kHasWeights) return load_signed_quantities(s, problem);
  const Batch& batch = s.batch;
  double *const quantities = s.lines.quantity, largest = 0, bound = infinity();
  CTP_ROLLED
  for (int limit = 0; limit < s.form.limits(); ++limit) {
    const auto given = given_quantities(s, problem, limit);
    double of_limit = 0;
    each_line_of(s, limit,
                 [&](int line) { of_limit = higher(of_limit, quantities[line] = given(line)); });
    if (is_whole) {
      of_limit = 0;
      each_line_of(s, limit, [&](int line) {
        of_limit = higher(of_limit, quantities[line] = whole_quantity(s, line, quantities[line]));
      });
    }
    of_limit = s.team.max(of_limit);
    largest = higher(largest, of_limit);
    if (batch.rules.bounding_limits >> limit & 1 && !is_zero(of_limit))
      bound = lower(bound, of_limit);
  }
  auto invalid = is_nan(Doubles{});
  Doubles least = splat(infinity());
  s.team.template each<kDoubles>(s.form.padded_lines, [&](int line) {
    const Doubles pack = load(quantities + line);
    invalid |= is_negative_or_nan(pack) | (rank(pack) == rank(infinity()));
    least = nearer_to_zero(pack, least);
  });
  s.cells.flow_scale = largest > 0 ? smaller(bound, largest) : 1;
  s.lines.least_scale = smaller(s.team.min(min_of(least)), s.cells.flow_scale);
  return !s.team.any(mask_of(invalid) != 0);
}

// Calls body(line) for the lines of one set of a tie: set 2i or 2i + 1 for tie i.
template <class S, class Body>
CTP_INLINE void each_tied_line(S& s, const Ties& ties, int set, Body body) {
  const int* lines = ties.lines + ties.start[set];
  s.team.each(ties.start[set + 1] - ties.start[set], [&](int i) { body(lines[i]); });
}

template <class S> CTP_INLINE double tied_total(const S& s, const Ties& ties, int set) {
  double total = 0;
  CTP_ROLLED
  for (int i = ties.start[set]; i < ties.start[set + 1]; ++i)
    total += s.lines.quantity[ties.lines[i]];
  return total;
}

// Scales the less precise set of each tie to the other's total. If the two are further apart than
// rounding explains, returns false with a Farkas ray in `ray`: one set minus the other.
template <class S> CTP_STEP bool reconcile_totals(S& s) {
  constexpr double kExactIntegers = 0x1p53;  // past this, even sums of whole numbers round
  const Ties& ties = s.batch.rules.by_precision;
  CTP_ROLLED
  for (int tie = 0; tie < ties.count; ++tie) {
    const double wanted = tied_total(s, ties, 2 * tie), total = tied_total(s, ties, 2 * tie + 1);
    if (total == wanted) continue;
    const double size = larger(total, wanted);
    const double of_sums = size < kExactIntegers ? 0 : 2 * kRounding * s.form.lines;
    if (magnitude(total - wanted) > (ties.rounding[tie] + of_sums) * size) {
      const double sign = total > wanted ? 1 : -1;
      clear_lines(s, s.ray);
      each_tied_line(s, ties, 2 * tie, [&](int line) { s.ray[line] = -sign; });
      each_tied_line(s, ties, 2 * tie + 1, [&](int line) { s.ray[line] = sign; });
      return false;
    }
    each_tied_line(s, ties, 2 * tie + 1,
                   [&](int line) { s.lines.quantity[line] *= wanted / total; });
  }
  return true;
}

// With weights a hub's quantity is zero, so a line's scale is the size of all its terms. These are
// its quantity and its minimums, and the proof adds the flows of its plan.
template <class S> CTP_STEP void reset_scales(S& s) {
  s.team.template each<kDoubles>(s.form.padded_lines, [&](int line) {
    store(s.lines.scale + line, magnitude(load(s.lines.quantity + line)));
  });
  if (!s.has_minimums()) return;
  add_to_scales(
      s, s.cells.minimum_count, [&](int i) { return s.cells.with_minimum[i]; },
      [&](int, const auto& cell) { return s.cells.minimum[cell.index]; });
}

enum class Minimums { kFit, kDoNotFit, kInvalid };

template <class S> CTP_APART Minimums take_off_minimums(S& s) {
  Cells& cells = s.cells;
  bool invalid = false, too_large = false;
  s.team.each(s.form.places, [&](int place) {
    const Index index = s.form.index_of(place);
    const double least = cells.minimum[index], most = cells.capacity[index];
    invalid |= !(least >= 0 && least < infinity() && most >= 0);
    too_large |= least > most || (least > 0 && cells.cost[index] == infinity());
    cells.room_copy[int(index)] = larger(most - least, 0.0);
  });
  cells.room = {cells.room_copy};
  cells.minimum_count = s.team.compact(s.form.places, cells.with_minimum, [&](int place) {
    return cells.minimum[s.form.index_of(place)] > 0;
  });

  double* const committed = s.lines.scale;  // or the quantity, if that turns out larger
  clear_lines(s, committed);
  add_to_lines(
      s, committed, cells.minimum_count, [&](int i) { return cells.with_minimum[i]; },
      [&](int, const auto& cell) { return cells.minimum[cell.index]; });
  double least = s.lines.least_scale;
  s.team.each(s.form.lines, [&](int line) {
    s.lines.target[line] -= committed[line];
    double scale = larger(s.lines.quantity[line], committed[line]);
    if constexpr (S::kHasWeights)
      scale = magnitude(s.lines.quantity[line]) + magnitude(committed[line]);
    s.lines.scale[line] = scale;
    least = smaller(least, scale > 0 ? scale : infinity());
    invalid |= !(scale < infinity());
  });
  s.lines.least_scale = s.team.min(least);
  if (s.team.any(invalid)) return Minimums::kInvalid;
  return s.team.any(too_large) ? Minimums::kDoNotFit : Minimums::kFit;
}

// Sets the cells' room, and the lines' targets and scales.
template <class S> CTP_INLINE Minimums shift_minimums(S& s) {
  if constexpr (S::Form::kHasMinimums) {
    copy_lines(s, s.lines.target, s.lines.quantity);
    copy_lines(s, s.lines.scale, s.lines.quantity);
  }
  const Minimums minimums = s.has_minimums() ? take_off_minimums(general(s)) : Minimums::kFit;
  if constexpr (S::kHasWeights) reset_scales(s);
  return minimums;
}

// A cell that pays, and whose lines may all exceed their quantities, runs at its capacity. With no
// capacity the problem is unbounded as soon as it is feasible.
template <class S> CTP_APART void look_for_unbounded_cell(S& s) {
  double largest = 0;
  s.team.each_pair(s.form.rows, s.form.columns, [&](int row, int column) {
    const auto cell = s.form.cell_at(row * s.form.padded_columns + column);
    if (s.cells.cost[cell.index] < 0 && column_dot(s.form, cell, s.lines.dual_floor) == 0)
      largest = larger(largest, s.cells.room[cell.index]);
  });
  largest = s.team.max(largest);
  s.pricing.feasibility_only = largest == infinity();
  if (!s.pricing.feasibility_only) s.cells.flow_scale = larger(s.cells.flow_scale, largest);
}

}  // namespace ctp::CTP_TARGET
