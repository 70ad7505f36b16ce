// The scout's float32 copy of one problem's basis: its inverse, values and bounds.
// state/dense_inverse.h has the mathematics.
//
// The entries are the solver's adjugate (see inverse.h), and keep its scale through the pivots.
// Rounding to whole numbers takes all error out of each row and column that a pivot uses.
#pragma once

#include "../state/basis.h"
#include "inverse.h"

namespace ctp::CTP_TARGET {

// A step's `Packs` is how many packs the rows take. That unrolls its loops, and 0 leaves their
// number to run time.
class RoughBasis {
 public:
  static constexpr int kPacksAtOnce = 6;  // as many as stay in registers
  static constexpr int kPacksPerGroup = kGroup / kFloats;  // the rows take whole groups

  // Per row. Flows are shares of the problem's `flow_scale`, which float32 can hold.
  float *value, *upper;
  float determinant = 1;
  float unit = 1;  // times an entry, this gives that of the inverse

  RoughBasis() = default;
  template <class Form>
  RoughBasis(const Form& form, const ScoutedInverse& inverse, Block& block)
      : size_(form.lines), stride_(inverse.whole_stride), entries_(inverse.adjugate) {
    for (float** per_row : {&value, &upper, &norm_, &column_})
      *per_row = block.take<float>(stride_);
  }

  // Entry i of a row of the inverse is at row(...)[i * stride()].
  CTP_INLINE const float* row(int basis_row) const { return entries_ + basis_row; }
  template <int Packs = 0> CTP_INLINE Int stride() const {
    return Packs ? Packs * kFloats : stride_;
  }

  template <class S> CTP_INLINE void copy_from(const S& s) {
    const double flow_unit = s.cells.flow_unit;
    const int size = size_;
    for (int i = 0; i < stride_; i += kDoubles) {
      const auto is_row = among_first(size - i);
      store(value + i, is_row ? load(s.basis.value + i) * flow_unit : Doubles{});
      store(upper + i, is_row ? load(s.basis.upper + i) * flow_unit : Doubles{});
      store(norm_ + i, is_row ? load(s.inverse.row_norm + i) : splat(1.0));
    }
    scale_ = determinant = float(s.inverse.determinant);
    unit = 1 / scale_;
    is_exact_ = determinant == 1;
  }

  // Returns false if the solver's inverse must be built anew.
  CTP_INLINE bool copy_to(ScoutedInverse& inverse) const {
    for (int i = 0; i < size_; i += kDoubles) store(inverse.row_norm + i, widened(norm_ + i));
    return is_exact_ || inverse.rescale(determinant);
  }

  // By steepest edge, as in simplex/dual.h. Returns -1 if every value is within its bounds.
  template <int Packs> CTP_INLINE int choose_leaving_row() const {
    constexpr float kNoise = 4e-6f;  // per unit of a row's length
    RoughPick steepest;
    for (int first = 0; first < stride<Packs>(); first += kFloats) {
      const Floats values = load_once(value + first);
      const Floats beyond = values - larger(smaller(values, load(upper + first)), Floats{});
      const Floats score = beyond * beyond / load(norm_ + first);
      steepest.offer(score, score > kNoise * kNoise, first);
    }
    return RoughPick::index_of(steepest.key());
  }

  // Moves the values as this much flow leaves a cell.
  template <int Packs, class Form, class Cell>
  CTP_INLINE void free_flow(const Form& form, const Cell& cell, float flow) {
    float* values = value;
    flow *= unit;
    each_pack_of_cell<Packs>(form, cell, [=](int first, Floats column) {
      store(values + first, load(values + first) + flow * column);
    });
  }

  // Like the rows, a column is kept times the determinant.
  template <int Packs, class Form> CTP_INLINE void load_column(const Form& form, int variable) {
    const auto keep = [to = column_, scale = determinant * unit](int first, Floats column) {
      store(to + first, nearest_whole(column * scale));
    };
    if (form.is_cell(variable)) return each_pack_of_cell<Packs>(form, form.cell_at(variable), keep);
    const float *entries = of_line<Packs>(form.line_of(variable)),
                sign = float(form.sign_of(variable));
    for (int first = 0; first < stride<Packs>(); first += kFloats)
      keep(first, sign * load(entries + first));
  }

  // The row that leaves, as the ratio test saw it.
  struct PivotRow {
    int index;
    float sign, norm;      // its entries are times this sign, and times the determinant
    const float* entries;  // kSlots apart
    const unsigned long long* nonzero_lines;
  };

  // The loaded column's variable moves from `start` until the row's is at `bound`.
  template <int Packs> CTP_INLINE void pivot(const PivotRow& row, float start, float bound) {
    const float element = column_[row.index], reciprocal = 1 / element;
    const float change = (value[row.index] - bound) * reciprocal;
    const Change of = {change, start + change * determinant,
                       reciprocal * row.sign * scale_ / determinant};
    if constexpr (Packs > 0) update_rows<Packs, true>(0, row, of);
    else
      for (Int first = 0; first < stride_; first += kPacksAtOnce * kFloats)
        update_rows<kPacksAtOnce, false>(first, row, of);
    determinant = larger(element, -element);
    is_exact_ &= determinant == 1;
  }

 private:
  struct Change {
    float per_entry, entering_value, factor_per_entry;
  };

  int size_, stride_;
  float* entries_;  // by line, then row
  float scale_ = 1;
  bool is_exact_ = false;  // while every pivot is 1 or -1, as in a plain network, nothing rounds
  float *norm_, *column_;  // per row

  template <int Packs> CTP_INLINE float* of_line(Int line) const {
    return entries_ + line * stride<Packs>();
  }

  // Calls body(first_row, pack) along the inverse times a cell's column.
  template <int Packs, class Form, class Cell, class Body>
  CTP_INLINE void each_pack_of_cell(const Form& form, const Cell& cell, Body body) const {
    const auto columns = prepared(form, cell, [&](Int line) { return of_line<Packs>(line); });
    for (int first = 0, end = stride<Packs>(); first < end; first += kFloats)
      body(first, weighted_sum(form, columns, [=](const float* at) { return load(at + first); }));
  }

  // `AreAll`: these packs are all the rows, so the stride is known and one word has all the lines.
  template <int Count, bool AreAll>
  CTP_INLINE void update_rows(Int first, const PivotRow& row, Change change) {
    if constexpr (Count > kPacksPerGroup && !AreAll)
      if (first + Count * kFloats > stride_)
        return update_rows<Count - kPacksPerGroup, AreAll>(first, row, change);
    float *const values = value + first, *const norms = norm_ + first,
                 *const inverse = entries_ + first;
    const float* const column = column_ + first;
    const Floats old_determinant = splat(determinant), squared_unit = splat(unit * unit);
    const Ints from_pivot = counting<Ints>() + int(first - row.index);
    const Int stride = AreAll ? Count * kFloats : stride_, words = AreAll ? 1 : (size_ + 63u) / 64;
    Floats factor[Count], product[Count];
    for (int p = 0; p < Count; ++p) {
      const FloatFlags is_pivot = from_pivot == -p * kFloats;
      const Floats entries = load(column + p * kFloats),
                   moved = load(values + p * kFloats) - change.per_entry * entries;
      store(values + p * kFloats, is_pivot ? splat(change.entering_value) : moved);
      factor[p] = (entries - kept_where(is_pivot, old_determinant)) * change.factor_per_entry;
      product[p] = Floats{};
    }
    for (Int word = 0; word < words; ++word) {
      const float* const entries = settled(row.entries + 64 * word * kSlots);
      float* const columns = settled(inverse + 64 * word * stride);
      for (auto bits = row.nonzero_lines[word]; bits; bits &= bits - 1) {
        const Int line = lowest_bit(bits);
        const Floats entry = splat(entries[line * kSlots]);
        float* const of_line = settled(columns + line * stride);
        for (int p = 0; p < Count; ++p) {
          const Floats old = load_once(of_line + p * kFloats);
          product[p] += old * entry;
          store(of_line + p * kFloats, old - factor[p] * entry);
        }
      }
    }
    for (int p = 0; p < Count; ++p) {
      const Floats updated = load(norms + p * kFloats) +
                             factor[p] * squared_unit * (factor[p] * row.norm - 2 * product[p]);
      store(norms + p * kFloats, larger(updated, splat(float(kLeastRowNorm))));
    }
  }
};

}  // namespace ctp::CTP_TARGET
