// Steps on whole arrays whose length is a number of packs.
#pragma once

#include "packs.h"

namespace ctp::CTP_TARGET {

template <class Team, class Number>
CTP_INLINE void copy(Team& team, Number* to, const Number* from, int count) {
  team.template each<kWidth<Number>>(count, [=](int i) { store(to + i, load(from + i)); });
}

// The same, for a long array in a GPU's global memory.
template <class Team, class Number>
CTP_INLINE void copy_long(Team& team, Number* to, const Number* from, int count) {
  team.template stream<kWidth<Number>>(
      count, [=](Int i) { return load(from + i); }, [=](Int i, auto pack) { store(to + i, pack); });
}

template <class Team> CTP_INLINE void clear(Team& team, double* array, int count) {
  team.template each<kDoubles>(count, [=](int i) { store(array + i, Doubles{}); });
}

// to += factor * from
template <class Team>
CTP_INLINE void add_multiple(Team& team, double* to, double factor, const double* from, int count) {
  team.template each<kDoubles>(
      count, [=](int i) { store(to + i, load(to + i) + factor * load(from + i)); });
}

}  // namespace ctp::CTP_TARGET
