// The scout: a rough dual simplex that finds the likely optimal basis of several problems at
// once: as many as a pack holds floats.
//
// One small problem leaves most of a pack empty, and each step of its pivots waits for the last. So
// the scout takes problems over from their solvers after the start, makes their pivots side by side
// in float32, and hands each back when it looks optimal. It proves nothing: the solver checks that
// basis in float64 like any other, and pivots on if it must.
#pragma once

#include "../simplex/dual.h"
#include "bases.h"
#include "ratio_tests.h"

namespace ctp::CTP_TARGET {

// With more places the packs of costs outgrow the cache, and a grid has its working set.
inline bool suits_scout(const Batch& batch) {
  const FormTables& form = batch.form;
  return batch.may_scout && batch.method == kDual && form.lines <= kMostLines &&
         form.rows * padded(int(form.columns)) < WorkingSet<Grid>::kLeastPlaces;
}

template <class S> class Scout {
  using Form = typename S::Form;

 public:
  // `block` must hold zeros.
  CTP_SET_UP Scout(const Form& form, Block& block)
      : form_(form), tests_(form, block), bases_(form.lines) {}

  // Every slot needs a solver, but idle slots may share one.
  CTP_SET_UP void attach(int slot, S& s, Block& block) {
    solvers_[slot] = &s;
    s.inverse.hand_to_scout();
    bases_[slot] = RoughBasis(form_, s.inverse, block);
  }

  // Once, before the first problem.
  CTP_SET_UP void prepare(const Rules& rules) { tests_.prepare(form_, rules); }

  // Whether float32 can hold the problem, and tell its smallest quantity from rounding.
  static CTP_INLINE bool suits(S& s) {
    constexpr double kLeastShare = 1e-4, kRange = 1e15;
    const auto fits = [](double size) { return 1 / kRange < size && size < kRange; };
    return !s.pricing.feasibility_only && fits(s.cells.costs.smallest) &&
           fits(s.cells.flow_scale) && s.lines.least_scale * s.cells.flow_unit > kLeastShare &&
           s.inverse.use_adjugate();
  }

  void take_over(int slot, S& s, StepGuess guess) {
    constexpr Int kTurnsPerLine = 16;  // a problem that needs more is stalling
    bases_.copy_from(slot, s);
    tests_.set_rooms(slot, s.cells);
    for (int line = 0; line < form_.lines; ++line) tests_.dual[line][slot] = narrow(s.dual[line]);
    tests_.set_costs(form_, slot, s.screen.costs());
    mean_step_[slot] = narrow(guess.length / StepGuess::kTimesMean);
    growth_[slot] = 1;
    turns_left_[slot] = int(smaller(s.batch.max_iterations, kTurnsPerLine * form_.lines));
    is_busy_[slot] = -1;
  }

  // Pivots until some problems are done, and returns their slots.
  unsigned advance() {
    for (;; turn()) {
      const FloatFlags is_sound =
          (bases_.determinants >= 1) & (bases_.determinants < ScoutedInverse::kLargestDeterminant);
      const FloatFlags is_done = (bases_.rows < 0) | (turns_left_ <= 0) | ~is_sound;
      if (const unsigned done = mask_of(is_busy_ & is_done)) return done;
    }
  }

  // Leaves the solver with its basis and inverse, and returns whether that looks optimal.
  bool hand_back(int slot) {
    is_busy_[slot] = 0;
    const bool is_sound = bases_[slot].copy_to(solvers_[slot]->inverse);
    if (!is_sound) rebuild_basis(general(*solvers_[slot]));
    return is_sound && bases_.rows[slot] < 0;
  }

 private:
  // A guess that falls short wastes a whole turn, so it is longer than the solver's.
  static constexpr float kTimesMean = 3, kFirstGrowth = 4, kLargestGrowth = 1e6f;

  const Form& form_;
  RatioTests<Form> tests_;
  S* solvers_[kSlots] = {};
  RoughBases bases_;

  // Per slot.
  FloatFlags is_busy_ = {};
  Ints turns_left_ = {};
  Floats mean_step_ = {}, growth_ = {};

  // One pivot of each problem whose guess of the step is long enough.
  void turn() {
    const Form form = form_;
    const LeavingRows leaving = bases_.load_rows(is_busy_, tests_.row);
    const SlotSteps steps = tests_.run(form, is_busy_, leaving.violation,
                                       kTimesMean * mean_step_ * growth_ / bases_.determinants);
    for (int line = 0; line < form.lines; ++line)
      tests_.dual[line] += steps.length * tests_.row[line];
    learn_from(steps);
    const unsigned found = mask_of(steps.is_found);
    int entering[kSlots];
    bases_.with_packs([&](auto packs) { load_columns<packs.count>(steps, entering); });
    float starts[kSlots];
    each_slot(found, [&](int slot) {
      starts[slot] = exchange(slot, entering[slot], leaving.too_high[slot]);
    });
    bases_.pivot(found, leaving, tests_.row, starts);
  }

  // After the flips that the steps have passed. Gives each slot's entering variable.
  template <int Packs> CTP_INLINE void load_columns(const SlotSteps& steps, int* entering) {
    const Form form = form_;
    const unsigned found = mask_of(steps.is_found);
    tests_.each_flip(found, [&](int slot, Index index, float room) {
      const int place = form.place_at(index);
      auto& screen = solvers_[slot]->screen;
      bases_[slot].template free_flow<Packs>(form, form.cell_at(place),
                                             float(-screen.side(place)) * room);
      screen.flip(place);
      tests_.set_cost(slot, index, screen.costs()[place]);
    });
    each_slot(found, [&](int slot) {
      const int found_as = steps.entering[slot];
      entering[slot] = form.is_cell(found_as) ? form.place_at(Index(found_as)) : found_as;
      bases_[slot].template load_column<Packs>(form, entering[slot]);
    });
  }

  CTP_INLINE void learn_from(const SlotSteps& steps) {
    const Floats length = steps.length * bases_.determinants;
    const Floats kept = tests_.breakpoint_count > StepGuess::kUsualHits
                            ? splat(float(StepGuess::kKeptAfterOvershoot))
                            : splat(float(StepGuess::kKept));
    mean_step_ = length > 0 ? length + kept * (mean_step_ - length) : mean_step_;
    const FloatFlags fell_short = is_busy_ & ~steps.is_found;
    turns_left_ = (fell_short & (growth_ > kLargestGrowth)) ? Ints{} : turns_left_ + is_busy_;
    growth_ = fell_short ? kFirstGrowth * growth_ * growth_ : splat(1.0f);
  }

  // The solver keeps the cells' states, and the ratio tests have a copy.
  CTP_INLINE void mirror(int slot, int place) {
    tests_.set_cost(slot, form_.index_of(place), solvers_[slot]->screen.costs()[place]);
  }

  // Notes who is basic. Returns the value that the entering variable had.
  CTP_INLINE float exchange(int slot, int entering, bool leaves_full) {
    S& s = *solvers_[slot];
    const int row = bases_.rows[slot], leaving = s.basis.variable[row];
    s.basis.variable[row] = entering;
    s.basis.upper[row] = upper_of(s, entering);
    const float upper = bases_[slot].upper[row] = narrow(s.basis.upper[row] * s.cells.flow_unit);
    ++s.budget.iterations;
    if (s.form.is_cell(leaving)) mark_nonbasic(s, leaving, leaves_full), mirror(slot, leaving);
    if (!s.form.is_cell(entering)) return 0;
    const float start = upper * s.screen.is_full(entering);
    s.screen.mark_basic(entering);
    mirror(slot, entering);
    return start;
  }
};

}  // namespace ctp::CTP_TARGET
