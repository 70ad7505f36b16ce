// Checks a whole plan exactly against the problem's own data, and writes it out.
//
// Such a plan is no vertex. Its result has each line's slack or surplus as the basis, and every
// cell with flow in the pool: first those at their capacity, then the others as if held.
#pragma once

#include "tree.h"

namespace ctp::CTP_TARGET {

// How a search ended.
struct WholeVerdict {
  Status status;
  int cells;  // with flow
  double objective, bound;
  Int nodes;
};

class WholePlan {
 public:
  double objective = 0, paid = 0;

  template <class Form>
  CTP_INLINE WholePlan(const Form& form, Block& block, int most)
      : place_(block.take<int>(most)),
        flow_(block.take<double>(most)),
        picked_(block.take<int>(most)),
        short_(block.take<double>(form.padded_lines)) {}

  // The listed cells, those that stayed full, and those that stayed at a minimum.
  template <class S> CTP_STEP void gather(S& s, const Columns& columns, const Incumbent& best) {
    const auto least = [&](int place) {
      return s.has_minimums() ? s.cells.minimum[s.form.index_of(place)] : 0;
    };
    const auto listed_flow = [&](int i) {
      return least(columns.variable[i]) + (columns.origin[i] + (i < best.count ? best.move[i] : 0));
    };
    count_ = 0;
    append(
        s,
        s.team.compact(
            columns.count, picked_,
            [&](int i) { return s.form.is_cell(columns.variable[i]) && listed_flow(i) != 0; }),
        [&](int i) { return columns.variable[picked_[i]]; },
        [&](int i, int) { return listed_flow(picked_[i]); });
    append(
        s, find_full_cells(s), [&](int i) { return s.hits.place[i]; },
        [&](int, int place) { return s.cells.capacity[s.form.index_of(place)]; });
    append(
        s, find_held_cells(s), [&](int i) { return s.cells.with_minimum[s.cells.held[i]]; },
        [&](int, int place) { return least(place); });
  }

  // Whole numbers add up exactly while their sum stays within 2^53, so this has no tolerance.
  template <class S> CTP_STEP bool check(S& s, const Columns& columns) {
    double cost = 0, size = 0;
    bool is_wrong = false;
    const auto charge = [&](double amount) { cost += amount, size += magnitude(amount); };
    s.team.each(count_, [&](int i) {
      const Index index = s.form.index_of(place_[i]);
      const double flow = flow_[i], least = s.has_minimums() ? s.cells.minimum[index] : 0;
      is_wrong |=
          !(least <= flow && flow <= s.cells.capacity[index] && flow == nearest_whole(flow));
      charge(s.cells.cost[index] * flow);
    });
    copy_lines(s, short_, s.lines.quantity);
    add_to_lines(
        s, short_, count_, [&](int i) { return place_[i]; },
        [&](int i, const auto&) { return -flow_[i]; });
    s.team.each(s.form.lines, [&](int line) {
      const double missing = short_[line], price = s.lines.dual_ceiling[line];
      is_wrong |= missing > 0 ? price == infinity() : missing < 0 && s.lines.dual_floor[line] < 0;
      is_wrong |= !(missing > -kLargestWhole) ||
                  s.lines.quantity[line] != nearest_whole(s.lines.quantity[line]);
      // Not `missing` plus the leftover, which loses the digits of a quantity far below one.
      short_[line] = columns.given[line] - (s.lines.quantity[line] - missing);
      if (short_[line] > 0) charge(price * short_[line]);
    });
    objective = s.team.sum(cost), paid = s.team.sum(size);
    return !s.team.any(is_wrong) && paid < infinity();
  }

  CTP_INLINE int cells() const { return count_; }

  template <class S> CTP_APART void store(S& s, Int problem, const WholeVerdict& verdict) {
    const Outputs& out = s.batch.out;
    const bool has_plan = verdict.status == kOptimal || verdict.status == kFeasible;
    const int count = has_plan ? verdict.cells : 0;
    const Int start = s.team.take(s.batch.counters + 1, count);
    int written = 0, full = 0;
    CTP_ROLLED
    for (int part = 0; part < 2; ++part) {
      full = written;
      const int found = s.team.compact(count, picked_, [&](int i) {
        return (flow_[i] == s.cells.capacity[s.form.index_of(place_[i])]) == (part == 0);
      });
      s.team.each(found, [&](int i) {
        out.full_cells[start + written + i] = s.form.cell_number(place_[picked_[i]]);
        out.full_flows[start + written + i] = flow_[picked_[i]];
      });
      written += found;
    }
    s.team.each(s.form.lines, [&](int line) {
      const Int at = problem * s.form.lines + line;
      const double missing = has_plan ? short_[line] : 0;
      out.basis[at] = stored_logical(s.form, missing > 0   ? s.form.slack(line)
                                             : missing < 0 ? s.form.surplus(line)
                                                           : s.form.artificial(line));
      out.values[at] = magnitude(missing);
      out.duals[at] = not_a_number();
    });
    s.team.once([&] {
      out.status[problem] = static_cast<signed char>(verdict.status);
      out.objective[problem] = has_plan ? verdict.objective : not_a_number();
      out.iterations[problem] = s.budget.iterations;
      out.search[2 * problem] = verdict.bound, out.search[2 * problem + 1] = double(verdict.nodes);
      out.full_start[problem] = start;
      out.full_count[problem] = full, out.held_count[problem] = count - full;
    });
  }

 private:
  int* const place_;
  double* const flow_;
  int* const picked_;  // the columns with flow, and later the cells that go to one part of the pool
  double* const short_;  // per line: its given quantity less what it carries
  int count_ = 0;

  template <class S, class Place, class Flow>
  CTP_INLINE void append(S& s, int count, Place place, Flow flow) {
    s.team.each(count, [&](int i) { flow_[count_ + i] = flow(i, place_[count_ + i] = place(i)); });
    count_ += count;
  }
};

}  // namespace ctp::CTP_TARGET
