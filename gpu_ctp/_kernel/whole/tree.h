// One depth-first pass of branch and bound (Land and Doig; Dakin) over the listed columns.
//
// It looks for plans whose excess is at most a *cutoff*, which falls with each plan found. A node
// is given up only on a proof. One that can be neither pruned nor split stays *open*, as do those
// that a stop leaves unvisited, and the least bound of those is all that the pass has shown.
#pragma once

#include "branching.h"

namespace ctp::CTP_TARGET {

// The best plan so far, as moves of the columns that were listed when it was found.
struct Incumbent {
  double* const move;
  int count = 0;               // 0 for none
  double excess = infinity();  // with its rounding error added
  double cutoff = infinity();  // what a plan must beat, to be worth finding
  bool is_unit_apart = false;  // whether nothing lies between the two
};

// What makes a plan worth finding after another.
struct Steps {
  double unit;   // all listed prices are multiples of this; or 0
  double share;  // of the cost, by which it must be cheaper
};

// The count of nodes at which a pass stops.
struct Stops {
  Int without_plan, with_plan;

  CTP_INLINE Int at(const Incumbent& best) const { return best.count ? with_plan : without_plan; }
};

class Tree {
 public:
  Int nodes = 0;
  Incumbent best;

  template <class Form>
  CTP_INLINE Tree(const Form& form, Block& block, int most)
      : best{block.take<double>(most)},
        deepest_(most ? kLeastDepth + kDepthPerLine * form.lines : 0),
        trail_size_(kTrailPerColumn * most + deepest_),
        branching_(form, block, most),
        path_(block.take<Level>(deepest_)),
        trail_(block.take<Bounds>(trail_size_)),
        trial_(block.take<double>(most)),
        tightened_(block.take<int>(most)) {}

  CTP_INLINE void forget() { nodes = 0, best.count = 0, best.excess = best.cutoff = infinity(); }

  // If every column at its origin is a plan, takes that as the first node's.
  template <class S> CTP_STEP bool try_origin(S& s, const Columns& columns) {
    bool is_short = false;
    s.team.each(s.form.lines, [&](int line) { is_short |= columns.needed[line] != 0; });
    if (s.team.any(is_short)) return false;
    s.team.once([&] { best.move[0] = 0; });
    nodes = best.count = 1, best.excess = 0;
    return true;
  }

  // Sets the incumbent's cutoff. It is set again when the unit changes.
  template <class S>
  CTP_INLINE void set_cutoff(const S& s, const Columns& columns, const Steps& steps) {
    if (best.count == 0) return;
    const double size = larger(magnitude(columns.constant + best.excess), s.cells.costs.smallest);
    const double step = steps.share * size;
    best.is_unit_apart = steps.unit > step && steps.unit > 4 * columns.slop;
    best.cutoff = best.excess + columns.slop - (best.is_unit_apart ? steps.unit : step);
  }

  // Returns the least bound of the nodes left open, or infinity. It ends early once the cutoff
  // falls below `known`, under which no plan lies.
  template <class S>
  CTP_STEP double search(S& s, const Columns& columns, Node& node, const Steps& steps,
                         double cutoff, double known, const Stops& stops, double tiny) {
    double open = infinity(), bound = node.prove_bound(s, columns);
    depth_ = trail_length_ = 0;
    for (;;) {
      cutoff = smaller(cutoff, best.cutoff);
      if (cutoff < known) return infinity();
      if (bound <= cutoff) {
        if (nodes >= stops.at(best) || s.budget.iterations >= s.batch.max_iterations ||
            node.has_lost_basis || s.team.cancelled(columns.count * s.form.lines))
          return smaller(smaller(open, bound), least_unvisited());
        ++nodes;
        const bool is_solved = solve(s, columns, node, cutoff, bound, tiny);
        Branch branch = {-1, 0, false, true};
        if (is_solved) {
          tighten(s, columns, node, cutoff - bound);
          branch = branching_.choose(s, columns, node, cutoff - bound, tiny);
          if (branch.is_pruned) bound = infinity();
          else if (branch.column < 0 && accept(s, columns, node)) set_cutoff(s, columns, steps);
        }
        if (branch.column >= 0 && depth_ < deepest_) {
          s.team.once([&] { path_[depth_] = {branch, bound, trail_length_, false}; });
          descend(s, node, path_[depth_++]);
          continue;
        }
        if (bound <= smaller(cutoff, best.cutoff)) open = smaller(open, bound);
      }
      while (depth_ > 0 && path_[depth_ - 1].is_on_second) --depth_;
      if (depth_ == 0) return open;
      undo(s, node, path_[depth_ - 1].trail_length);
      s.team.once([&] { path_[depth_ - 1].is_on_second = true; });
      descend(s, node, path_[depth_ - 1]);
      bound = path_[depth_ - 1].bound;
    }
  }

 private:
  static constexpr int kLeastDepth = 256, kDepthPerLine = 8, kTrailPerColumn = 4;

  struct Level {
    Branch branch;
    double bound;
    int trail_length;
    bool is_on_second;
  };
  struct Bounds {
    int column;
    double low, high;
  };

  const int deepest_, trail_size_;
  Branching branching_;
  Level* const path_;
  Bounds* const trail_;   // what each change of bounds replaced
  double* const trial_;   // per column: the moves of a plan that is being checked
  int* const tightened_;  // the columns whose bounds `tighten` draws in
  int depth_ = 0, trail_length_ = 0;

  // Raises `bound`. Returns whether the node has an optimum that is not past the cutoff.
  template <class S>
  CTP_STEP bool solve(S& s, const Columns& columns, Node& node, double cutoff, double& bound,
                      double tiny) {
    constexpr double kNoiseOfNudge = 1e-3;
    // If the simplex has only just passed the cutoff, the proof may not; then it goes on to the
    // end.
    for (double stop_at = cutoff;; stop_at = infinity()) {
      const double excess = node.place_columns(s, columns, kNoiseOfNudge * tiny);
      const Node::End end = node.pivot(s, columns, excess, stop_at);
      if (node.has_lost_basis) return false;
      if (end == Node::End::kProvedEmpty) return bound = infinity(), false;
      const double proved = node.prove_bound(s, columns);
      if (end == Node::End::kWithinBounds) return (bound = proved) <= cutoff;
      bound = larger(proved, bound);
      if (bound > cutoff || end == Node::End::kStuck || stop_at == infinity()) return false;
    }
  }

  // A column cannot move so far that its reduced cost alone would use up the slack.
  template <class S> CTP_STEP void tighten(S& s, const Columns& columns, Node& node, double slack) {
    const double allowed = slack * (1 + kCostNoise);
    const int count = columns.list(s, tightened_, [&](int i) {
      return load(node.way + i) * load(node.proved + i) *
                 (load(node.high + i) - load(node.low + i)) >
             allowed;
    });
    if (trail_length_ + count > trail_size_ - deepest_) return;
    s.team.each(count, [&](int i) {
      const int column = tightened_[i];
      const double range = floor_of_one(allowed / magnitude(node.proved[column]));
      trail_[trail_length_ + i] = {column, node.low[column], node.high[column]};
      if (node.way[column] > 0) node.high[column] = node.low[column] + range;
      else node.low[column] = node.high[column] - range;
      if (range == 0) node.way[column] = 0;
    });
    trail_length_ += count;
  }

  template <class S> CTP_INLINE void descend(S& s, Node& node, const Level& level) {
    s.team.once([&] {
      const int column = level.branch.column;
      trail_[trail_length_] = {column, node.low[column], node.high[column]};
      if (level.branch.goes_up_first != level.is_on_second)
        node.low[column] = level.branch.below + 1;
      else node.high[column] = level.branch.below;
    });
    ++trail_length_;
  }

  template <class S> CTP_INLINE void undo(S& s, Node& node, int length) {
    s.team.once([&] {
      CTP_ROLLED
      for (int i = trail_length_ - 1; i >= length; --i)
        node.low[trail_[i].column] = trail_[i].low, node.high[trail_[i].column] = trail_[i].high;
    });
    trail_length_ = length;
  }

  CTP_INLINE double least_unvisited() const {
    double least = infinity();
    CTP_ROLLED
    for (int i = 0; i < depth_; ++i)
      if (!path_[i].is_on_second) least = smaller(least, path_[i].bound);
    return least;
  }

  // Rounds the node's optimum, and keeps it if it meets every line exactly and is the best so far.
  template <class S> CTP_STEP bool accept(S& s, const Columns& columns, Node& node) {
    double excess = 0;
    bool is_wrong = false;
    s.team.each(columns.count + kDoubles - 1, [&](int i) {
      const int row = node.row_of[i];
      const double move = trial_[i] = row < 0 ? node.at[i] : nearest_whole(s.basis.value[row]);
      if (move == 0) return;
      is_wrong |= !(columns.least_move[i] <= move && move <= columns.most_move[i]);
      const double term = columns.cost[i] * move;
      excess += term + 2 * columns.cost_error[i] * magnitude(move) +
                kRounding * columns.count * magnitude(term);
    });
    copy_lines(s, node.rest, columns.needed);
    columns.take_from_lines(s, node.rest, trial_);
    s.team.each(s.form.lines, [&](int line) { is_wrong |= node.rest[line] != 0; });
    excess = s.team.sum(excess);
    if (s.team.any(is_wrong) || !(excess < best.excess)) return false;
    copy(s.team, best.move, trial_, columns.count);
    best.count = columns.count, best.excess = excess;
    return true;
  }
};

}  // namespace ctp::CTP_TARGET
