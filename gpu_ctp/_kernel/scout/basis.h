// The scout's float32 copy of one problem's basis: its inverse, values and bounds.
// state/dense_inverse.h has the mathematics.
//
// A basis holds zeros and ones, so its determinant times its inverse is a matrix of whole numbers.
// Rounding to those takes all error out of each row and column that a pivot uses. It also gives the
// solver an inverse that is right to float64, without an elimination of its own.
#pragma once

#include "../platform/slots.h"
#include "../state/basis.h"

namespace ctp::CTP_TARGET {

class RoughBasis {
 public:
  // Past this, float32's errors could reach half of a whole number.
  static constexpr float kLargestDeterminant = 1 << 14;

  // Per row. Flows are shares of the problem's `flow_scale`, which float32 can hold.
  float *value, *upper;
  float determinant = 1;

  RoughBasis() = default;
  template <class Form>
  RoughBasis(const Form& form, Block& block)
      : size_(form.lines), stride_((size_ + kFloats - 1) / kFloats * kFloats) {
    for (float** per_row : {&value, &upper, &norm_, &column_})
      *per_row = block.take<float>(stride_);
    entries_ = block.take<float>((size_ + 1) * stride_);  // a spare line has a column of zeros
  }

  // Entry i of a row of the inverse is at row(...)[i * stride()].
  CTP_INLINE const float* row(int basis_row) const { return entries_ + basis_row; }
  CTP_INLINE Int stride() const { return stride_; }

  template <class S> CTP_INLINE void copy_from(const S& s) {
    const double unit = s.cells.flow_unit;
    const int size = size_;
    for (int i = 0; i < stride_; i += kDoubles) {
      const auto is_row = among_first(size - i);
      store(value + i, is_row ? load(s.basis.value + i) * unit : Doubles{});
      store(upper + i, is_row ? load(s.basis.upper + i) * unit : Doubles{});
      store(norm_ + i, is_row ? load(s.inverse.row_norm + i) : splat(1.0));
    }
    determinant = float(floor_of_one(s.inverse.determinant + 0.5));
    each_pack(s, [](const double* exact, float* rough) { store(rough, load(exact)); });
  }

  // Copies the inverse. Returns false if it has strayed from whole numbers, and must be built anew.
  template <class S> CTP_INLINE bool copy_to(S& s) const {
    constexpr double kLargestError = 0.2;
    const double scale = s.inverse.determinant = determinant, reciprocal = 1 / scale;
    for (int i = 0; i < size_; i += kDoubles) store(s.inverse.row_norm + i, widened(norm_ + i));
    DoubleFlags is_near = splat(scale) >= 1;
    each_pack(s, [&](double* exact, const float* rough) {
      const Doubles scaled = widened(rough) * scale, whole = nearest_whole(scaled);
      is_near &= magnitude(scaled - whole) < kLargestError;
      store(exact, whole * reciprocal);
    });
    return mask_of(~is_near) == 0;
  }

  // By steepest edge, as in simplex/dual.h. Returns -1 if every value is within its bounds.
  CTP_INLINE int choose_leaving_row() const {
    constexpr float kNoise = 4e-6f;  // per unit of a row's length
    RoughPick steepest;
    for (int first = 0; first < stride_; first += kFloats) {
      const Floats values = load(value + first);
      const Floats beyond = larger(larger(-values, values - load(upper + first)), Floats{});
      const Floats score = beyond * beyond / load(norm_ + first);
      steepest.offer(score, score > kNoise * kNoise, first);
    }
    return RoughPick::index_of(steepest.key());
  }

  // Moves the values as this much flow leaves a cell.
  template <class Form, class Cell>
  CTP_INLINE void free_flow(const Form& form, const Cell& cell, float flow) {
    float* values = value;
    each_pack_of_cell(form, cell, [=](int first, Floats column) {
      store(values + first, load(values + first) + flow * column);
    });
  }

  // Like the rows, a column is kept times the determinant.
  template <class Form> CTP_INLINE void load_column(const Form& form, int variable) {
    const auto keep = [to = column_, scale = determinant](int first, Floats column) {
      store(to + first, nearest_whole(column * scale));
    };
    if (form.is_cell(variable)) return each_pack_of_cell(form, form.cell_at(variable), keep);
    const float *entries = of_line(form.line_of(variable)), sign = float(form.sign_of(variable));
    for (int first = 0; first < stride_; first += kFloats)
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
  CTP_INLINE void pivot(const PivotRow& row, float start, float bound) {
    const float element = column_[row.index], reciprocal = 1 / element;
    const float change = (value[row.index] - bound) * reciprocal;
    const Change of = {change, start + change * determinant, reciprocal * row.sign / determinant};
    for (int first = 0; first < stride_; first += kPacksAtOnce * kFloats)
      update_rows<kPacksAtOnce>(first, row, of);
    determinant = larger(element, -element);
  }

 private:
  static constexpr int kPacksAtOnce = 6;  // as many as stay in registers

  struct Change {
    float per_entry, entering_value, factor_per_entry;
  };

  int size_, stride_;
  float *norm_, *column_;  // per row
  float* entries_;         // by line, then row

  CTP_INLINE float* of_line(Int line) const { return entries_ + line * stride_; }

  // Calls body(the solver's entries, these) for each pack of doubles of the inverse.
  template <class S, class Body> CTP_INLINE void each_pack(S& s, Body body) const {
    const Int size = size_, stride = stride_, exact_stride = s.form.padded_lines;
    double* exact = s.inverse.of_line(0);
    for (float *rough = entries_, *end = rough + size * stride; rough < end; rough += stride) {
      for (Int first = 0; first < size; first += kDoubles) body(exact + first, rough + first);
      exact += exact_stride;
    }
  }

  // Calls body(first_row, pack) along the inverse times a cell's column.
  template <class Form, class Cell, class Body>
  CTP_INLINE void each_pack_of_cell(const Form& form, const Cell& cell, Body body) const {
    const float* columns[kMaxLimits];
    const int limits = form.limits();
    for (int limit = 0; limit < limits; ++limit) columns[limit] = of_line(cell.line(limit));
    for (int first = 0, end = stride_; first < end; first += kFloats) {
      Floats sum = load(columns[0] + first);
      for (int limit = 1; limit < limits; ++limit) sum += load(columns[limit] + first);
      body(first, sum);
    }
  }

  template <int Count> CTP_INLINE void update_rows(int first, const PivotRow& row, Change change) {
    if constexpr (Count > 1)
      if (first + Count * kFloats > stride_) return update_rows<Count - 1>(first, row, change);
    Floats factor[Count], product[Count] = {};
    const Floats unit = splat(determinant);
    for (int p = 0; p < Count; ++p) {
      const int at = first + p * kFloats;
      const FloatFlags is_pivot = counting<Ints>() == row.index - at;
      const Floats entries = load(column_ + at),
                   moved = load(value + at) - change.per_entry * entries;
      store(value + at, is_pivot ? splat(change.entering_value) : moved);
      factor[p] = (entries - kept_where(is_pivot, unit)) * change.factor_per_entry;
    }
    float* const inverse = entries_ + first;
    const Int stride = stride_;
    for (int word = 0; word * 64 < size_; ++word)
      for (auto bits = row.nonzero_lines[word]; bits; bits &= bits - 1) {
        const Int line = 64 * word + lowest_bit(bits);
        const Floats entry = splat(row.entries[line * kSlots]);
        for (int p = 0; p < Count; ++p) {
          const Floats old = load(inverse + line * stride + p * kFloats);
          product[p] += old * entry;
          store(inverse + line * stride + p * kFloats, old - factor[p] * entry);
        }
      }
    for (int p = 0; p < Count; ++p) {
      float* norm = norm_ + first + p * kFloats;
      const Floats updated = load(norm) + factor[p] * (factor[p] * row.norm - 2 * product[p]);
      store(norm, larger(updated, splat(float(kLeastRowNorm))));
    }
  }
};

}  // namespace ctp::CTP_TARGET
