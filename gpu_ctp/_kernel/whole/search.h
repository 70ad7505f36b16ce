// The search for a whole plan, once the fractional problem is solved. Start reading here.
//
// The best whole plan is seldom much dearer than the best fractional one. So a pass first allows a
// small room, in which few cells can move. If it finds no plan, that is a proof that none is so
// cheap, and the next pass has more room. A long search without a plan is broken off for a *dive*
// with much more room, so that a search which has to stop has a plan to show.
#pragma once

#include "../starts/ramp.h"
#include "plan.h"

namespace ctp::CTP_TARGET {

// What rounding the quantities has left over.
struct Leftovers {
  bool cannot_be_met;  // an equality without a price has a fractional quantity
  bool are_priced;     // then the fractional problem has other costs than the whole one
};

class WholeSearch {
 public:
  template <class Form>
  CTP_INLINE WholeSearch(const Form& form, Memory& memory, bool is_used)
      : columns_(form, memory.far, is_used),
        node_(form, memory.far, columns_.most),
        tree_(form, memory.far, columns_.most),
        plan_(form, memory.far, columns_.most) {}

  template <class S> CTP_APART Leftovers note_leftovers(S& s, Int problem) {
    bool cannot_be_met = false, is_priced = false;
    CTP_ROLLED
    for (int limit = 0; limit < s.form.limits(); ++limit) {
      const auto given = given_quantities(s, problem, limit);
      each_line_of(s, limit, [&](int line) {
        const double quantity = given(line);
        const double rest = columns_.leftover[line] = leftover_of(s, line, quantity);
        columns_.given[line] = rest != 0 ? quantity : s.lines.quantity[line];
        cannot_be_met |= rest > 0 && s.lines.dual_ceiling[line] == infinity();
        is_priced |=
            rest != 0 && s.lines.dual_ceiling[line] > 0 && s.lines.dual_ceiling[line] < infinity();
      });
    }
    return {s.team.any(cannot_be_met), s.team.any(is_priced)};
  }

  // `status` and `bound` are those of the fractional problem.
  template <class S>
  CTP_APART WholeVerdict find(S& s, Status status, double bound, Leftovers leftovers) {
    tree_.forget();
    bound_ = status == kInfeasible ? infinity() : -infinity();
    if (status == kOptimal || status == kUnbounded)
      status = conclude(s, search(s, bound, leftovers));
    return {status, plan_.cells(), plan_.objective, bound_, larger(tree_.nodes, Int(1))};
  }

  template <class S> CTP_INLINE void store(S& s, Int problem, const WholeVerdict& verdict) {
    plan_.store(s, problem, verdict);
  }

 private:
  static constexpr double kFirstGrowth = 1.5, kFasterGrowth = 1.25, kDiveRoom = 8;
  static constexpr int kMostPasses = 14, kNodesBeforeDive = 20000, kNodesBetweenDives = 4;
  // The share of kProof that the search may give away; the rest is for rounding.
  static constexpr double kShareOfProof = 0.5;

  Columns columns_;
  Node node_;
  Tree tree_;
  WholePlan plan_;
  Steps steps_ = {};
  int unit_choice_ = 0;
  double bound_ = 0;

  // Returns an excess that every plan is proved to reach, or pass.
  template <class S> CTP_STEP double search(S& s, double fractional_bound, Leftovers leftovers) {
    s.pricing.is_perturbed = node_.has_lost_basis = false;
    s.budget.drift_interval = kDriftInterval;
    columns_.start(s);
    unit_choice_ = 0;
    // If the fractional problem is unbounded, any whole plan shows that this one is.
    steps_.share =
        s.pricing.feasibility_only ? infinity() : larger(s.batch.whole.gap, kShareOfProof * kProof);

    // Often the fractional optimum is whole, and then its own proof will do.
    const bool is_whole = tree_.try_origin(s, columns_);
    if (is_whole && !leftovers.are_priced && !s.pricing.feasibility_only) {
      const double known = fractional_bound - columns_.constant - columns_.constant_error;
      steps_.unit = 0;
      tree_.set_cutoff(s, columns_, steps_);
      if (known >= tree_.best.cutoff) return known;
    }

    const Int most_nodes = s.batch.whole.max_nodes;
    Int dive_at = smaller(Int(kNodesBeforeDive), (most_nodes + 1) / 2), last_size = 0;
    double known = -infinity(), room = first_room(s), growth = kFirstGrowth, dive_room = kDiveRoom;
    bool is_dive = false;
    CTP_ROLLED
    for (int passes = 0, adopted = 0;; adopted = columns_.count) {
      const double pass_room = is_dive ? dive_room * room : passes == 0 && is_whole ? 0 : room;
      columns_.widen(s, pass_room);
      node_.adopt(s, columns_, adopted);
      find_unit(s, adopted);
      tree_.set_cutoff(s, columns_, steps_);
      const double tiny = nudge_size(s), least = set_bounds(s, pass_room, tiny);
      const double cutoff = on_a_unit(s, pass_room + least, pass_room == 0);
      known = larger(known, least);

      const Int first_node = tree_.nodes;
      const Int soon = smaller(is_dive ? first_node + (dive_at + 1) / 2 : dive_at, most_nodes);
      const Stops stops = {soon, is_dive ? soon : most_nodes};
      const double open = tree_.search(s, columns_, node_, steps_, cutoff, known, stops, tiny);
      known = larger(known,
                     smaller(smaller(open, pass_room + least), smaller(cutoff, tree_.best.cutoff)));
      const bool is_cut_short = open < infinity() && tree_.nodes >= stops.at(tree_.best);
      if (known >= tree_.best.cutoff || tree_.nodes >= most_nodes || node_.has_lost_basis ||
          s.budget.iterations >= s.batch.max_iterations || s.team.cancelled(0))
        return known;

      if (is_dive) {
        is_dive = false, dive_at *= kNodesBetweenDives, dive_room *= kDiveRoom;
      } else if (is_cut_short) {
        is_dive = true;
      } else {
        if (cutoff >= tree_.best.cutoff) return known;  // open nodes, which more room cannot close
        const Int size = tree_.nodes - first_node;
        growth = size < 2 * last_size + 2 ? growth * kFasterGrowth : kFirstGrowth;
        last_size = size;
        if (pass_room > 0) room = passes < kMostPasses ? growth * room : infinity();
        ++passes;
      }
    }
  }

  template <class S> CTP_STEP Status conclude(S& s, double known) {
    const Incumbent& best = tree_.best;
    if (known == infinity() && best.count == 0) return bound_ = infinity(), kInfeasible;
    const bool was_stopped =
        tree_.nodes >= s.batch.whole.max_nodes || s.budget.iterations >= s.batch.max_iterations;
    if (!s.pricing.feasibility_only)
      bound_ = columns_.constant - columns_.constant_error + known - columns_.slop;
    if (best.count == 0) return was_stopped ? kIterationLimit : kNumericalError;

    plan_.gather(s, columns_, best);
    if (!plan_.check(s, columns_)) return kNumericalError;
    if (s.pricing.feasibility_only) return kUnbounded;
    const bool is_closed = known >= best.cutoff;
    const double gap =
        is_closed && best.is_unit_apart ? 0 : larger(best.excess + columns_.slop - known, 0.0);
    bound_ = plan_.objective - gap;
    const double allowed = larger(s.batch.whole.gap * magnitude(plan_.objective) * (1 + kProof),
                                  kProof * larger(plan_.paid, s.cells.costs.smallest));
    return gap <= allowed ? kOptimal : kFeasible;
  }

  // Enough for about as many cells as there are lines, if reduced costs are spread evenly. The
  // smaller of two means leaves out a big-M cell.
  template <class S> CTP_INLINE double first_room(S& s) const {
    constexpr int kSampled = 4;
    if (s.pricing.feasibility_only) return infinity();
    double sums[2] = {};
    s.team.each(2 * kSampled, [&](int i) {
      const auto cell = s.form.cell_at(s.form.place_at(sampled_cell(s.form, i)));
      if (!s.cells.is_open(cell.index)) return;
      const double size = magnitude(s.cells.cost[cell.index] - column_dot(s.form, cell, s.dual));
      sums[0] += i < kSampled ? size : 0, sums[1] += i < kSampled ? 0 : size;
    });
    const double mean = smaller(s.team.sum(sums[0]), s.team.sum(sums[1])) / kSampled;
    const double spread = mean > kProof * s.cells.costs.smallest ? mean : s.cells.costs.smallest;
    return s.team.divide(2 * spread * s.form.lines, s.form.indices);
  }

  // The largest of a few units, each a multiple of the next, that divides every listed price.
  template <class S> CTP_STEP void find_unit(S& s, int first) {
    constexpr int kChoices = 4;
    CTP_ROLLED
    for (; unit_choice_ < kChoices; ++unit_choice_) {
      const double per_unit = unit_choice_ == 0   ? 1
                              : unit_choice_ == 1 ? 2
                              : unit_choice_ == 2 ? 10
                                                  : 100;
      bool is_off = false;
      s.team.each(columns_.count - first, [&](int i) {
        const double units = per_unit * columns_.price_of(s, columns_.variable[first + i]);
        is_off |= !(magnitude(units - nearest_whole(units)) <= 2 * kRounding * magnitude(units));
      });
      steps_.unit = s.team.divide(1 - kProof, per_unit);
      if (!s.team.any(is_off)) return;
    }
    steps_.unit = 0;
  }

  // Small enough for all nudges together to take little from a bound.
  template <class S> CTP_INLINE double nudge_size(const S& s) const {
    constexpr double kShare = 1e-3;
    const double step =
        larger(steps_.unit, kProof * larger(magnitude(columns_.constant), s.cells.costs.smallest));
    return s.team.divide(kShare * step, columns_.count * s.cells.flow_scale);
  }

  // Bounds each move by the room. Returns the least excess that there can be: about zero.
  template <class S> CTP_STEP double set_bounds(S& s, double room, double tiny) {
    const Columns& c = columns_;
    double least = 0, all_moves = 0;
    s.team.each(c.count, [&](int i) {
      const double cost = c.cost[i];
      double low = c.least_move[i], high = c.most_move[i];
      if (i >= s.form.lines && cost != 0) {
        const double far = floor_of_one(room * (1 + kCostNoise) / magnitude(cost));
        if (cost > 0 && low == 0) high = smaller(high, far);
        if (cost < 0 && high == 0) low = larger(low, -far);
      }
      node_.low[i] = low, node_.high[i] = high;
      node_.nudge[i] =
          i < s.form.lines ? 0 : (c.origin[i] > 0 ? -tiny : tiny) * (1 + jitter(unsigned(i)));
      if (s.form.is_cell(c.variable[i])) all_moves += high - low;
      if (i < s.form.lines) all_moves += magnitude(c.needed[i]);
    });
    // A line's own variables need move no further than all cells together, and its cheap unit.
    all_moves = s.team.sum(all_moves) + 1;
    s.team.each(c.count, [&](int i) {
      if (!s.form.is_cell(c.variable[i])) {
        node_.high[i] = smaller(node_.high[i], all_moves);
        node_.low[i] = larger(node_.low[i], -all_moves);
      }
      least += c.cost[i] * (c.cost[i] < 0 ? node_.high[i] : node_.low[i]);
    });
    return s.team.sum(least) * (1 + kProof);
  }

  // Plans cost whole units, so a cutoff between two of them would only add nodes.
  template <class S> CTP_INLINE double on_a_unit(const S& s, double cutoff, bool is_exact) const {
    constexpr double kJustAbove = 1e-3;
    if (steps_.unit == 0 || is_exact || cutoff == infinity()) return cutoff;
    const double unit = s.team.divide(steps_.unit, 1 - kProof);
    const double units = floor_of_one(s.team.divide(columns_.constant + cutoff, unit));
    return smaller(cutoff, (units + kJustAbove) * unit - columns_.constant);
  }
};

}  // namespace ctp::CTP_TARGET
