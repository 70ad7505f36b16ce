// Looks along the fractional rows of a node, to prune it or to choose where to branch.
//
// Any row r of the inverse gives an equation that every plan obeys: the sum of a_j s_j is r'rest,
// where s_j is how far column j moves from where it is, and a_j its entry in the row. All s_j are
// whole. So with f the fraction of r'rest and f_j that of a_j, Gomory's cut says that the sum of
// min(f_j / f, (1 - f_j) / (1 - f)) s_j is at least 1. The cheapest way to meet it is a *penalty*
// that every whole plan pays on top of the node's bound. Tomlin's penalties price the two branches
// in the same way; those only guide the choice.
#pragma once

#include "node.h"

namespace ctp::CTP_TARGET {

struct Branch {
  int column;    // -1 if every cell's move is whole
  double below;  // the column is held at this or less, or else at one more or above
  bool goes_up_first;
  bool is_pruned;  // no whole plan of the node is within the slack
};

class Branching {
 public:
  template <class Form>
  CTP_INLINE Branching(const Form& form, Block& block, int most)
      : table_(form, block, most),
        cheapness_(block.take<double>(most)),
        range_(block.take<double>(most)),
        rows_(block.take<int>(form.lines)),
        found_(block.take<int>(most)) {}

  // `slack` is the cutoff less the node's bound, which `node.proved` must belong to.
  template <class S>
  CTP_STEP Branch choose(S& s, const Columns& columns, Node& node, double slack, double tiny) {
    const int fractional = s.team.compact(s.form.lines, rows_, [&](int row) {
      return s.form.is_cell(s.basis.variable[row]) &&
             magnitude(s.basis.value[row] - nearest_whole(s.basis.value[row])) > kWholeNoise;
    });
    Branch branch = {-1, 0, false, false};
    if (fractional == 0) return branch;

    const int free = columns.list(s, found_, [&](int i) {
      return load(node.way + i) != 0 && magnitude(load(node.proved + i)) < kFree * tiny;
    });
    if (free > kFreePerLine * s.form.lines) return round_one_up(s, node, fractional);

    const int movable = columns.list(s, found_, [&](int i) { return load(node.way + i) != 0; });
    gather_columns(s, columns, node, 0, movable, found_, tiny);
    double best_score = -1;
    CTP_ROLLED
    for (int i = 0; i < smaller(fractional, kMostRows); ++i) {
      const int row = rows_[i];
      const double value = s.basis.value[row], below = floor_of_one(value);
      load_row(s, row);
      const Penalties penalties = estimate(s, movable, value - below);
      if (penalties.cut >= slack && proves_cut(s, columns, node, movable, slack, tiny))
        return {-1, 0, false, true};
      const double score =
          smaller(penalties.down, slack + tiny) * smaller(penalties.up, slack + tiny);
      if (!(score <= best_score)) {
        best_score = score;
        branch = {node.column_of[row], below, penalties.up <= penalties.down, false};
      }
    }
    return branch;
  }

 private:
  static constexpr int kMostRows = 48;
  // With this many columns that cost no more than a few nudges, every penalty is about zero.
  static constexpr int kFree = 1000, kFreePerLine = 2;
  static constexpr double kEntryNoise = 1e-9;

  // The columns that can move, side by side, each turned so that it moves by zero or more.
  ColumnTable table_;
  double *const cheapness_, *const range_;  // cheapness: 1 / the reduced cost
  int* const rows_;                         // the fractional ones
  int* const found_;                        // the free columns, and then all that can move

  struct Penalties {
    double down, up, cut;
  };

  template <class S>
  CTP_INLINE void gather_columns(S& s, const Columns& columns, const Node& node, int first,
                                 int count, const int* listed, double tiny) {
    s.team.each(count + kDoubles - 1, [&](int i) {
      const int column = i < count ? listed[i] : 0;
      const double way = node.way[column], cost = way * node.proved[column];
      const double turn = i >= count ? 0 : way < 0 ? -1 : 1;
      table_.set_to_multiple(s.form, first + i, columns.table, column, turn);
      cheapness_[first + i] = reciprocal_of(larger(cost, tiny));
      range_[first + i] = i < count ? node.high[column] - node.low[column] : 0;
    });
  }

  // The cell that is nearest to its next whole number. Raising one settles more than lowering one.
  template <class S> CTP_INLINE Branch round_one_up(S& s, const Node& node, int fractional) const {
    Pick nearest;
    s.team.each(fractional, [&](int i) {
      const double value = s.basis.value[rows_[i]];
      nearest.offer(floor_of_one(value) - value, rows_[i]);
    });
    const int row = s.team.best(nearest).index;
    return {node.column_of[row], floor_of_one(s.basis.value[row]), true, false};
  }

  template <class S> CTP_INLINE Doubles entries(const S& s, int first) const {
    return table_.times(s.form, s.inverse.row, first);
  }

  template <class S> CTP_STEP Penalties estimate(S& s, int count, double fraction) {
    const double per_down = reciprocal_of(fraction), per_up = reciprocal_of(1 - fraction);
    Doubles down = {}, up = {}, cut = {};
    s.team.template each<kDoubles>(count, [&](int i) {
      const Doubles entry = entries(s, i), cheapness = load(cheapness_ + i);
      const Doubles part = entry - floor_of(entry + kEntryNoise) - kEntryNoise;
      down = larger(down, cheapness * smaller((entry - kEntryNoise) * per_down, splat(1.0)));
      up = larger(up, cheapness * smaller((-entry - kEntryNoise) * per_up, splat(1.0)));
      cut = larger(cut, cheapness * smaller(part * per_down, (1 - part) * per_up));
    });
    const auto least = [&](Doubles of_lane) {
      return s.team.divide(1, s.team.max(max_of(of_lane)));
    };
    return {least(down), least(up), least(cut)};
  }

  // The same cut for the loaded row, trusting nothing about it. The basic columns take part, and an
  // entry that is nearly whole makes the fraction uncertain by its rest times the column's range.
  template <class S>
  CTP_STEP bool proves_cut(S& s, const Columns& columns, Node& node, int movable, double slack,
                           double tiny) {
    constexpr double kMargin = 1 - 1e-6;
    const int first = (movable + kDoubles - 1) / kDoubles * kDoubles, count = first + s.form.lines;
    gather_columns(s, columns, node, first, s.form.lines, node.column_of, tiny);
    copy_lines(s, node.rest, columns.needed);
    columns.take_from_lines(s, node.rest, node.at);
    double total = 0, size = 0, largest = 0;
    s.team.each(s.form.lines, [&](int line) {
      const double term = s.inverse.row[line] * node.rest[line];
      total += term, size += magnitude(term),
          largest = larger(largest, magnitude(s.inverse.row[line]));
      // A basic column is measured from a move of zero.
      range_[first + line] =
          larger(node.high[node.column_of[line]], -node.low[node.column_of[line]]);
    });
    total = s.team.sum(total);
    const double entry_error =
        kRounding * (s.form.entries() + 2) * (1 + s.form.entries() * s.team.max(largest));
    const auto is_nearly_whole = [](Doubles entry) {
      return magnitude(entry - floor_of(entry + 0.5)) <= kEntryNoise;
    };
    Doubles doubt = {};
    s.team.template each<kDoubles>(count, [&](int i) {
      const Doubles entry = entries(s, i), rest = magnitude(entry - floor_of(entry + 0.5));
      doubt += (entry_error + (is_nearly_whole(entry) ? rest : Doubles{})) * load(range_ + i);
    });
    const double error = 2 * s.team.sum(sum_of(doubt) + kRounding * (s.form.lines + 2) * size);
    const double fraction = total - floor_of_one(total);
    const double below = fraction - error, above = 1 - fraction - error;
    if (!(below > kEntryNoise && above > kEntryNoise)) return false;

    // A column whose reduced cost was too small to record, or a basic one, may be free.
    unsigned meets_cut = 0;
    s.team.template each<kDoubles>(count, [&](int i) {
      const Doubles entry = entries(s, i), part = entry - floor_of(entry),
                    cheapness = load(cheapness_ + i);
      const Doubles share = smaller(part / below, (1 - part) / above);
      const auto is_dear = cheapness * tiny < kMargin && share * cheapness * slack < kMargin;
      meets_cut |= mask_of(!is_nearly_whole(entry) && !is_dear);
    });
    return !s.team.any(meets_cut != 0);
  }
};

}  // namespace ctp::CTP_TARGET
