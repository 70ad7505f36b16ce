// Warm starts: from the basis and the full cells of an earlier result.
//
// While problems share one such *anchor*, a team builds its inverse once. When the batch shares its
// *network* too (costs, capacities and minimums), so are the screen, the duals and the working set.
// Where costs differ but rooms do not, a CPU still reuses what the full cells put on the lines; on
// a GPU that would take scarce registers. A copy has the same bits as a fresh build, so no result
// depends on which team took which problem.
#pragma once

#include "../state/basis.h"
#include "../state/load.h"

namespace ctp::CTP_TARGET {

class WarmStart {
 public:
  // Whether the anchor's duals are known to give every cell a reduced cost of the right sign.
  bool is_dual_feasible = false;

  template <class Form>
  CTP_INLINE WarmStart(const Form& form, Memory& memory)
      : wanted_(memory.far.take<int>(form.padded_lines)),
        variable_(memory.far.take<int>(form.lines)),
        dual_(memory.far.take<double>(form.padded_lines)),
        full_flow_(memory.far.take<double>(form.padded_lines)) {}

  CTP_INLINE bool can_reuse_network(const Cells& cells) const {
    return has_network_ && fills_same_cells(cells);
  }

  // Leaves the stored vertex with its values and duals. Unless `reuse`, needs a fresh screen.
  template <class S> CTP_STEP void start(S& s, Int problem, bool reuse) {
    if (reuse) {
      s.screen.restore(s.team, s.form);
      copy_lines(s, s.dual, dual_);
      restore_basis(s);
    } else {
      source_ = problem * s.batch.warm_stride;
      install_basis(s, s.batch.warm.basis + source_ * s.form.lines);
      reuse_full_cells(s);
      refresh_duals(s);
      is_dual_feasible = false;
      has_network_ = has_inverse_ && shares_network(s);
      if (has_network_) {
        s.screen.save(s.team, s.form);
        copy_lines(s, dual_, s.dual);
      }
    }
    if (has_network_ && wants_working_set(s)) {
      if (reuse) s.working_set.restore(s.team);
      else start_working_set(s), s.working_set.save(s.team);
    }
    copy_lines(s, s.line_operand, s.lines.target);
    add_multiple(s.team, s.line_operand, -1, full_flow_, s.form.padded_lines);
    solve_values(s, s.line_operand);
  }

 private:
  int* const wanted_;        // the variables that the anchor was built from
  int* const variable_;      // per row of the anchor's basis
  double* const dual_;       // per line
  double* const full_flow_;  // per line: what the cells that start full put on it
  Int source_ = 0;           // which of the stored vertices it is
  bool has_inverse_ = false, has_full_cells_ = false, has_network_ = false;
  double largest_full_ = 0, smallest_left_empty_ = 0;  // among the rooms of the stored full cells

  template <class S> static CTP_INLINE bool shares_network(const S& s) {
    const Batch& batch = s.batch;
    return is_shared(batch.cost) && is_shared(batch.capacity) && is_shared(batch.minimum) &&
           (S::kHasWeights || batch.rules.bounding_limits != 0);
  }

  // A cell starts full only if its room is within `far_bound`, which follows the quantities.
  CTP_INLINE bool fills_same_cells(const Cells& cells) const {
    return largest_full_ < cells.far_bound() && cells.far_bound() <= smallest_left_empty_;
  }

  // Whether the rooms are the batch's, and not this problem's.
  template <class S> static CTP_INLINE bool has_shared_rooms(const S& s) {
    const CellInput& capacity = s.batch.capacity;
    const bool is_as_given = capacity.stride == 0 && s.cells.capacity.data == capacity.data;
    return (is_as_given || is_shared(capacity)) && is_shared(s.batch.minimum);
  }

  // Installs them only if those of an earlier problem will not do.
  template <class S> CTP_INLINE void reuse_full_cells(S& s) {
    if (kHasVectors && has_full_cells_ && has_shared_rooms(s) && fills_same_cells(s.cells) &&
        s.screen.restore_full_marks(s.form))
      return;
    install_full_cells(s);
    has_full_cells_ = kHasVectors && has_inverse_ && has_shared_rooms(s) && !shares_network(s);
    if (has_full_cells_) s.screen.save(s.team, s.form);
  }

  // A stored variable, or -1 if this problem has no such variable.
  template <class S> static CTP_INLINE int usable_variable(const S& s, int stored) {
    if (stored < 0 || stored >= s.form.cells + 3 * s.form.lines) return -1;
    const int variable = from_stored(s.form, stored);
    if (variable < 0) return -1;
    if (s.form.is_surplus(variable))
      return s.lines.dual_floor[s.form.line_of(variable)] == 0 ? variable : -1;
    const double cost =
        s.form.is_cell(variable) ? s.cells.cost[s.form.index_of(variable)] : cost_of(s, variable);
    return cost < infinity() ? variable : -1;
  }

  // Whether this problem can use all of the anchor's variables. Only a cost can rule one out.
  template <class S> CTP_INLINE bool anchor_is_open(S& s) const {
    bool is_closed = false;
    s.team.each_split(
        s.form.lines, wanted_, s.form.places,
        [&](int row) { is_closed |= !(s.cells.cost[s.form.index_of(wanted_[row])] < infinity()); },
        [](int) {});
    return !s.team.any(is_closed);
  }

  template <class S> CTP_STEP void restore_basis(S& s) {
    s.inverse.restore(s.team);
    s.team.each(s.form.lines,
                [to = s.basis.variable, from = variable_](int i) { to[i] = from[i]; });
    each_basic(
        s,
        [&](int row, int place) {
          s.basis.upper[row] = s.cells.upper(s.form.index_of(place));
          s.screen.mark_basic(place);
        },
        [&](int row, int logical) { s.basis.upper[row] = s.logical_upper(logical); });
  }

  template <class S> CTP_STEP void install_basis(S& s, const int* stored) {
    if (kHasVectors && has_inverse_ && anchor_is_open(s)) return restore_basis(s);
    bool incomplete = false;
    s.team.each(s.form.lines, [&](int row) {
      s.basis.wanted[row] = usable_variable(s, stored[row]);
      incomplete |= s.basis.wanted[row] < 0;
    });
    const bool is_anchor = s.batch.warm_stride == 0 && !s.team.any(incomplete);
    if (is_anchor && has_inverse_) return restore_basis(s);
    build_basis(s);
    if (!is_anchor) return;
    s.inverse.save(s.team);
    s.team.each(s.form.lines, [&](int row) {
      variable_[row] = s.basis.variable[row], wanted_[row] = s.basis.wanted[row];
    });
    has_inverse_ = true;
  }

  template <class S> CTP_STEP void install_full_cells(S& s) {
    const int* stored = s.batch.warm.full_cells + s.batch.warm.full_start[source_];
    const int count = s.batch.warm.full_count[source_];
    double largest_full = 0, smallest_left_empty = infinity();
    const double far_bound = s.cells.far_bound();
    const auto place = [stored, form = s.form](int i) { return form.place_of(stored[i]); };
    const auto exists = [&](int i) { return s.form.is_place(place(i)); };
    const PerCell rooms = s.cells.room;
    auto screen = s.screen;
    const auto fill = [&](int i, const auto& cell) {
      if (!exists(i) || !screen.can_move(cell.place)) return;
      const double room = rooms[cell.index];
      if (room < far_bound) {
        screen.flip(cell.place);
        largest_full = larger(largest_full, room);
      } else {
        smallest_left_empty = smaller(smallest_left_empty, room);
      }
    };
    clear_lines(s, full_flow_);
    s.adder.visit_and_add(
        s.team, s.form, full_flow_, count, [&](int i) { return larger(place(i), 0); }, fill,
        [&](int i, const auto& cell) {
          return exists(i) && screen.is_full(cell.place) ? rooms[cell.index] : 0;
        });
    largest_full_ = s.team.max(largest_full);
    smallest_left_empty_ = s.team.min(smallest_left_empty);
  }
};

}  // namespace ctp::CTP_TARGET
