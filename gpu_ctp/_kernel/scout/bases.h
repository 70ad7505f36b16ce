// The bases of the scout's problems, and the steps on them that need no form.
#pragma once

#include "basis.h"

namespace ctp::CTP_TARGET {

// Per slot. The violation is in the units of the loaded row.
struct LeavingRows {
  FloatFlags too_high;
  Floats sign, bound, violation, norm;
};

class RoughBases {
 public:
  // Per slot.
  Ints rows = {};  // the row that is to leave, or -1
  Floats determinants = {};

  explicit RoughBases(int lines) : lines_(lines) {}

  CTP_INLINE RoughBasis& operator[](int slot) { return bases_[slot]; }

  template <class S> CTP_INLINE void copy_from(int slot, const S& s) {
    bases_[slot].copy_from(s);
    units_[slot] = bases_[slot].unit;
    choose_leaving_row<0>(slot);
  }

  // Calls body(packs), whose `count` is the `Packs` that basis.h describes.
  template <int Count = RoughBasis::kPacksAtOnce, class Body>
  CTP_INLINE void with_packs(Body body) const {
    if constexpr (Count > 0)
      if (bases_->stride() != Count * kFloats) return with_packs<Count - RoughBasis::kPacksPerGroup>(body);
    body(Packs<Count>());
  }

  // Puts each busy slot's leaving row in `entries`, as whole numbers.
  CTP_INLINE LeavingRows load_rows(FloatFlags is_busy, Floats* entries) {
    const FloatFlags too_high = values_ > 0;
    const Floats bound = kept_where(too_high, uppers_);
    const Floats sign = too_high ? splat(1.0f) : splat(-1.0f);
    const Floats scale = kept_where(is_busy, sign * determinants * units_);
    const float* from[kSlots];
    for (int slot = 0; slot < kSlots; ++slot) from[slot] = bases_[slot].row(larger(rows[slot], 0));
    Floats squares = {};
    for (Int line = 0, at = 0, lines = lines_, stride = bases_->stride(); line < lines;
         ++line, at += stride) {
      const Floats whole =
          nearest_whole(scale * from_each_slot([&](int slot) { return from[slot][at]; }));
      entries[line] = whole;
      squares += whole * whole;
      nonzero_slots_[line] = mask_of(whole != 0);
    }
    return {too_high, sign, bound, magnitude(values_ - bound) * determinants, squares};
  }

  // In each of these slots, the loaded column enters from its start. Then chooses the next rows.
  CTP_APART void pivot(unsigned slots, const LeavingRows& leaving, const Floats* entries,
                       const float* starts) {
    with_packs([&](auto packs) {
      constexpr int kPacks = packs.count;
      each_slot(slots, [&](int slot) {
        unsigned long long nonzero_lines[kMostLines / 64];
        list_nonzero_lines<kPacks>(slot, nonzero_lines);
        const float* of_slot = reinterpret_cast<const float*>(entries) + slot;
        bases_[slot].pivot<kPacks>(
            {rows[slot], leaving.sign[slot], leaving.norm[slot], of_slot, nonzero_lines},
            starts[slot], leaving.bound[slot]);
      });
      each_slot(slots, [&](int slot) { choose_leaving_row<kPacks>(slot); });
    });
  }

 private:
  const int lines_;
  RoughBasis bases_[kSlots];
  Floats values_ = {}, uppers_ = {};  // of the rows that are to leave
  Floats units_ = {};
  unsigned char nonzero_slots_[kMostLines] = {};  // per line: where the leaving row has an entry

  template <int Packs> CTP_INLINE void choose_leaving_row(int slot) {
    const RoughBasis& basis = bases_[slot];
    const int row = larger(rows[slot] = basis.choose_leaving_row<Packs>(), 0);
    values_[slot] = basis.value[row];
    uppers_[slot] = basis.upper[row];
    determinants[slot] = basis.determinant;
  }

  template <int Packs>
  CTP_INLINE void list_nonzero_lines(int slot, unsigned long long* bits) const {
    using Mask = unsigned long long;
    const unsigned char bit = 1 << slot;
    for (int first = 0; first < bases_->stride<Packs>(); first += 64) {
      unsigned long long word = 0;
      for (int i = 0; i < (Packs ? Packs * kFloats : 64); i += kBytes)
        word |= Mask(nonzero_mask(load(nonzero_slots_ + first + i) & bit)) << i;
      bits[first / 64] = word;
    }
  }
};

}  // namespace ctp::CTP_TARGET
