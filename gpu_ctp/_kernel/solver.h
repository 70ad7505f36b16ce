// The state of one team while it solves, and what each variable costs and may carry.
#pragma once

#include "tolerances.h"
#include "workspace.h"

namespace ctp::CTP_TARGET {

// How a run of pivots ended. Only check.h turns one of these into a status.
enum class Outcome { kFinished, kNoFeasiblePlan, kOutOfIterations, kDrifted, kTrouble };

// What one pass over the costs found.
struct CostRange {
  double smallest;  // the smallest magnitude that is not zero
  bool has_negative;
};

// A number in [0, 1) that depends on the place alone, so perturbed costs need no storage.
template <class Word> CTP_INLINE auto jitter(Word place) {
  Word mixed = place * 0x9e3779b1u;
  mixed = (mixed ^ mixed >> 15) * 0x85ebca6bu;
  return as_number(mixed >> 8) * 0x1p-24f;
}

template <class Team, int KnownAxes> struct Solver : Workspace {
  Team& team;
  const Shape<KnownAxes>& shape;
  const Batch& batch;

  const double *cost = nullptr, *capacity = nullptr;
  CostRange costs = {};
  double flow_scale = 0;          // no cell needs to carry more
  double least_margin = 0;        // the smallest that is not zero
  double perturbation = 0;        // the size of the jitter in the screen's costs
  bool perturbed = false;         // whether `cost_of` includes it
  bool feasibility_only = false;  // costs count as zero: a feasible plan proves unboundedness
  int nonzero_count = 0;          // entries of `nonzero_lines`
  int iterations = 0, iteration_limit = 0, drift_interval = kDriftInterval;
  double first_step = 0;  // what the dual simplex expects its first step to be
  double objective = 0;

  // See working_set.h.
  bool has_working_set = false;
  int working_count = 0;
  double working_reach = 0, slack_error = 0;

  // What warm.h has kept from the previous problem.
  bool inverse_saved = false, network_saved = false, slacks_saved = false,
       saved_dual_feasible = false;
  CostRange saved_costs = {};
  double saved_largest_full = 0, saved_smallest_skipped = 0;

  CTP_INLINE Solver(Team& team, const Shape<KnownAxes>& shape, const Batch& batch,
                    const Workspace& workspace)
      : Workspace(workspace), team(team), shape(shape), batch(batch) {}

  CTP_INLINE Cell cell_at(int place) const { return shape.cell_at(batch, place); }
  CTP_INLINE double* inverse_column(int line) const { return inverse + line * shape.padded_lines; }
  CTP_INLINE bool is_open(int index) const {
    return capacity[index] > 0 && cost[index] < infinity();
  }

  CTP_INLINE bool is_exact(int axis) const { return batch.exact_axes >> axis & 1; }
  CTP_INLINE int sampled_cell(int i) const { return int(jitter(unsigned(i)) * (shape.cells - 1)); }
  CTP_INLINE double allowed_dual(int line, double wanted) const {
    return larger(smaller(wanted, dual_ceiling[line]), dual_floor[line]);
  }

  // A bound that no sensible plan reaches. With it every cell can sit at an upper bound, so any
  // basis can be made dual feasible and the dual simplex needs no phase 1.
  CTP_INLINE double box() const { return 2 * flow_scale; }
  CTP_INLINE double cell_upper(int index) const { return smaller(capacity[index], box()); }
  CTP_INLINE double upper_of(int variable) const {
    if (shape.is_cell(variable)) return cell_upper(shape.index_of(variable));
    return shape.is_artificial(variable) ? 0 : infinity();
  }

  CTP_INLINE double cell_cost(int place, int index) const {
    const double own = feasibility_only ? 0 : cost[index];
    if (!perturbed) return own;
    return own + jitter(unsigned(place)) * (perturbation + kPerturbOwn * magnitude(own));
  }
  CTP_INLINE double cost_of(int variable) const {
    if (shape.is_cell(variable)) return cell_cost(variable, shape.index_of(variable));
    return variable < shape.surplus(0) ? dual_ceiling[shape.line_of(variable)] : 0;
  }

  // The product of a variable's column with a vector of one number per line.
  CTP_INLINE double dot(int variable, const double* per_line) const {
    if (shape.is_cell(variable)) return shape.sum_over(cell_at(variable), per_line);
    return shape.sign_of(variable) * per_line[shape.line_of(variable)];
  }

  // The scale against which a cell's reduced cost is judged.
  CTP_INLINE double cost_terms(const Cell& cell, double own_cost) const {
    return magnitude(own_cost) + shape.magnitude_over(cell, dual) + costs.smallest;
  }

  CTP_INLINE bool must_stop() {
    return iterations >= iteration_limit ||
           team.cancelled(shape.places + shape.lines * shape.lines);
  }
};

template <class S, class Body> CTP_INLINE void each_line_of(S& s, int axis, Body body) {
  const int first = s.shape.first_line[axis];
  s.team.each(s.shape.length(axis), [&](int member) { body(first + member); });
}

}  // namespace ctp::CTP_TARGET
