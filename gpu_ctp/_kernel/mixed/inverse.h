// The inverse of a program's basis. It is updated as in state/dense_inverse.h, but it grows with
// the cuts, and its entries have no natural scale: a switch weighs as much as a whole quantity.
#pragma once
#include "matrix.h"

namespace ctp::CTP_TARGET::mixed {

// A *position* is a place in the basis, and so a row of the inverse.
template <class Team> class Inverse {
 public:
  double* const row;     // per row of the matrix: the position last loaded
  double* const column;  // per position: the inverse times the column last loaded
  double* const norm;    // per position: its squared length

  CTP_INLINE Inverse(const Matrix<Team>& matrix, Block& block)
      : row(block.take<double>(matrix.most_rows)),
        column(block.take<double>(matrix.most_rows)),
        norm(block.take<double>(matrix.most_rows)),
        matrix_(matrix),
        team_(matrix.team),
        stride_(matrix.most_rows | kGroup),  // a power of two would crowd one set of the cache
        nonzero_(block.take<int>(matrix.most_rows)),
        entries_(block.take<double>(Int(matrix.most_rows) * stride_)),
        kept_(block.take<double>(matrix.given.anchor ? (matrix.given.rows + 1) * stride_ : 0)) {}

  CTP_STEP void set_identity() {
    team_.template each_pair<kDoubles>(matrix_.rows, size(), [&](int line, int first) {
      store(of(line) + first, at_position(line - first) ? splat(1.0) : Doubles{});
    });
    team_.template each<kDoubles>(size(), [&](int i) { store(norm + i, splat(1.0)); });
  }

  // Before there are cuts. The norms are made afresh, so that they hold nothing of this program.
  CTP_STEP void keep() {
    clear(team_, norm, size());
    CTP_ROLLED
    for (int line = 0; line < matrix_.rows; ++line)
      team_.template each<kDoubles>(size(), [&](int i) {
        const Doubles entry = load(of(line) + i);
        store(kept_ + Int(line) * stride_ + i, entry);
        store(norm + i, load(norm + i) + entry * entry);
      });
    team_.each(size() - matrix_.rows, [&](int i) { norm[matrix_.rows + i] = 1; });
    copy(team_, kept_ + Int(matrix_.rows) * stride_, norm, size());
  }

  CTP_STEP void restore() {
    CTP_ROLLED
    for (int line = 0; line <= matrix_.rows; ++line)
      copy(team_, line < matrix_.rows ? of(line) : norm, kept_ + Int(line) * stride_, size());
  }

  // For the matrix's last row, which is new, and whose slack takes the last position.
  CTP_STEP void grow() {
    const int last = matrix_.rows - 1;
    if (last % kGroup == 0)
      team_.each_pair(last + 1, kGroup, [&](int line, int i) {
        of(line)[last + i] = 0;
        if (line == 0) norm[last + i] = 1;
      });
    team_.each(size(), [&](int i) { of(last)[i] = i == last; });
  }

  // The row whose slack is at this position now has these weights on the basic variables of two
  // other positions, each of which may be -1.
  CTP_STEP void set_cut(int position, int cut, int one, int other, double other_weight) {
    double squares = 0;
    team_.each(matrix_.rows, [&](int line) {
      const double entry =
          -(one < 0 ? 0 : of(line)[one]) - (other < 0 ? 0 : other_weight * of(line)[other]);
      of(line)[position] = line == cut ? 1 : entry;
      squares += of(line)[position] * of(line)[position];
    });
    squares = team_.sum(squares);
    team_.once([&] { norm[position] = squares; });
  }

  // Returns its largest entry, without the sign.
  CTP_STEP double load_row(int position) {
    double largest = 0;
    team_.each(size(), [&](int line) {
      row[line] = line < matrix_.rows ? of(line)[position] : 0;
      largest = larger(largest, magnitude(row[line]));
    });
    return team_.max(largest);
  }

  CTP_STEP void load_column(int variable) {
    const int count = matrix_.list_column(variable);
    team_.template each<kDoubles>(size(), [&](int first) {
      Doubles sum = {}, terms = {};
      CTP_ROLLED
      for (int i = 0; i < count; ++i) {
        const Doubles term = matrix_.entry_weight[i] * load(of(matrix_.entry_row[i]) + first);
        sum += term, terms += magnitude(term);
      }
      store(column + first, unless_cancelled(sum, terms));
    });
  }

  // per_position += the inverse times `per_row`, of which only these rows count.
  CTP_STEP void add_product(double* per_position, const double* per_row, const int* rows,
                            int count) {
    CTP_ROLLED
    for (int i = 0; i < count; ++i)
      add_multiple(team_, per_position, per_row[rows[i]], of(rows[i]), size());
  }

  // The loaded column takes the place of the loaded row's. No norm falls below its `least`.
  CTP_STEP void update(int position, const double* least) {
    const int count = matrix_.list(size(), nonzero_, [&](int i) { return load(row + i) != 0; });
    const double reciprocal = team_.divide(1, column[position]);
    double squares = 0;
    team_.each(count, [&](int i) { squares += row[nonzero_[i]] * row[nonzero_[i]]; });
    squares = team_.sum(squares);
    team_.template each<kDoubles>(size(), [&](int first) {
      const Doubles factor = load(column + first) * reciprocal;
      if (!mask_of(factor != 0)) return;
      Doubles product = {};
      CTP_ROLLED
      for (int i = 0; i < count; ++i) {
        double* entries = of(nonzero_[i]) + first;
        const Doubles old = load(entries), entry = splat(row[nonzero_[i]]);
        product += old * entry;
        store(entries, unless_cancelled(old - factor * entry, old));
      }
      const Doubles updated = load(norm + first) + factor * (factor * squares - 2 * product);
      store(norm + first, larger(updated, load(least + first)));
    });
    team_.each(count, [&](int i) { of(nonzero_[i])[position] = row[nonzero_[i]] * reciprocal; });
    team_.once([&] { norm[position] = squares * reciprocal * reciprocal; });
  }

 private:
  const Matrix<Team>& matrix_;
  Team& team_;
  const int stride_;
  int* const nonzero_;
  double *const entries_, *const kept_;

  CTP_INLINE int size() const { return padded(matrix_.rows); }
  CTP_INLINE double* of(int line) const { return entries_ + Int(line) * stride_; }
};

}  // namespace ctp::CTP_TARGET::mixed
