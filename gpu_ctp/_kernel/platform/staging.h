// For a loop that looks up two numbers per item, and then calculates with packs of them.
#pragma once

#include "memory.h"

namespace ctp::CTP_TARGET {

class Staging {
 public:
  CTP_INLINE Staging(Block& block, int most)
      : first_(block.take<double>(kHasVectors ? most : 0)),
        second_(block.take<double>(kHasVectors ? most : 0)) {}

  // look_up(i, first, second) sets the numbers of item i, and use(i, firsts, seconds) takes those
  // of the pack of items from i on. With vectors, all are looked up before any is used.
  template <class Team, class LookUp, class Use>
  CTP_INLINE void each_pack(Team& team, int count, LookUp look_up, Use use) const {
    if constexpr (kHasVectors) team.each(count, [&](int i) { look_up(i, first_[i], second_[i]); });
    team.template each<kDoubles>(count, [&](int i) {
      Doubles firsts, seconds;
      if constexpr (kHasVectors) firsts = load(first_ + i), seconds = load(second_ + i);
      else look_up(i, firsts, seconds);
      use(i, firsts, seconds);
    });
  }

 private:
  double *const first_, *const second_;
};

}  // namespace ctp::CTP_TARGET
