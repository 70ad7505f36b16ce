// The working set: the few groups of a large grid's cells that the screen needs to visit.
//
// Each group has a *slack*, the least reduced cost among its cells at some reference duals. While
// the duals have moved any cell's sum by less than that, nothing in the group can have changed
// sign. So this is a bound and not a guess: the screen still hides no cell.
#pragma once

#include "screen.h"

namespace ctp::CTP_TARGET {

class WorkingSet {
  // The set is widened by this much more than is needed, so that it is seldom listed again.
  static constexpr double kHeadroom = 1.25;
  // Visiting a larger share of the groups one by one is slower than a full pass.
  static constexpr double kLargestShare = 0.4;

 public:
  // Below these a full pass is as quick, or is a small part of a pivot.
  static constexpr int kLeastPlaces = 4096, kLeastPlacesPerLine = 64;
  // Measuring the slacks costs a few passes, so a set that failed is not tried again at once.
  static constexpr int kPivotsBetweenTries = 10;

  int* const groups;
  int count = 0;

  template <class Form>
  CTP_INLINE WorkingSet(const Form& form, Memory& memory)
      : groups(memory.far.take<int>(form.places / kGroup)),
        suits_(Form::kIsGrid &&
               form.places >= larger(kLeastPlaces, kLeastPlacesPerLine * form.lines)),
        slack_(memory.far.take<float>(suits_ ? form.places / kGroup : 0)),
        reference_(memory.far.take<double>(suits_ ? form.padded_lines : 0)) {}

  CTP_INLINE bool suits_form() const { return suits_; }
  CTP_INLINE bool is_active() const { return suits_ && is_active_; }
  CTP_INLINE void drop() { is_active_ = false; }

  // Measures the slacks at `dual`. `size` is what the screen returned when aimed there.
  template <class Team, class Form>
  CTP_STEP void measure(Team& team, const Form& form, const Screen<Form>& screen,
                        const double* dual, double size) {
    copy(team, reference_, dual, form.padded_lines);
    slack_error_ = size < kScreenLargest ? kScreenError * size : infinity();
    screen.sums.read([&](auto minus_duals) {
      team.each_pair(form.rows, form.padded_columns / kGroup, [&](int row, int group) {
        const int column = group * kGroup, place = row * form.padded_columns + column;
        Floats least = splat(float(infinity()));
        for (int part = 0; part < kGroup; part += kFloats) {
          const Floats costs = load(screen.costs() + place + part);
          const Floats reduced =
              screen.signed_by_side(minus_duals(costs, row, column + part), costs);
          least = smaller(screen.are_basic(costs) ? Floats{} : reduced, least);
        }
        slack_[place / kGroup] = min_of(least);
      });
    });
    is_of_anchor_ = false;
    restart();
  }

  // Slacks that were measured at a shared anchor serve every problem that starts from it.
  CTP_INLINE void keep_for_anchor() { is_of_anchor_ = true; }
  CTP_INLINE bool is_of_anchor() const { return is_of_anchor_; }
  CTP_INLINE void restart() {
    is_active_ = true;
    reach_ = -1;
  }

  // Widens the set to every group that may have a reduced cost below `threshold` at `trial_dual`.
  // It only grows, so it keeps each cell that has moved. Returns false, and drops the set, once a
  // full pass is the better way.
  template <class Team, class Form>
  CTP_STEP bool cover(Team& team, const Form& form, const float* trial_dual, double threshold) {
    const double reach = distance_moved(team, form, trial_dual) + threshold + slack_error_;
    if (reach <= reach_) return true;
    const int all = form.places / kGroup;
    reach_ = kHeadroom * reach;
    const float most = float(reach_), *slack = slack_;
    count = team.template compact_packs<kFloats>(all, groups, [=](int first) {
      return mask_of(load(slack + first) <= most && counting<Floats>() < float(all - first));
    });
    return is_active_ = reach < kScreenLargest && count < kLargestShare * all;
  }

 private:
  const bool suits_;
  float* const slack_;
  double* const reference_;
  bool is_active_ = false, is_of_anchor_ = false;
  double reach_ = 0;  // the set has every group with a slack up to this
  double slack_error_ = 0;

  // The most that any cell's sum of duals differs from that at the reference.
  template <class Team, class Form>
  CTP_INLINE double distance_moved(Team& team, const Form& form, const float* trial_dual) const {
    double rise = 0, fall = 0;
    CTP_ROLLED
    for (int limit = 0; limit < form.limits(); ++limit) {
      const int first = form.first_line(limit);
      const int members = line_count(form, limit);
      Doubles most = splat(-infinity()), least = splat(infinity());
      team.template each<kDoubles>(members, [&](int member) {
        const int line = first + member;
        const Doubles moved = widened(trial_dual + line) - load(reference_ + line);
        most = among_first(members - member) ? larger(moved, most) : most;
        least = among_first(members - member) ? smaller(moved, least) : least;
      });
      rise += team.max(max_of(most));
      fall -= team.min(min_of(least));
    }
    return larger(rise, fall);
  }
};

}  // namespace ctp::CTP_TARGET
