// The screen: a float32 copy of the costs that finds the few cells worth pricing in float64.
//
// A cell's reduced cost is its cost less the duals of its lines. The screen computes that for
// whole packs in float32, and keeps every cell that comes within a bound on the rounding error of
// the threshold. So it may list too many cells, but never too few.
//
// It also holds each cell's state, to spare the pass a second array. The lowest bit marks a cell at
// its upper bound, and basic and closed cells are NaNs, which no comparison finds.
#pragma once

#include "../platform/jitter.h"
#include "../platform/vectors.h"
#include "../tolerances.h"
#include "problem.h"

namespace ctp::CTP_TARGET {

// The cells that a pass found.
struct Hits {
  int* const place;
  int* const flipped;          // positions in `place`, of those that go to their other bound
  unsigned char* const marks;  // a bit per place, and what `list_marks` reads past them

  template <class Form>
  CTP_INLINE Hits(const Form& form, Memory& memory)
      : place(memory.far.take<int>(form.places)),
        flipped(memory.far.take<int>(form.places)),
        marks(memory.far.take<unsigned char>(form.places / 8 + 64)) {}
};

// What the simplex pays for a cell, which is not always its cost.
struct Pricing {
  double perturbation = 0;        // the size of the jitter that breaks ties in the screen's costs
  bool is_perturbed = false;      // whether `cost` includes that jitter too
  bool feasibility_only = false;  // costs count as zero: a feasible plan proves unboundedness

  CTP_INLINE double cost(double given, int place) const {
    const double plain = feasibility_only ? 0 : given;
    if (!is_perturbed) return plain;
    return plain + jitter(unsigned(place)) * (perturbation + kPerturbEach * magnitude(plain));
  }
};

template <class General> class Screen {
  static constexpr unsigned kFullBit = 1, kClosedBits = 0x7fc00000, kBasicBits = 0x7fc00002;
  static constexpr float kLargestCost = 1e37f;
  static constexpr int kReadByScout = 3 * kReadPastEnd;  // past the last place

 public:
  float* const trial_dual;                      // per line: the duals at which cells are screened
  typename General::template Sums<float> sums;  // of `trial_dual`

  CTP_INLINE Screen(const General& form, Memory& memory)
      : trial_dual(memory.near.take<float>(form.padded_lines)),
        sums(form, memory.near, memory.far),
        costs_(memory.scanned.take<float>(form.places + kReadByScout)),
        saved_costs_(memory.far.take<float>(form.places)) {}

  // NaN for a cell that is basic or closed.
  CTP_INLINE const float* costs() const { return costs_; }

  static CTP_INLINE bool marks_full(float cost) { return bits_of(cost) & kFullBit; }
  CTP_INLINE bool is_full(int place) const { return marks_full(costs_[place]); }
  CTP_INLINE bool is_basic(int place) const { return bits_of(costs_[place]) == kBasicBits; }
  CTP_INLINE bool can_move(int place) const { return costs_[place] == costs_[place]; }
  // +1 for a cell that can rise, and -1 for one that can fall.
  CTP_INLINE double side(int place) const { return sign_from(bits_of(costs_[place]) & kFullBit); }

  static CTP_INLINE auto are_full(Floats costs) { return Ints(bits_of(costs) << 31) < 0; }
  static CTP_INLINE auto are_full_at(const float* costs) { return lowest_bits_at(costs); }
  static CTP_INLINE auto are_basic(Floats costs) { return bits_of(costs) == kBasicBits; }
  // Times each cell's side, so that a negative reduced cost is a wrong one.
  static CTP_INLINE Floats signed_by_side(Floats reduced, Floats costs) {
    return float_from(bits_of(reduced) ^ bits_of(costs) << 31);
  }

  CTP_INLINE void mark_basic(int place) { costs_[place] = float_from(kBasicBits); }
  CTP_INLINE void flip(int place) { costs_[place] = float_from(bits_of(costs_[place]) ^ kFullBit); }
  CTP_INLINE void mark_nonbasic(const Cells& cells, const Pricing& pricing, int place, Index index,
                                bool full) {
    const float cost = pricing.feasibility_only ? 0 : narrow(cells.cost[index]);
    const unsigned bits = at_zero(cost, jitter_size(pricing), jitter(unsigned(place))) | full;
    costs_[place] = float_from(cells.is_open(index) ? bits : kClosedBits);
  }

  // Puts every open cell at zero. Returns false if a cell's room is negative or NaN.
  template <class Team>
  CTP_STEP bool fill(Team& team, const General& form, const Cells& cells, const Pricing& pricing) {
    const int columns = form.columns, padded_columns = form.padded_columns, length = form.indices;
    const PerCell costs = cells.cost, rooms = cells.room;
    const float perturbation = jitter_size(pricing);
    const Words kept = Words{} + (pricing.feasibility_only ? 0u : ~0u);
    float* to = costs_;
    auto invalid = is_nan(Doubles{});
    const double* next_costs = cells.next_costs;
    struct Given {
      Doubles cost[kFloats / kDoubles], room[kFloats / kDoubles];
    };
    const auto read = [&](auto row, auto column) {
      const Index first = Index(row * columns);
      Given given;
      prefetch(next_costs + int(first) + column);
      for (int part = 0; part < kFloats / kDoubles; ++part) {
        given.room[part] = rooms.pack(first, column + part * kDoubles, length);
        given.cost[part] = costs.pack(first, column + part * kDoubles, length);
      }
      return given;
    };
    with_jitters(form.places, [&](auto jitter_at) {
      const auto write = [&](auto row, auto column, const Given& given) {
        const auto place = row * padded_columns + column;
        const Words bits =
            at_zero(float_from(bits_of(narrow(given.cost)) & kept), perturbation, jitter_at(place));
        auto is_open = narrow_flags([&](int part) {
          invalid |= is_negative_or_nan(given.room[part]);
          return are_open(given.cost[part], given.room[part]);
        });
        if constexpr (!kHasVectors) is_open &= int(columns - column) > 0;
        store(to + place, either(is_open, float_from(bits), closed()));
      };
      team.template stream_pairs<kFloats>(form.rows, padded_columns, read, write);
    });
    if constexpr (kHasVectors) close_padding(form);  // once a row is less work than once a pack
    return !team.any(mask_of(invalid) != 0);
  }

  // Fills the cells whose reduced cost is negative at `trial_dual`, as far as float32 can tell.
  template <class Team, class Form> CTP_STEP void fill_attractive(Team& team, const Form& form) {
    sums.set(team, form, trial_dual);
    sums.read(form, [&, costs = costs_, columns = form.padded_columns](auto minus_duals) {
      team.template each_pair<kFloats>(form.rows, columns, [=](Int row, Int column) {
        const Floats cost = load(costs + row * columns + column);
        const Words is_full = minus_duals(cost, row, column) < 0 ? Words{} + kFullBit : Words{};
        store(costs + row * columns + column, float_from(bits_of(cost) | is_full));
      });
    });
  }

  // Aims at the duals dual + step * row, and returns a bound on the size of a cell's sum of them.
  template <class Team, class Form>
  CTP_STEP float aim(Team& team, const Form& form, const double* dual, double step,
                     const double* row) {
    Doubles largest = {};
    team.template each<kDoubles>(form.padded_lines, [&](int line) {
      const Doubles trial = load(dual + line) + step * load(row + line);
      largest = higher(largest, size_of(trial));
      store(trial_dual + line, trial);
    });
    // kScreenError allows for the roundings of eight lines.
    const float size = widest_column(form, form.entries()) * (form.entries() > 8 ? 2 : 1) *
                       float_from(team.max(bits_of(narrow(max_of(largest)))));
    if (!(size < float(kScreenLargest)))
      team.each(form.lines, [&](int line) { trial_dual[line] = 0; });
    sums.set(team, form, trial_dual);
    return size;
  }

  template <class Team> CTP_INLINE void save(Team& team, const General& form) {
    copy(team, saved_costs_, costs_, form.places);
  }
  template <class Team> CTP_INLINE void restore(Team& team, const General& form) {
    copy_long(team, costs_, saved_costs_, form.places);
  }

  // For one lane, and a screen with no full cell: fills those that were full when it was saved.
  // Does nothing and returns false unless the same cells can move as then.
  CTP_INLINE bool restore_full_marks(const General& form) {
    float *const costs = costs_, *const saved = saved_costs_;
    const Int places = form.places;
    auto differs = Floats{} != Floats{};
    for (Int i = 0; i < places; i += kFloats)
      differs |= (load(costs + i) == load(costs + i)) ^ (load(saved + i) == load(saved + i));
    if (mask_of(differs)) return false;
    for (Int i = 0; i < places; i += kFloats)
      store(costs + i,
            float_from(bits_of(load(costs + i)) | (bits_of(load(saved + i)) & kFullBit)));
    return true;
  }

 private:
  float *const costs_, *const saved_costs_;

  static CTP_INLINE float jitter_size(const Pricing& pricing) {
    return narrow(lower(pricing.perturbation, kScreenLargest));
  }
  static CTP_INLINE Floats closed() { return float_from(Words{} + kClosedBits); }
  CTP_INLINE void close_padding(const General& form) {
    const int columns = form.columns, padded_columns = form.padded_columns;
    for (int column = columns / kFloats * kFloats; column < padded_columns; column += kFloats) {
      const auto is_cell = counting<Ints>() < columns - column;
      for (float *at = costs_ + column, *end = costs_ + form.places; at < end; at += padded_columns)
        store(at, either(is_cell, load(at), closed()));
    }
  }
  template <class Float>
  static CTP_INLINE auto at_zero(Float cost, float perturbation, Float jitter) {
    const Float most = kLargestCost - Float{};
    return bits_of(larger(smaller(cost + jitter * perturbation, most), -most)) & ~kFullBit;
  }
};

}  // namespace ctp::CTP_TARGET
