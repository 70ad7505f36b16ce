// The inverse of the basis matrix B, as a full square with a padded column per line.
//
// When a column a replaces row r's, with w = inverse * a, the new inverse is the old one less
// (w - e_r) / w_r times its row r: the product form of Dantzig and Orchard-Hays, multiplied out.
// The same loop keeps the squared length of each row, which the dual simplex needs for its
// steepest-edge choice (Forrest and Goldfarb).
//
// sparse_inverse.h and mapped_inverse.h offer the same, and this file describes each member.
#pragma once

#include "../forms/columns.h"
#include "../platform/vectors.h"
#include "../tolerances.h"

namespace ctp::CTP_TARGET {

CTP_INLINE Doubles without_noise(Doubles entries) {
  return exceeds(entries, kInverseZero) ? entries : Doubles{};
}

// A row times its own column is one, and a column has at most kMaxLimits ones.
constexpr double kLeastRowNorm = 1.0 / kMaxLimits;

// A number of packs that the compiler knows.
template <int Count> struct Packs {
  static constexpr int count = Count;
};

struct SolvedRows {
  Doubles value, terms;  // the inverse times a vector, and the scale of its rounding error
};

class DenseInverse {
 public:
  static constexpr bool kNeedsZeroedMemory = false;
  // Whether every entry that should be zero can be so. Such an inverse also offers
  // `is_free_of_noise`, and `terms_of` a row as `solve` finds them.
  static constexpr bool kMayBeFreeOfNoise = false;

  double* const row;         // per line: the row last loaded
  double* const column;      // per row: the inverse times the column last loaded
  double* const row_norm;    // per row: its squared length
  int* const nonzero_lines;  // where `row` is not zero
  int nonzero_count = 0;
  double determinant = 1;  // of the basis, without its sign; only the scout reads it

  template <class Form>
  CTP_INLINE DenseInverse(const Form& form, Memory& memory)
      : row(memory.near.take<double>(form.padded_lines)),
        column(memory.near.take<double>(form.padded_lines)),
        row_norm(memory.near.take<double>(form.padded_lines)),
        nonzero_lines(memory.near.take<int>(form.padded_lines)),
        size_(form.lines),
        stride_(form.padded_lines),
        entries_(memory.near.take<double>(Int(stride_) * stride_)),
        saved_entries_(memory.far.take<double>(Int(size_) * stride_)),
        saved_norm_(memory.far.take<double>(stride_)) {}

  template <class Team> CTP_INLINE void prepare(Team&) {}  // once per team

  template <class Team> CTP_STEP void set_identity(Team& team) {
    team.template each_pair<kDoubles>(stride_, stride_, [&](int line, int first_row) {
      const double one = line < size_ ? 1.0 : 0.0;
      store(of_line(line) + first_row, at_position(line - first_row) ? splat(one) : Doubles{});
    });
    team.template each<kDoubles>(stride_, [&](int i) { store(row_norm + i, splat(1.0)); });
    determinant = 1;
  }

  CTP_INLINE double* of_line(int line) const { return entries_ + line * stride_; }

  // For a basis whose inverse can be written down. The caller sees to `row_norm`.
  CTP_INLINE void set(int basis_row, int line, double entry) { of_line(line)[basis_row] = entry; }
  CTP_INLINE void add(int basis_row, int line, double amount) {
    of_line(line)[basis_row] += amount;
  }

  // Sets `row_norm`.
  template <class Team> CTP_INLINE void measure_rows(Team& team) {
    team.template each<kDoubles>(stride_, [&](int first_row) {
      Doubles squares = {};
      CTP_BY_FOUR
      for (int line = 0; line < size_; ++line)
        squares += load(of_line(line) + first_row) * load(of_line(line) + first_row);
      store(row_norm + first_row, higher(squares, splat(kLeastRowNorm)));
    });
  }

  template <class Team> CTP_STEP void load_row(Team& team, int basis_row) {
    const double* entries = entries_ + basis_row;
    const int stride = stride_;
    double* to = row;
    nonzero_count = team.template compact_packs<kDoubles>(stride, nonzero_lines, [=](int first) {
      const double* from = entries + first * stride;
      const Doubles pack = gather([=](int i) { return from[i * Int(stride)]; });
      store(to + first, without_noise(pack));
      return mask_of(exceeds(pack, kInverseZero));
    });
  }

  // Calls body(first_line) for at least those packs of `row` that are not zero, in order.
  template <class Team, class Body> CTP_INLINE void each_row_pack(Team& team, Body body) const {
    team.template each<kDoubles>(stride_, body);
  }

  template <class Team, class Form>
  CTP_STEP void load_column(Team& team, const Form& form, int variable) {
    if (form.is_cell(variable)) {
      const auto cell = form.cell_at(variable);
      team.template each<kDoubles>(stride_, [&](int first_row) {
        const Doubles sum =
            weighted_sum(form, cell, [&](int line) { return load(of_line(line) + first_row); });
        store(column + first_row, without_noise(sum));
      });
    } else {
      const double* entries = of_line(form.line_of(variable));
      const double sign = form.sign_of(variable);
      team.template each<kDoubles>(stride_, [&](int first_row) {
        store(column + first_row, without_noise(times_sign(load(entries + first_row), sign)));
      });
    }
  }

  // Loads the inverse times any column.
  template <class Team> CTP_INLINE void load_product(Team& team, const double* per_line) {
    solve(team, per_line, per_line, [&](int first_row, const SolvedRows& solved) {
      store(column + first_row, solved.value);
    });
  }

  // per_row += factor * column
  template <class Team>
  CTP_INLINE void add_column(Team& team, double* per_row, double factor) const {
    add_multiple(team, per_row, factor, column, stride_);
  }

  // The loaded column takes the place of the loaded row's.
  template <class Team> CTP_STEP void update(Team& team, int pivot_row) {
    const double reciprocal = reciprocal_of(column[pivot_row]);
    determinant *= magnitude(column[pivot_row]);
    Doubles squares = {};
    each_row_pack(team, [&](int line) { squares += load(row + line) * load(row + line); });
    const double norm = team.rough_sum(sum_of(squares));

    team.template each<kPacksToUpdate * kDoubles>(stride_, [&](int first) {
      with_packs<kPacksToUpdate>(
          first, [&](auto packs) { update_rows<packs.count>(first, pivot_row, reciprocal, norm); });
    });
  }

  // Calls body(first_row, SolvedRows) for each pack of rows of the inverse times `per_line`.
  template <class Team, class Body>
  CTP_INLINE void solve(Team& team, const double* per_line, const double* scale, Body body) {
    solve_with(team, clean_entries(), per_line, scale, body);
  }

  // per_row += inverse * per_line
  template <class Team>
  CTP_INLINE void add_product(Team& team, double* per_row, const double* per_line) {
    team.template each<kPacksToSolve * kDoubles>(stride_, [&](int first) {
      with_packs<kPacksToSolve>(first, [&](auto packs) {
        Doubles sum[packs.count];
        for (int p = 0; p < packs.count; ++p) sum[p] = load(per_row + first + p * kDoubles);
        CTP_ROLLED
        for (int line = 0; line < size_; ++line)
          for (int p = 0; p < packs.count; ++p)
            sum[p] += load(of_line(line) + first + p * kDoubles) * per_line[line];
        for (int p = 0; p < packs.count; ++p) store(per_row + first + p * kDoubles, sum[p]);
      });
    });
  }

  // per_row += factor * the inverse times a cell's column. The loaded column is lost.
  template <class Team, class Form>
  CTP_INLINE void add_cell(Team& team, const Form& form, double* per_row, double factor,
                           int place) {
    load_column(team, form, place);
    add_column(team, per_row, factor);
  }

  // Whether `add_product` is quicker than adding this many cells' columns one by one.
  CTP_INLINE bool prefers_product(int cells, int entries) const { return cells * entries > size_; }

  // per_line += per_row * inverse
  template <class Team>
  CTP_STEP void add_transposed_product(Team& team, double* per_line, const double* per_row) {
    add_transposed_with(team, clean_entries(), per_line, per_row, 1);
  }

  template <class Team> CTP_INLINE void save(Team& team) {
    copy(team, saved_entries_, entries_, size_ * stride_);
    save_norms(team);
  }
  template <class Team> CTP_INLINE void restore(Team& team) {
    copy_long(team, entries_, saved_entries_, size_ * stride_);
    restore_norms(team);
  }

 protected:
  const int size_, stride_;  // the lines past `size_` have columns of zeros

  // In these two, entries(line, first_row) gives a pack of the matrix.
  template <int Most = kPacksToSolve, class Team, class Entries, class Body>
  CTP_INLINE void solve_with(Team& team, Entries entries, const double* per_line,
                             const double* scale, Body body) const {
    team.template each<Most * kDoubles>(stride_, [&](int first) {
      with_packs<Most>(first, [&](auto packs) {
        SolvedRows solved[packs.count];
        for (int p = 0; p < packs.count; ++p) solved[p].value = solved[p].terms = Doubles{};
        CTP_ROLLED
        for (int line = 0; line < size_; ++line)
          for (int p = 0; p < packs.count; ++p) {
            const Doubles pack = entries(line, Int(first) + p * kDoubles);
            solved[p].value += pack * per_line[line];
            solved[p].terms += magnitude(pack) * scale[line];
          }
        for (int p = 0; p < packs.count; ++p) body(first + p * kDoubles, solved[p]);
      });
    });
  }
  template <class Team, class Entries>
  CTP_INLINE void add_transposed_with(Team& team, Entries entries, double* per_line,
                                      const double* per_row, double factor) const {
    const int size = size_, stride = stride_;
    team.template each<kDoubles>(size, [=](int first) {
      Doubles sums[kDoubles] = {};
      CTP_ROLLED
      for (int first_row = 0; first_row < stride; first_row += kDoubles)
        for (int i = 0; i < kDoubles; ++i)
          sums[i] += entries(first + i, first_row) * load(per_row + first_row);
      store(per_line + first, load(per_line + first) + sums_of(sums) * factor);
    });
  }

  template <class Team> CTP_INLINE void save_norms(Team& team) {
    copy(team, saved_norm_, row_norm, stride_);
    saved_determinant_ = determinant;
  }
  template <class Team> CTP_INLINE void restore_norms(Team& team) {
    copy(team, row_norm, saved_norm_, stride_);
    determinant = saved_determinant_;
  }

 private:
  struct CleanEntries {
    const double* entries;
    int stride;
    CTP_INLINE Doubles operator()(int line, Int first_row) const {
      return without_noise(load(entries + line * stride + first_row));
    }
  };
  CTP_INLINE CleanEntries clean_entries() const { return {entries_, stride_}; }

  double *const entries_, *const saved_entries_, *const saved_norm_;
  double saved_determinant_ = 1;

  // Calls body(Packs<n>) for as many packs of rows as there are from `first` on, up to `Most`.
  template <int Most, class Body> CTP_INLINE void with_packs(int first, Body body) const {
    if constexpr (Most > 1)
      if (first + Most * kDoubles > stride_) return with_packs<Most - 1>(first, body);
    body(Packs<Most>());
  }

  template <int Count>
  CTP_INLINE void update_rows(int first, int pivot_row, double reciprocal, double pivot_norm) {
    Doubles factor[Count], product[Count];
    for (int p = 0; p < Count; ++p) {
      const int first_row = first + p * kDoubles;
      const Doubles unit = at_position(pivot_row - first_row) ? splat(1.0) : Doubles{};
      factor[p] = (load(column + first_row) - unit) * reciprocal;
      product[p] = Doubles{};
    }
    CTP_BY_TWO
    for (int i = 0; i < nonzero_count; ++i) {
      const int line = nonzero_lines[i];
      const Doubles entry = splat(row[line]);
      double* entries = settled(of_line(line) + first);
      for (int p = 0; p < Count; ++p) {
        const Doubles old = load_once(entries + p * kDoubles);
        product[p] += old * entry;
        store(entries + p * kDoubles, old - factor[p] * entry);
      }
    }
    for (int p = 0; p < Count; ++p) {
      double* norm = row_norm + first + p * kDoubles;
      const Doubles updated = load(norm) + factor[p] * (factor[p] * pivot_norm - 2 * product[p]);
      store(norm, higher(updated, splat(kLeastRowNorm)));
    }
  }
};

}  // namespace ctp::CTP_TARGET
