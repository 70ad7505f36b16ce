// Warm starts. When a batch shares one anchor, a team builds the anchor's inverse once; when it
// shares its costs and capacities too, also the screen, duals and working set. A copy has the same
// bits as a fresh build, so results do not depend on which team took which problem.
#pragma once

#include "dual.h"

namespace ctp::CTP_TARGET {

template <class S> CTP_INLINE bool shares_network(const S& s) {
  const Batch& batch = s.batch;
  return batch.warm_stride == 0 && batch.cost.stride == 0 && batch.capacity.stride == 0 &&
         !batch.cost.factors && !batch.capacity.factors && !batch.may_be_unbounded;
}

// Which cells start full depends on the box, and that on the margins.
template <class S> CTP_INLINE bool can_reuse_network(const S& s) {
  return s.network_saved && s.saved_largest_full < s.box() && s.box() <= s.saved_smallest_skipped;
}

// A stored variable, or -1 if this problem has no such variable.
template <class S> CTP_INLINE int usable_variable(const S& s, int stored) {
  if (stored < 0 || stored >= s.shape.cells + 3 * s.shape.lines) return -1;
  const int variable = s.shape.from_stored(stored);
  if (s.shape.is_surplus(variable))
    return s.dual_floor[s.shape.line_of(variable)] == 0 ? variable : -1;
  if (s.shape.is_cell(variable)) return s.cost[stored] < infinity() ? variable : -1;
  return s.cost_of(variable) < infinity() ? variable : -1;
}

template <class S> CTP_STEP void restore_inverse(S& s) {
  copy(s, s.inverse, s.saved_inverse, s.shape.lines * s.shape.padded_lines);
  copy(s, s.row_norm, s.saved_row_norm, s.shape.padded_lines);
  s.team.each(s.shape.lines, [&](int row) {
    const int variable = s.basis[row] = s.saved_basis[row];
    s.upper[row] = s.upper_of(variable);
    if (s.shape.is_cell(variable)) mark_basic(s, variable);
  });
}

template <class S> CTP_STEP void install_basis(S& s, const int* stored) {
  bool incomplete = false;
  s.team.each(s.shape.lines, [&](int row) {
    s.wanted_basis[row] = usable_variable(s, stored[row]);
    incomplete |= s.wanted_basis[row] < 0;
  });
  const bool is_anchor = s.batch.warm_stride == 0 && !s.team.any(incomplete);
  if (is_anchor && s.inverse_saved) return restore_inverse(s);
  build_inverse(s);
  if (!is_anchor) return;
  copy(s, s.saved_inverse, s.inverse, s.shape.lines * s.shape.padded_lines);
  copy(s, s.saved_row_norm, s.row_norm, s.shape.padded_lines);
  s.team.each(s.shape.lines, [&](int row) { s.saved_basis[row] = s.basis[row]; });
  s.inverse_saved = true;
}

// Fills the stored full cells, and leaves minus their flow per line in `saved_full_flow`.
template <class S> CTP_STEP void install_full_cells(S& s, const int* stored, int count) {
  double largest_full = 0, smallest_skipped = infinity();
  s.team.each(count, [&](int i) {
    const int place = s.hits[i] = s.shape.place_of(stored[i]);
    const double capacity = s.capacity[stored[i]];
    if (!can_move(s, place)) return;
    if (capacity < s.box()) {
      flip(s, place);
      largest_full = larger(largest_full, capacity);
    } else {
      smallest_skipped = smaller(smallest_skipped, capacity);
    }
  });
  s.saved_largest_full = s.team.max(largest_full);
  s.saved_smallest_skipped = s.team.min(smallest_skipped);
  clear_lines(s, s.saved_full_flow);
  add_to_lines(
      s, s.saved_full_flow, count, [&](int i) { return s.hits[i]; },
      [&](int i, const Cell& cell) { return is_full(s, s.hits[i]) ? -s.capacity[cell.index] : 0; });
}

// Leaves the stored vertex with its values and duals. Unless `reuse`, needs a fresh screen.
template <class S> CTP_STEP void warm_start(S& s, Int problem, bool reuse) {
  const Vertices& warm = s.batch.warm;
  const Int source = problem * s.batch.warm_stride;

  if (reuse) {
    copy(s, s.screen, s.saved_screen, s.shape.places);
    copy(s, s.dual, s.saved_dual, s.shape.padded_lines);
    restore_inverse(s);
  } else {
    install_basis(s, warm.basis + source * s.shape.lines);
    install_full_cells(s, warm.full_cells + warm.full_start[source], warm.full_count[source]);
    refresh_duals(s);
    s.saved_dual_feasible = false;
    s.network_saved = s.inverse_saved && shares_network(s);
    if (s.network_saved) {
      copy(s, s.saved_screen, s.screen, s.shape.places);
      copy(s, s.saved_dual, s.dual, s.shape.padded_lines);
      s.saved_costs = s.costs;
    }
  }
  if (s.network_saved && wants_working_set(s)) {
    if (!reuse || !s.slacks_saved) start_working_set(s);
    s.has_working_set = s.slacks_saved = true;
    s.working_reach = -1;
  }
  copy(s, s.remaining, s.margin, s.shape.padded_lines);
  add_multiple(s, s.remaining, 1, s.saved_full_flow);
  solve_values(s);
}

}  // namespace ctp::CTP_TARGET
