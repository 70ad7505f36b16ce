// The host entry points. They are compiled for each instruction set, and host.cpp for each kind of
// form too.
#pragma once

#include "../arguments.h"

namespace ctp {

using Poll = bool (*)(void*);  // returns true to stop early

#define CTP_ENTRY_POINTS                                                                    \
  template <FormKind> void solve_batch(const Batch& batch, Poll poll, void* poll_argument); \
  void search_programs(const Programs& programs, Poll poll, void* poll_argument);           \
  void add_to_sums(const SolvedSamples& solved, Int block_size, double* sums);              \
  const char* vectors();

namespace baseline {
CTP_ENTRY_POINTS
}
namespace avx2 {
CTP_ENTRY_POINTS
}

}  // namespace ctp
