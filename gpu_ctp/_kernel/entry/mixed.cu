// The CUDA entry points of the search in mixed/. A block is one warp, and one build serves all
// sizes.
#define CTP_SHARED 0  // all its arrays are in global memory
#include "../mixed/search.h"
#include "../platform/cuda_team.h"

namespace ctp::CTP_TARGET {

using Team = CudaTeam<kWarp>;

CTP_INLINE Int bytes_per_team(const Programs& programs, void* anywhere) {
  Team team{};
  Block sizes = Memory::for_measuring(anywhere).far;
  mixed::Search<Team>(team, programs, sizes);
  return sizes.used();
}

}  // namespace ctp::CTP_TARGET

extern "C" __global__ void measure_search(const __grid_constant__ ctp::Programs programs,
                                          long long* bytes) {
  *bytes = ctp::CTP_TARGET::bytes_per_team(programs, bytes);
}

extern "C" __global__ void __launch_bounds__(32, 1)
    search_programs(const __grid_constant__ ctp::Programs programs, unsigned char* memory) {
  using namespace ctp::CTP_TARGET;
  Team team{};
  Block block(memory + blockIdx.x * bytes_per_team(programs, memory));
  mixed::Search<Team>(team, programs, block).solve_queue();
}
