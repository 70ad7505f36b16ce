// Searches a batch of programs on one CPU thread. The build defines CTP_TARGET.
#include "../mixed/search.h"
#include "../platform/allocation.h"
#include "../platform/host_team.h"
#include "host.h"

namespace ctp::CTP_TARGET {

void search_programs(const Programs& programs, Poll poll, void* poll_argument) {
  HostTeam team{poll, poll_argument};
  Block sizes = Memory::for_measuring(&team).far;
  mixed::Search<HostTeam>(team, programs, sizes);
  const Allocation memory(sizes.used(), false);
  Block block = memory.block();
  mixed::Search<HostTeam>(team, programs, block).solve_queue();
}

}  // namespace ctp::CTP_TARGET
