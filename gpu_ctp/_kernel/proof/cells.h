// What both proofs need to know about the cells. They read the caller's own costs and capacities,
// every cell of them, in float64, and trust neither the screen's costs nor the inverse.
#pragma once

#include "../state/full_cells.h"
#include "../state/search.h"
#include "weighted.h"

namespace ctp::CTP_TARGET {

template <class General> struct ProofArrays {
  typename General::template Sums<double> sums;
  FullCellPass<General> full_pass;
  double* const miss;     // per line: its target less what the plan puts on it
  double* const surplus;  // per line

  CTP_INLINE ProofArrays(const General& form, Memory& memory)
      : sums(form, memory.scanned, memory.far),
        full_pass(form, memory),
        miss(memory.near.take<double>(form.padded_lines)),
        surplus(memory.near.take<double>(form.padded_lines)) {}
};

// The most that a cell needs to carry above its minimum: its room, or what its lines allow or ask.
template <class S> CTP_INLINE double reach_of(const S& s, const typename S::Cell& cell) {
  double allowed = infinity(), asked = 0;
  each_entry(s.form, cell, [&](int line, One) {
    allowed = smaller(allowed, s.lines.dual_floor[line] < 0 ? s.lines.quantity[line] : infinity());
    asked = larger(asked, s.lines.quantity[line]);
  });
  if (s.cells.cost[cell.index] < 0 && !s.pricing.feasibility_only) asked = infinity();
  return smaller(s.cells.room[cell.index], allowed < infinity() ? allowed : asked);
}

enum class Wanted {
  kWeighted,    // the cells whose lines' weights add up to more than zero
  kWrongSided,  // the nonbasic cells where they add up to more than the cost, or else are full
};

template <Wanted Kind, class S, class Arrays>
CTP_STEP int find_attractive_cells(S& s, Arrays& arrays, const double* weights) {
  constexpr bool kWithCosts = Kind != Wanted::kWeighted;
  arrays.sums.set(s.team, s.form, weights);
  const int columns = s.form.columns, length = s.form.indices;
  arrays.sums.sink_padding(s.team, s.form);
  return arrays.sums.read(s.form, [&](auto minus_weights) {
    return find_cells(
        s, [=, costs = s.cells.cost, screen = s.screen.costs()](Int row, Int column, Int place) {
          const auto is_attractive = narrow_flags([=](int part) {
            const Int first = column + part * kDoubles;
            const Doubles cost =
                kWithCosts ? costs.pack(Index(row * columns), first, length) : Doubles{};
            return minus_weights(cost, row, first) < 0;
          });
          if constexpr (!kWithCosts) return mask_of(is_attractive);
          const Floats states = load(screen + place);
          return mask_of(is_attractive ^ decltype(s.screen)::are_full(states)) &
                 ~mask_of(decltype(s.screen)::are_basic(states));
        });
  });
}

}  // namespace ctp::CTP_TARGET
