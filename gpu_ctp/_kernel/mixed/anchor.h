// Starts a search from the basis of a typical program's root.
//
// Its inverse is kept for as long as the programs have the same matrix. A copy has the same bits as
// a new one, so no result depends on which program a team had before.
#pragma once
#include "relaxation.h"

namespace ctp::CTP_TARGET::mixed {

template <class Team> class Anchor {
 public:
  CTP_INLINE Anchor(const Matrix<Team>& matrix, const Region<Team>& region,
                    Relaxation<Team>& relaxation, Block& block)
      : matrix_(matrix),
        region_(region),
        lp_(relaxation),
        team_(matrix.team),
        given_(matrix.given),
        basic_(block.take<int>(given_.rows)),
        weight_(block.take<double>(given_.rows)) {}

  CTP_STEP void write() const {
    double* of_rows = given_.new_anchor + given_.columns;
    team_.each(int(given_.columns), [&](int j) { given_.new_anchor[j] = lp_.position[j] >= 0; });
    team_.each(matrix_.rows, [&](int i) {
      of_rows[i] = lp_.position[matrix_.first_slack + i] >= 0;
      of_rows[given_.rows + i] = lp_.dual[i];
    });
  }

  // In place of the basis of slacks. A row that cannot bind keeps its slack.
  CTP_STEP void start() {
    const double* of_rows = given_.anchor + given_.columns;
    const int first_slack = matrix_.first_slack;
    bool differs = !has_inverse_;
    team_.each(matrix_.rows, [&](int i) {
      const bool is_free = region_.size[first_slack + i] == 0;
      const double weight = is_free                    ? infinity()
                            : matrix_.switch_of[i] < 0 ? 0
                                                       : matrix_.switch_weight[i];
      differs |= !has_inverse_ || weight != weight_[i];
      weight_[i] = weight, lp_.dual[i] = is_free ? 0 : of_rows[given_.rows + i];
      if (!is_free && of_rows[i] == 0) lp_.unseat(first_slack + i);
    });
    if (team_.any(differs)) {
      team_.each(int(given_.columns),
                 [&](int j) { lp_.position[j] = given_.anchor[j] != 0 ? 0 : -1; });
      lp_.rebuild();
      lp_.inverse.keep();
      team_.each(matrix_.rows, [&](int i) { basic_[i] = lp_.basic[i]; });
      has_inverse_ = true;
    } else {
      lp_.inverse.restore();
      team_.each(matrix_.rows, [&](int i) { lp_.seat(basic_[i], i); });
    }
  }

 private:
  const Matrix<Team>& matrix_;
  const Region<Team>& region_;
  Relaxation<Team>& lp_;
  Team& team_;
  const Programs& given_;
  // Per row, for the inverse that is kept.
  int* const basic_;
  double* const weight_;
  bool has_inverse_ = false;
};

}  // namespace ctp::CTP_TARGET::mixed
