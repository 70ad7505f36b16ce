// The proof behind INFEASIBLE: Farkas's lemma.
//
// Weigh the lines by a ray y, with y <= 0 where a line may fall short and y >= 0 where it may be
// exceeded. Any plan x then has y'b <= (y'A) x. So no plan exists if y'b is more than (y'A) x can
// be with every cell whose weights add up to a positive number at its reach.
#pragma once

#include "cells.h"

namespace ctp::CTP_TARGET {

// Gives `ray` the signs that the senses allow, and returns whether it is then a proof.
template <class S, class Arrays> CTP_APART bool proves_infeasible(S& s, Arrays& arrays) {
  double asked = 0, given = 0, terms = 0, noise = 0;
  s.team.each(s.form.lines, [&](int line) {
    const double ceiling = s.lines.dual_ceiling[line] < infinity() ? 0 : infinity();
    const double weight = larger(smaller(s.ray[line], ceiling), s.lines.dual_floor[line]);
    s.ray[line] = magnitude(weight) > kInverseZero ? weight : 0;
    asked += s.ray[line] * s.lines.target[line];
    terms += magnitude(s.ray[line]) * s.lines.scale[line];
  });
  s.team.each(find_attractive_cells<Wanted::kWeighted>(s, arrays, s.ray), [&](int i) {
    const auto cell = s.form.cell_at(s.hits.place[i]);
    if (!s.cells.is_open(cell.index)) return;
    const double weight = larger(column_dot(s.form, cell, s.ray), 0.0);
    if constexpr (S::kHasWeights) {
      if (weight == 0) return;
      // Rounding is charged as if this one cell carried the whole proof.
      const double share = quotient(weight, column_terms(s.form, cell, s.ray));
      if (share <= kRayNoise) noise += share;
      else given += weight * cap_of(s, cell);
    } else {
      given += weight * reach_of(s, cell);
    }
  });
  const double margin = kRayNoise + (S::kHasWeights ? s.team.sum(noise) : 0);
  return s.team.sum(asked - given) > margin * s.team.sum(terms + given);
}

}  // namespace ctp::CTP_TARGET
