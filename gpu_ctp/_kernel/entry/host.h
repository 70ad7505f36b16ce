// The host entry points. host.cpp is compiled once for each instruction set and kind of form.
#pragma once

#include "../arguments.h"

namespace ctp {

using Poll = bool (*)(void*);  // returns true to stop early

namespace baseline {
template <FormKind> void solve_batch(const Batch& batch, Poll poll, void* poll_argument);
}
namespace avx2 {
template <FormKind> void solve_batch(const Batch& batch, Poll poll, void* poll_argument);
}

// `sums` has a row per block of samples.
void add_to_sums(const SolvedSamples& solved, const int* block_of, double* sums);

}  // namespace ctp
