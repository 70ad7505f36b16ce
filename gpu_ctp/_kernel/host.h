// The host entry points: host.cpp is compiled once per instruction set.
#pragma once

#include "batch.h"

namespace ctp {

using Poll = bool (*)(void*);  // returns true to stop early

namespace baseline {
void solve_batch(const Batch& batch, Poll poll, void* poll_argument);
}
namespace avx2 {
void solve_batch(const Batch& batch, Poll poll, void* poll_argument);
}

}  // namespace ctp
