// The CUDA entry points. A block is one team, and takes problems from the queue until none is left.
// The launcher defines the shape (CTP_SIZE_0 and on, CTP_AXES, CTP_SPLIT), the lanes of a team
// (CTP_LANES), and whether the near workspace is in shared memory (CTP_SHARED).
#include "cuda_team.h"
#include "solve.h"

namespace ctp::CTP_TARGET {

using Team = CudaTeam<CTP_LANES>;

CTP_INLINE Shape<CTP_AXES> compiled_shape() {
  const Int size[kMaxAxes] = {CTP_SIZE_0, CTP_SIZE_1, CTP_SIZE_2, CTP_SIZE_3,
                              CTP_SIZE_4, CTP_SIZE_5, CTP_SIZE_6, CTP_SIZE_7};
  return {CTP_AXES, CTP_SPLIT, size};
}

CTP_INLINE Int global_bytes_per_team(const Workspace& sizes) {
  return sizes.far_bytes + (CTP_SHARED ? 0 : sizes.near_bytes);
}

}  // namespace ctp::CTP_TARGET

extern __shared__ double shared_memory[];

// Reports the bytes of shared and of global memory that one team needs.
extern "C" __global__ void measure_workspace(long long* bytes) {
  using namespace ctp::CTP_TARGET;
  const Workspace sizes(compiled_shape(), nullptr, nullptr);
  bytes[0] = Team::kScratchBytes + (CTP_SHARED ? sizes.near_bytes : 0);
  bytes[1] = global_bytes_per_team(sizes);
}

extern "C" __global__ void __launch_bounds__(CTP_LANES, 1)
    solve_batch(const __grid_constant__ ctp::Batch batch, unsigned char* global_memory) {
  using namespace ctp::CTP_TARGET;
  const auto shape = compiled_shape();
  const Workspace sizes(shape, nullptr, nullptr);
  unsigned char* shared = reinterpret_cast<unsigned char*>(shared_memory);
  unsigned char* far = global_memory + blockIdx.x * global_bytes_per_team(sizes);
  Team team{reinterpret_cast<Pick*>(shared)};
  solve_queue(team, shape, batch, CTP_SHARED ? shared + Team::kScratchBytes : far + sizes.far_bytes,
              far);
}
