// The inverse for networks of many lines, where nearly all its entries are zero. CPU only.
//
// It is still a full square, now by rows, but beside it is a map with a byte for each pack of each
// row, whose bits mark the entries that are not zero. Every step visits only what the map shows, so
// most of the square is never touched. dense_inverse.h has the mathematics and describes each
// member.
#pragma once

#include "../platform/host_team.h"
#include "dense_inverse.h"

namespace ctp::CTP_TARGET {

class SparseInverse {
 public:
  static constexpr bool kNeedsZeroedMemory = true;

  double *const row, *const column, *const row_norm;
  int* const nonzero_lines;
  int nonzero_count = 0;

  template <class Form>
  SparseInverse(const Form& form, Memory& memory)
      : row(memory.near.take<double>(form.padded_lines)),
        column(memory.near.take<double>(form.padded_lines)),
        row_norm(memory.near.take<double>(form.padded_lines)),
        nonzero_lines(memory.near.take<int>(form.padded_lines)),
        size_(form.lines),
        stride_(form.padded_lines),
        packs_(stride_ / kDoubles),
        map_stride_((size_ + kBytes - 1) / kBytes * kBytes),
        map_reciprocal_((1ULL << kReciprocalBits) / map_stride_ + 1),
        row_packs_(memory.near.take<int>(packs_)),
        column_rows_(memory.near.take<int>(size_)),
        found_rows_(memory.near.take<int>(size_)),
        sums_(memory.near.take<SolvedRows>(stride_)),
        map_(memory.near.take<unsigned char>(Int(packs_) * map_stride_)),
        entries_(memory.far.take<double>(Int(size_) * stride_)),
        listed_(memory.far.take<int>(Int(packs_) * size_)),
        saved_spots_(memory.far.take<int>(Int(packs_) * size_)),
        saved_packs_(memory.far.take<Doubles>(Int(packs_) * size_)),
        saved_norm_(memory.far.take<double>(stride_)) {}

  void set_identity(HostTeam& team) {
    set_zero();
    for (int line = 0; line < size_; ++line) set(line, line, 1);
    team.each<kDoubles>(stride_, [&](int i) { store(row_norm + i, splat(1.0)); });
  }

  CTP_INLINE void set(int basis_row, int line, double entry) {
    of_row(basis_row)[line] = entry;
    map_of(line / kDoubles)[basis_row] |= 1 << line % kDoubles;
    listed_count_ = kNotListed;
  }

  void load_row(HostTeam& team, int basis_row) {
    each_row_pack(team, [&](int line) { store(row + line, Doubles{}); });
    const unsigned char* map = map_ + basis_row;
    const int stride = map_stride_;
    row_pack_count_ = team.compact(packs_, row_packs_, [=](int p) { return map[p * stride] != 0; });
    int count = 0;
    each_row_pack(team, [&](int first) {
      store(row + first, load(of_row(basis_row) + first));
      const unsigned bits = map[first / kDoubles * stride];
      for (int i = 0; i < kDoubles; ++i) {
        nonzero_lines[count] = first + i;
        count += bits >> i & 1;
      }
    });
    nonzero_count = count;
  }

  template <class Body> CTP_INLINE void each_row_pack(HostTeam&, Body body) const {
    for (int i = 0, count = row_pack_count_; i < count; ++i) body(row_packs_[i] * kDoubles);
  }

  template <class Form> void load_column(HostTeam&, const Form& form, int variable) {
    for (int i = 0; i < column_count_; ++i) column[column_rows_[i]] = 0;
    if (!form.is_cell(variable)) {
      const int line = form.line_of(variable);
      column_count_ = list_rows(line, column_rows_);
      for (int i = 0; i < column_count_; ++i)
        column[column_rows_[i]] = form.sign_of(variable) * of_row(column_rows_[i])[line];
      return;
    }
    // A row's entries often cancel.
    int kept = 0;
    each_entry_of_cell(form, variable, [&](int basis_row, double sum) {
      const bool counts = magnitude(sum) > kInverseZero;
      column[column_rows_[kept] = basis_row] = sum * counts;
      kept += counts;
    });
    column_count_ = kept;
  }

  template <class Form>
  CTP_INLINE void add_cell(HostTeam&, const Form& form, double* per_row, double factor, int place) {
    each_entry_of_cell(form, place,
                       [=](int basis_row, double sum) { per_row[basis_row] += factor * sum; });
  }

  CTP_INLINE void add_column(HostTeam&, double* per_row, double factor) const {
    for (int i = 0; i < column_count_; ++i)
      per_row[column_rows_[i]] += factor * column[column_rows_[i]];
  }

  void update(HostTeam& team, int pivot_row) {
    const double reciprocal = 1 / column[pivot_row];
    Doubles squares = {};
    each_row_pack(team, [&](int line) { squares += load(row + line) * load(row + line); });
    const double pivot_norm = sum_of(squares);
    const Int map_stride = map_stride_;
    const double* pivot_entries = row;
    const int *packs = row_packs_, pack_count = row_pack_count_;
    for (int i = 0; i < column_count_; ++i) {
      const int basis_row = column_rows_[i];
      const double factor = (column[basis_row] - (basis_row == pivot_row)) * reciprocal;
      double* entries = of_row(basis_row);
      unsigned char* map = map_ + basis_row;
      Doubles product = {};
      for (int j = 0; j < pack_count; ++j) {
        const Int pack = packs[j];
        const Doubles old = load(entries + pack * kDoubles);
        const Doubles pivot = load(pivot_entries + pack * kDoubles), updated = old - factor * pivot;
        const auto counts = magnitude(updated) > kInverseZero;
        product += old * pivot;
        store(entries + pack * kDoubles, counts ? updated : Doubles{});
        map[pack * map_stride] = static_cast<unsigned char>(mask_of(counts));
      }
      const double norm =
          row_norm[basis_row] + factor * (factor * pivot_norm - 2 * sum_of(product));
      row_norm[basis_row] = larger(norm, kLeastRowNorm);
    }
    listed_count_ = kNotListed;
  }

  template <class Body>
  CTP_INLINE void solve(HostTeam&, const double* per_line, const double* scale, Body body) {
    multiply(per_line, scale);
    for (int first = 0; first < stride_; first += kDoubles)
      body(first, SolvedRows{gather([&](int i) { return sum_of(sums_[first + i].value); }),
                             gather([&](int i) { return sum_of(sums_[first + i].terms); })});
  }

  void add_product(HostTeam&, double* per_row, const double* per_line) {
    multiply(per_line, per_line);
    for (int i = 0; i < size_; ++i) per_row[i] += sum_of(sums_[i].value);
  }

  CTP_INLINE bool prefers_product(int cells, int) const {
    return cells * kLinesPerColumnLoad > size_;
  }

  void add_transposed_product(HostTeam&, double* per_line, const double* per_row) {
    each_nonzero_pack([&](Spot spot, Doubles entries) {
      double* sum = per_line + spot.pack() * kDoubles;
      store(sum, load(sum) + entries * per_row[spot.row()]);
    });
  }

  void save(HostTeam& team) {
    saved_count_ = 0;
    each_nonzero_pack([&](Spot spot, Doubles entries) {
      saved_spots_[saved_count_] = spot.number;
      saved_packs_[saved_count_++] = entries;
    });
    copy(team, saved_norm_, row_norm, stride_);
  }

  void restore(HostTeam& team) {
    set_zero();
    for (int i = 0; i < saved_count_; ++i) {
      const Spot spot = {listed_[i] = saved_spots_[i]};
      store(at(spot), saved_packs_[i]);
      map_of(spot.pack())[spot.row()] = static_cast<unsigned char>(mask_of(saved_packs_[i] != 0));
    }
    listed_count_ = saved_count_;
    copy(team, row_norm, saved_norm_, stride_);
  }

 private:
  // A pack of a row, as one number.
  static constexpr int kPackBits = 16, kReciprocalBits = 40;
  struct Spot {
    int number;
    CTP_INLINE int row() const { return number >> kPackBits; }
    CTP_INLINE int pack() const { return number & ((1 << kPackBits) - 1); }
  };
  static constexpr int kNotListed = -1;
  // A whole product costs about as much as loading one column for every so many lines.
  static constexpr int kLinesPerColumnLoad = 6;

  const int size_, stride_, packs_, map_stride_;
  const unsigned long long map_reciprocal_;    // divides by `map_stride_`
  int *const row_packs_, *const column_rows_;  // where `row` and `column` are not zero
  int row_pack_count_ = 0, column_count_ = 0;
  int* const found_rows_;
  SolvedRows* const sums_;    // per row, before the elements of each pack are added up
  unsigned char* const map_;  // by pack, then row, so that a line's rows can be searched at once
  double* const entries_;
  int* const listed_;  // the packs that are not zero; listed on demand, and again after a change
  int listed_count_ = 0;
  int* const saved_spots_;
  Doubles* const saved_packs_;
  double* const saved_norm_;
  int saved_count_ = 0;

  CTP_INLINE double* of_row(int basis_row) const { return entries_ + Int(basis_row) * stride_; }
  CTP_INLINE unsigned char* map_of(int pack) const { return map_ + Int(pack) * map_stride_; }
  CTP_INLINE double* at(Spot spot) const { return of_row(spot.row()) + spot.pack() * kDoubles; }

  // Lists the rows in which the map has any of these bits for a pack.
  CTP_INLINE int list_rows(int pack, unsigned char bits, int* list) const {
    const unsigned char* map = map_of(pack);
    return HostTeam{}.compact_packs<kBytes>(
        size_, list, [=](int first) { return nonzero_mask(load(map + first) & bits); });
  }
  CTP_INLINE int list_rows(int line, int* list) const {
    return list_rows(unsigned(line) / kDoubles, 1 << unsigned(line) % kDoubles, list);
  }

  // Calls body(row, sum) for the rows that have an entry on one of a cell's lines.
  template <class Form, class Body>
  CTP_INLINE void each_entry_of_cell(const Form& form, int place, Body body) {
    const int limits = form.limits();
    const auto cell = form.cell_at(place);
    unsigned lines[kMaxLimits];
    for (int limit = 0; limit < limits; ++limit) lines[limit] = cell.line(limit);
    const int count = HostTeam{}.compact_packs<kBytes>(size_, found_rows_, [&](int first) {
      Bytes any = {};
      for (int limit = 0; limit < limits; ++limit) {
        const unsigned char bit = 1 << lines[limit] % kDoubles;
        any |= load(map_of(int(lines[limit] / kDoubles)) + first) & bit;
      }
      return nonzero_mask(any);
    });
    for (int i = 0; i < count; ++i) {
      const double* entries = of_row(found_rows_[i]);
      double sum = entries[lines[0]];
      for (int limit = 1; limit < limits; ++limit) sum += entries[lines[limit]];
      body(found_rows_[i], sum);
    }
  }

  void list_nonzero_packs() {
    int count = 0;
    // Whole packs of the map at a time: a spot's position in the map is its pack and row.
    const int found = HostTeam{}.compact_packs<kBytes>(
        packs_ * map_stride_, listed_, [=](int first) { return nonzero_mask(load(map_ + first)); });
    for (; count < found; ++count) {
      const unsigned pack = listed_[count] * map_reciprocal_ >> kReciprocalBits;
      listed_[count] = (listed_[count] - pack * map_stride_) << kPackBits | pack;
    }
    listed_count_ = count;
  }

  template <class Body> CTP_INLINE void each_nonzero_pack(Body body) {
    if (listed_count_ == kNotListed) list_nonzero_packs();
    for (int i = 0, count = listed_count_; i < count; ++i)
      body(Spot{listed_[i]}, load(at({listed_[i]})));
  }

  void set_zero() {
    each_nonzero_pack([&](Spot spot, Doubles) {
      store(at(spot), Doubles{});
      map_of(spot.pack())[spot.row()] = 0;
    });
    listed_count_ = 0;
  }

  void multiply(const double* per_line, const double* scale) {
    for (int i = 0; i < stride_; ++i) sums_[i] = SolvedRows{};
    each_nonzero_pack([&](Spot spot, Doubles entries) {
      sums_[spot.row()].value += entries * load(per_line + spot.pack() * kDoubles);
      sums_[spot.row()].terms += magnitude(entries) * load(scale + spot.pack() * kDoubles);
    });
  }
};

}  // namespace ctp::CTP_TARGET
