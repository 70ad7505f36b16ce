// Rounding single numbers to whole ones.
#pragma once

#include "shuffles.h"

namespace ctp::CTP_TARGET {

constexpr double kLargestWhole = 0x1p53;

CTP_INLINE double floor_of_one(double x) { return element(floor_of(splat(x)), 0); }
CTP_INLINE double nearest_whole(double x) {
  return magnitude(x) < kLargestWhole / 2 ? floor_of_one(x + 0.5) : x;
}

}  // namespace ctp::CTP_TARGET
