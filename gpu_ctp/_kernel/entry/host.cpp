// Solves a batch on one CPU thread. The build defines CTP_TARGET, CTP_FORM_KIND and CTP_UNROLLS.
#include "host.h"

#include <type_traits>

#include "../forms/zones.h"
#include "../platform/allocation.h"
#include "../solve.h"
#include "../state/sparse_inverse.h"
#if CTP_VECTOR_BYTES
#include "../scout/queue.h"
#endif

namespace ctp::CTP_TARGET {
namespace {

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

Sizes sizes_of(const FormTables& tables) {
  return {int(tables.limits), int(tables.lines),   int(tables.cells),
          int(tables.rows),   int(tables.columns), int(tables.split)};
}

// Calls use(form), with a form that is unrolled if it has one of these numbers of limits. A quick
// build unrolls nothing.
template <class General, int... Unrolls, class Use>
void with_form(const FormTables& tables, Use use) {
  const Sizes sizes = sizes_of(tables);
  if constexpr (CTP_UNROLLS)
    if (((tables.limits == Unrolls && (use(Unrolled<General, Unrolls>(sizes, tables)), true)) ||
         ...))
      return;
  use(General(sizes, tables));
}

template <class General, class Inverse, int... Unrolls>
void run(HostTeam& team, const Batch& batch) {
  with_form<General, Unrolls...>(batch.form, [&](auto form) {
    run_queue<Worker<HostTeam, decltype(form), Inverse>>(team, form, batch, false,
                                                         Inverse::kNeedsZeroedMemory);
  });
}

#if CTP_VECTOR_BYTES
using SquareInverse = ScoutedInverse;

template <class Form> void run_with_scout(HostTeam& team, const Form& form, const Batch& batch) {
  // On a general form, the worker of the batches without a scout will do.
  constexpr bool kIsSpecial = !std::is_same_v<Form, typename Form::General>;
  run_queue<ScoutedQueue<Worker<HostTeam, Form, ScoutedInverse, true, true, kIsSpecial>>>(
      team, form, batch, true, false);
}

// Returns false, having done nothing, if the batch is not for the scout.
template <FormKind Kind> bool run_scouted(HostTeam& team, const Batch& batch) {
  if (!suits_scout(batch)) return false;
  if constexpr (Kind == kGrid) {
    const Grid grid(sizes_of(batch.form), batch.form);
    const SmallGrid::Tables tables(grid);
    run_with_scout(team, SmallGrid(grid, tables), batch);
  } else if constexpr (Kind == kRouteList) {
    with_form<RouteList, 3, 4>(batch.form, [&](auto list) { run_with_scout(team, list, batch); });
  } else {
    // The scout beats even a sparse inverse, unless most of the work is a search for whole plans.
    if (batch.whole.is_wanted) return false;
    solve_batch<kRouteList>(batch, team.poll, team.poll_argument);
  }
  return true;
}
#else
using SquareInverse = DenseInverse;

template <FormKind> bool run_scouted(HostTeam&, const Batch&) { return false; }
#endif

}  // namespace

// Each unrolled form takes seconds to compile, so there is one only where it pays.
template <FormKind Kind> void solve_batch(const Batch& batch, Poll poll, void* poll_argument) {
  HostTeam team{poll, poll_argument};
  if constexpr (Kind < kWeightedList)
    if (run_scouted<Kind>(team, batch)) return;
  if constexpr (Kind == kWeightedList) run<WeightedList, DenseInverse, 3, 4>(team, batch);
  else if constexpr (Kind == kWeightedListWithSparseInverse)
    run<WeightedList, SparseInverse, 3, 4>(team, batch);
  else if constexpr (Kind == kGrid) run<Grid, SquareInverse, 4>(team, batch);
  else if constexpr (Kind == kRouteList) run<RouteList, SquareInverse>(team, batch);
  else run<RouteList, SparseInverse, 3, 4>(team, batch);
}

extern template void solve_batch<kRouteList>(const Batch&, Poll, void*);
template void solve_batch<CTP_FORM_KIND>(const Batch&, Poll, void*);

}  // namespace ctp::CTP_TARGET
