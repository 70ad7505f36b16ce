// The ratio tests of several problems at once, in float32. simplex/ratio_test.h has the mathematics.
//
// A pack holds one cell of each problem, so no step gathers, or looks across a pack. The cells that
// any problem's screen finds are priced for all. But each problem heeds only its own, and so its
// pivots do not depend on the others.
#pragma once

#include "../platform/host_team.h"
#include "../state/solver.h"
#include "sums.h"

namespace ctp::CTP_TARGET {

// Per slot. Steps are in units of the row as it is given.
struct SlotSteps {
  FloatFlags is_found;  // otherwise the guess was too short, or nothing can repair the row
  Ints entering;        // a cell by its index, and any other variable by its number
  Floats length;
};

template <class Form> class RatioTests {
  // A step ends at this many flips. Each takes a search of the hits, and a shorter step is valid.
  static constexpr int kMostFlips = 15;

 public:
  Floats *const dual, *const row;  // per line; the row is whole numbers, and zero in an idle slot
  Ints breakpoint_count = {};      // within the last guess

  RatioTests(const Form& form, Block& block)
      : dual(block.take<Floats>(form.padded_lines)),
        row(block.take<Floats>(form.padded_lines)),
        costs_(block.take<Floats>(form.places)),
        full_(block.take<unsigned char>(form.places + kBytes)),
        bounds_(block.take<DualBound>(2 * form.lines)),
        of_line_(block.take<Sample>(form.padded_lines)),
        sums_(form, block),
        marks_(block.take<unsigned char>(form.places + 2 * kBytes)),
        hits_(block.take<int>(form.places)),
        keys_(block.take<Words>(form.places)),
        points_(block.take<Point>(form.places)) {
    while (hit_bits_ < unsigned(form.places)) hit_bits_ = 2 * hit_bits_ + 1;
  }

  // Once, before the first problem.
  void prepare(const Form& form, const Rules& rules) {
    sums_.prepare(form);
    for (int line = 0; line < form.lines; ++line) {
      if (rules.dual_ceiling[line] < infinity())
        bounds_[bound_count_++] = {line, form.slack(line), 1, narrow(rules.dual_ceiling[line])};
      if (rules.dual_floor[line] == 0) bounds_[bound_count_++] = {line, form.surplus(line), -1, 0};
    }
  }

  CTP_INLINE void set_costs(const Form& form, int slot, const float* screen) {
    const bool is_one_row = form.columns == form.padded_columns;  // as no padding parts the rows
    const Int rows = is_one_row ? 1 : form.rows, columns = is_one_row ? form.places : form.columns;
    const Int padded_columns = form.padded_columns;
    const unsigned char bit = 1 << slot;
    const Bytes of_slot = Bytes{} + bit;
    Floats* to = costs_;
    unsigned char* full = full_;
    // The next row mends any overshoot.
    for (Int row = 0; row < rows; ++row, to += columns, full += columns, screen += padded_columns) {
      for (Int first = 0; first < columns; first += kGroup)
        for (int i = 0; i < kGroup; ++i) to[first + i][slot] = screen[first + i];
      for (Int first = 0; first < columns; first += kBytes) {
        const Bytes are_full = as_bytes([=](int i) {
          return Screen<typename Form::General>::are_full(load(screen + first + i * kFloats));
        });
        store(full + first, (load(full + first) & ~of_slot) | (are_full & of_slot));
      }
    }
  }
  CTP_INLINE void set_cost(int slot, Index index, float cost) {
    costs_[int(index)][slot] = cost;
    unsigned char& full = full_[int(index)];
    full = (full & ~(1 << slot)) | Screen<typename Form::General>::marks_full(cost) << slot;
  }

  // Where a slot's rooms are, and what scales them as its values are.
  CTP_INLINE void set_rooms(int slot, const Cells& cells) {
    for (int other = 0; other < kSlots; ++other)
      if (other == slot || !rooms_[other].data) rooms_[other] = cells.room;
    flow_unit_[slot] = narrow(cells.flow_unit);
  }

  // `violation` is in the units of the row.
  CTP_INLINE SlotSteps run(const Form& form, FloatFlags is_busy, Floats violation, Floats guess) {
    SlotSteps steps = nearest_dual_bounds();
    steps.is_found = is_busy & (steps.length < guess);
    const Floats reach = kept_where(is_busy, smaller(guess, steps.length));
    const int count = screen(form, reach, mask_of(is_busy));
    pass_breakpoints(count, price_hits(form, count, reach), is_busy, violation, steps);
    steps.length = kept_where(steps.is_found, steps.length);
    return steps;
  }

  // Calls body(slot, index, room) for the cells that the steps of these slots have passed.
  template <class Body> CTP_INLINE void each_flip(unsigned slots, Body body) const {
    for (int first = 0; first < round_count_; first += 8) {
      unsigned long long flips;
      std::memcpy(&flips, flipped_ + first, sizeof(flips));
      for (flips &= slots * 0x0101010101010101ULL; flips; flips &= flips - 1) {
        const Round& round = rounds_[first + lowest_bit(flips) / 8];
        const int slot = lowest_bit(flips) % 8;
        body(slot, Index(hits_[round.hit[slot]]), round.room[slot]);
      }
    }
  }

 private:
  // What lines add up to: their duals at the end of the guessed step, and minus their entries in
  // the row.
  struct Sample {
    Floats dual, fall;

    CTP_INLINE Sample(Floats dual, Floats fall) : dual(dual), fall(fall) {}
    // GCC's own copy goes through memory in halves, and reading them whole then stalls.
    CTP_INLINE Sample(const Sample& other) : Sample(other.dual, other.fall) {}
    CTP_INLINE void operator=(const Sample& other) { dual = other.dual, fall = other.fall; }
    CTP_INLINE Sample operator+(const Sample& other) const {
      return {dual + other.dual, fall + other.fall};
    }
  };
  struct Point {
    Floats fall, length;  // `fall` is minus the rate
  };
  // A line's dual, times the sign, may not pass the limit. There its logical variable enters.
  struct DualBound {
    int line, logical;
    float sign, limit;
  };
  // The next breakpoint of each slot.
  struct Round {
    Ints hit;
    Floats room;
  };

  Floats* const costs_;        // per index, as a screen has them
  unsigned char* const full_;  // per index, a bit per slot
  DualBound* const bounds_;
  int bound_count_ = 0;
  Sample* const of_line_;
  SlotSums<typename Form::General, Sample> sums_;
  PerCell rooms_[kSlots] = {};
  Floats flow_unit_ = {};

  unsigned char* const marks_;  // per index, a bit per slot
  int* const hits_;             // indices
  // Per hit. A key is the length with the hit's number in its lowest bits, so that one minimum
  // finds both. It is all ones where the hit is no breakpoint.
  Words* const keys_;
  Point* const points_;
  unsigned hit_bits_ = 1;

  Round rounds_[kMostFlips + 1];
  unsigned char flipped_[kMostFlips + 1];  // per round, a bit per slot
  int round_count_ = 0;

  static CTP_INLINE Floats signed_by_side(Floats x, Floats costs) {
    return Screen<typename Form::General>::signed_by_side(x, costs);
  }

  CTP_INLINE SlotSteps nearest_dual_bounds() const {
    SlotSteps nearest = {FloatFlags{}, Ints{}, splat(float(infinity()))};
    const Floats *duals = dual, *rates = row;
    for (const DualBound *bound = bounds_, *end = bound + bound_count_; bound < end; ++bound) {
      const Floats rate = rates[bound->line] * bound->sign;
      const Floats room = bound->limit - duals[bound->line] * bound->sign;
      const Floats length = larger(room, Floats{}) / rate;
      const FloatFlags is_nearer = (rate > 0) & (length < nearest.length);
      nearest.entering =
          Ints(either(is_nearer, Floats(Ints{} + bound->logical), Floats(nearest.entering)));
      nearest.length = either(is_nearer, length, nearest.length);
    }
    return nearest;
  }

  // Lists the cells whose reduced cost has changed sign at `reach`, in any of these slots.
  CTP_INLINE int screen(const Form& form, Floats reach, unsigned char slots) {
    const Floats *duals = dual, *rates = row;
    Sample* const of_line = of_line_;
    for (Int line = 0; line < form.lines; ++line)
      of_line[line] = {duals[line] + reach * rates[line], -rates[line]};
    sums_.set(form, of_line_);
    sums_.each_run(form, [marks = marks_, costs = costs_](Int first, auto sum_of) {
      store_signs(marks + first, [&](int i) { return sum_of(i).dual > costs[first + i]; });
    });
    // A byte per cell becomes a bit, in place.
    unsigned char *marks = marks_, *full = full_;
    const Int count = form.indices;
    for (Int first = 0; first < count; first += kBytes) {
      unsigned bits = nonzero_mask((load(marks + first) ^ load(full + first)) & slots);
      if (first + kBytes > count) bits &= ~(~0u << (count - first));
      std::memcpy(marks + first / 8, &bits, sizeof(bits));
    }
    return list_marks(marks_, int(count + 7) / 8, hits_);
  }

  // Returns the least key.
  CTP_INLINE Words price_hits(const Form& form, int count, Floats reach) {
    const auto sums = sums_;
    const Floats* all_costs = costs_;
    const int* hits = hits_;
    Words *keys = keys_, least = ~Words{}, number = {};
    Point* points = points_;
    Ints crossed = Ints{} + count;
    const unsigned length_bits = ~hit_bits_;
    for (int i = 0; i < count; ++i, number += 1) {
      const Floats cost = all_costs[hits[i]];
      const Sample sum = sums.at(form, hits[i]);
      const Floats reduced = signed_by_side(cost - sum.dual, cost);
      const Floats fall = signed_by_side(sum.fall, cost);
      const Floats length = larger(reach - reduced / fall, Floats{});
      const FloatFlags is_missed = is_not_negative(larger(fall, reduced));
      keys[i] = (bits_of(length) & length_bits) | number | Words(is_missed);
      least = smaller(keys[i], least);
      crossed += is_missed;
      points[i] = {fall, length};
    }
    breakpoint_count = crossed;
    return least;
  }

  CTP_INLINE Words next_key(int count, Words last) const {
    const Words past = last + 1;  // smaller keys wrap round, and become the largest
    Words even = ~Words{}, odd = keys_[count - 1] - past;
    for (int i = 0; i + 1 < count; i += 2)
      even = smaller(keys_[i] - past, even), odd = smaller(keys_[i + 1] - past, odd);
    const Words next = smaller(even, odd) + past;
    return next < past ? ~Words{} : next;
  }

  // Takes each slot's breakpoints in order, until their weights add up to what is needed.
  CTP_INLINE void pass_breakpoints(int count, Words key, FloatFlags goes_on, Floats needed,
                                   SlotSteps& steps) {
    constexpr float kRoundingShare = 0x1p-20f;  // an exact repair must count as enough
    needed -= kRoundingShare * needed;
    std::memset(flipped_, 0, sizeof(flipped_));
    FloatFlags has_entered = {};
    Ints entering = {};  // a hit
    for (round_count_ = 0; count > 0; key = next_key(count, key)) {
      goes_on &= key != ~Words{};
      Round& round = rounds_[round_count_];
      const Ints hit = round.hit = Ints(key & hit_bits_) & goes_on;
      round.room =
          smaller(rooms_of(round.hit) * flow_unit_, splat(float(Cells::kScalesToFarBound)));
      needed += round.room * element_per_slot(&points_->fall, 2 * hit);

      const FloatFlags enters = round_count_ == kMostFlips ? goes_on : goes_on & (needed <= 0);
      has_entered |= enters;
      entering |= hit & enters;
      goes_on &= ~enters;
      if (!mask_of(goes_on)) break;
      flipped_[round_count_++] = mask_of(goes_on);
    }
    steps.is_found |= has_entered;
    const Ints index = from_each_slot([&](int slot) { return hits_[unsigned(entering[slot])]; });
    steps.entering = Ints(either(has_entered, Floats(index), Floats(steps.entering)));
    steps.length =
        either(has_entered, element_per_slot(&points_->length, 2 * entering), steps.length);
  }

  CTP_INLINE Floats rooms_of(const Ints& hit) const {
    const unsigned* const hits = settled(reinterpret_cast<const unsigned*>(&hit));
    Doubles rooms[kSlots / kDoubles];
    for (int part = 0; part < kSlots / kDoubles; ++part)
      rooms[part] = gather([&](int i) {
        const int slot = part * kDoubles + i;
        return rooms_[slot][Index(hits_[hits[slot]])];
      });
    return narrow(rooms);
  }
};

}  // namespace ctp::CTP_TARGET
