// A CPU asks early for the short rows of the batch's arrays that it will need. It visits each array
// only once per problem, which is too seldom for the processor to see the pattern. On a
// GPU all this compiles to nothing.
#pragma once

#include "../arguments.h"
#include "../platform/packs.h"

namespace ctp::CTP_TARGET {

// Only its start: the processor itself fetches the rest of a long row.
template <class T> CTP_INLINE void prefetch_row(const T* rows, Int row, Int length) {
  constexpr Int kCacheLine = 64, kMostBytes = 8 * kCacheLine;
  const char* first = reinterpret_cast<const char*>(rows + row * length);
  for (Int at = 0; at < smaller(length * Int(sizeof(T)), kMostBytes); at += kCacheLine)
    prefetch(reinterpret_cast<const double*>(first + at));
}

CTP_INLINE void prefetch_factors(const CellInput& input, Int problem) {
  prefetch_row(input.factors, problem, input.group_count);
}

CTP_INLINE void prefetch_inputs(const Batch& batch, Int problem, int limits) {
  for (int limit = 0; limit < limits; ++limit)
    prefetch_row(batch.quantity[limit], problem, batch.quantity_stride[limit]);
  prefetch_factors(batch.cost, problem);
  prefetch_factors(batch.capacity, problem);
}

CTP_INLINE void prefetch_results(const Outputs& out, Int problem, Int lines) {
  prefetch_row(out.basis, problem, lines);
  prefetch_row(out.values, problem, lines);
  prefetch_row(out.duals, problem, lines);
}

}  // namespace ctp::CTP_TARGET
