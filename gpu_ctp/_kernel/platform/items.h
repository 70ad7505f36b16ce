// For the small GPU kernels, in which each thread works on items of its own.
#pragma once

#include "../arguments.h"
#include "packs.h"

namespace ctp::CTP_TARGET {

// body(row, column), spread over all threads.
template <class Body> CTP_INLINE void each_item(Int rows, Int columns, Body body) {
  const Int threads = Int(gridDim.x) * blockDim.x;
  CTP_ROLLED
  for (Int i = Int(blockIdx.x) * blockDim.x + threadIdx.x; i < rows * columns; i += threads) {
    const Int row = i / columns;
    body(row, i - row * columns);
  }
}

// A binary search: `is_before` holds from `first` up to the result, and not from there to `end`.
template <class Index, class Test>
CTP_INLINE Index skip_while(Index first, Index end, Test is_before) {
  while (first < end) {
    const Index middle = (first + end) / 2;
    if (is_before(middle)) first = middle + 1;
    else end = middle;
  }
  return first;
}

}  // namespace ctp::CTP_TARGET
