// Solves a batch on one CPU thread. The build defines CTP_TARGET, CTP_FORM_KIND and CTP_UNROLLS.
#include "host.h"

#include <cstdint>
#include <cstdlib>
#include <new>
#include <type_traits>

#include "../forms/grid.h"
#include "../forms/route_list.h"
#include "../forms/zones.h"
#include "../solve.h"
#include "../state/sparse_inverse.h"
#if CTP_VECTOR_BYTES == 32
#include "../scout/queue.h"
#endif

namespace ctp::CTP_TARGET {
namespace {

class Allocation {
 public:
  // Large zeroed blocks cost nothing until they are touched.
  Allocation(Int size, bool zeroed)
      : bytes_(zeroed ? std::calloc(size + kCacheLine, 1) : std::malloc(size + kCacheLine)) {
    if (!bytes_) throw std::bad_alloc();
  }
  Allocation(const Allocation&) = delete;
  ~Allocation() { std::free(bytes_); }

  Block block() const {
    return Block(static_cast<unsigned char*>(bytes_) +
                 -reinterpret_cast<std::uintptr_t>(bytes_) % kCacheLine);
  }

 private:
  static constexpr std::uintptr_t kCacheLine = 64;
  void* const bytes_;
};

// A `Queue` is a Worker, or is built like one.
template <class Queue, class Form>
void run_queue(HostTeam& team, const Form& form, const Batch& batch, bool zeroes_scanned,
               bool zeroes_rest) {
  Memory sizes = Memory::for_measuring(&team);
  Queue(team, form, batch, sizes, batch.whole.is_wanted);
  const Allocation near(sizes.near.used(), zeroes_rest);
  const Allocation scanned(sizes.scanned.used(), zeroes_scanned);
  const Allocation far(sizes.far.used(), zeroes_rest);
  Memory memory = {near.block(), scanned.block(), far.block()};
  Queue(team, form, batch, memory, batch.whole.is_wanted).solve_queue();
}

#if CTP_VECTOR_BYTES == 32
template <class Form> void run_scouted(HostTeam& team, const Form& form, const Batch& batch) {
  run_queue<ScoutedQueue<Worker<HostTeam, Form, ScoutedInverse>>>(team, form, batch, true, false);
}

template <int KnownAxes>
void run_scouted(HostTeam& team, const Grid<KnownAxes>& grid, const Batch& batch) {
  const typename SmallGrid<KnownAxes>::Tables tables(grid);
  run_scouted(team, SmallGrid<KnownAxes>(grid, tables), batch);
}
#endif

template <class Form, class Inverse> void run(HostTeam team, const Batch& batch) {
  const FormTables& tables = batch.form;
  const Form form({int(tables.limits), int(tables.lines), int(tables.cells), int(tables.rows),
                   int(tables.columns), int(tables.split)},
                  tables);
#if CTP_VECTOR_BYTES == 32
  if constexpr (std::is_same_v<Inverse, DenseInverse>)
    if (suits_scout(batch)) return run_scouted(team, form, batch);
#endif
  run_queue<Worker<HostTeam, Form, Inverse>>(team, form, batch, false, Inverse::kNeedsZeroedMemory);
}

// The usual numbers of limits get code of their own, except in the build for old processors.
template <template <int> class Form, class Inverse>
void run_unrolled(HostTeam team, const Batch& batch) {
  if constexpr (CTP_UNROLLS) {
    if constexpr (Form<0>::kIsGrid)
      if (batch.form.limits == 2) return run<Form<2>, Inverse>(team, batch);
    if (batch.form.limits == 3) return run<Form<3>, Inverse>(team, batch);
    if (batch.form.limits == 4) return run<Form<4>, Inverse>(team, batch);
  }
  run<Form<0>, Inverse>(team, batch);
}

}  // namespace

template <FormKind Kind> void solve_batch(const Batch& batch, Poll poll, void* poll_argument) {
  const HostTeam team{poll, poll_argument};
#if CTP_VECTOR_BYTES == 32
  // The scout beats even a sparse inverse, unless most of the work is a search for whole plans.
  if constexpr (Kind == kRouteListWithSparseInverse)
    if (suits_scout(batch) && !batch.whole.is_wanted)
      return solve_batch<kRouteList>(batch, poll, poll_argument);
#endif
  if constexpr (Kind == kGrid) run_unrolled<Grid, DenseInverse>(team, batch);
  else if constexpr (Kind == kRouteList) run_unrolled<RouteList, DenseInverse>(team, batch);
  else run_unrolled<RouteList, SparseInverse>(team, batch);
}

extern template void solve_batch<kRouteList>(const Batch&, Poll, void*);
template void solve_batch<CTP_FORM_KIND>(const Batch&, Poll, void*);

}  // namespace ctp::CTP_TARGET
