#include "host.h"

#include <new>

#include "host_team.h"
#include "solve.h"

namespace ctp::CTP_TARGET {
namespace {

struct Block {
  static constexpr std::align_val_t kCacheLine{64};
  unsigned char* bytes;

  explicit Block(Int size) : bytes(static_cast<unsigned char*>(operator new(size, kCacheLine))) {}
  Block(const Block&) = delete;
  ~Block() { operator delete(bytes, kCacheLine); }
};

template <int KnownAxes> void run(HostTeam team, const Batch& batch) {
  const Shape<KnownAxes> shape(int(batch.axes), int(batch.split), batch.size);
  const Workspace sizes(shape, nullptr, nullptr);
  const Block near(sizes.near_bytes), far(sizes.far_bytes);
  solve_queue(team, shape, batch, near.bytes, far.bytes);
}

}  // namespace

void solve_batch(const Batch& batch, Poll poll, void* poll_argument) {
  const HostTeam team{poll, poll_argument};
  switch (batch.axes) {
    case 2: return run<2>(team, batch);
    case 3: return run<3>(team, batch);
    case 4: return run<4>(team, batch);
    default: return run<0>(team, batch);
  }
}

}  // namespace ctp::CTP_TARGET
