// The host entry points. They are compiled for each instruction set, and host.cpp for each kind of
// form too.
#pragma once

#include "../arguments.h"

namespace ctp {

using Poll = bool (*)(void*);  // returns true to stop early

// A solved sample, and the row of the sums that it adds to.
struct Summed {
  int sample, block;
};

#define CTP_ENTRY_POINTS                                                                         \
  template <FormKind> void solve_batch(const Batch& batch, Poll poll, void* poll_argument);      \
  void choose_starts(const StartScores& pool, const double* drivers, Int count,                  \
                     unsigned char* chosen);                                                     \
  void prove_without(const SolvedSamples& solved, const int* cells, Int count, bool* is_proved); \
  void add_to_sums(const SolvedSamples& solved, const Summed* samples, Int count, double* sums);

namespace baseline {
CTP_ENTRY_POINTS
}
namespace avx2 {
CTP_ENTRY_POINTS
}

}  // namespace ctp
