// Takes problems from the queue for a worker per slot, whose pivots the scout makes side by side.
#pragma once

#include <optional>

#include "../solve.h"
#include "scout.h"

namespace ctp::CTP_TARGET {

template <class Worker> class ScoutedQueue {
  using Solver = decltype(Worker::s);
  using Form = typename Solver::Form;

 public:
  // The block `scanned` must hold zeros.
  CTP_SET_UP ScoutedQueue(HostTeam& team, const Form& form, const Batch& batch, Memory& memory,
                          bool is_whole)
      : team_(team), scout_(form, memory.scanned), count_(int(smaller(batch.count, Int(kSlots)))) {
    for (int slot = 0; slot < count_; ++slot)
      workers_[slot].emplace(team, form, batch, memory, is_whole);
    for (int slot = 0; slot < kSlots && batch.count > 0; ++slot)
      scout_.attach(slot, workers_[slot % count_]->s, memory.scanned);
  }

  void solve_queue() {
    if (count_ == 0) return;
    scout_.prepare(workers_[0]->s.batch.rules);
    unsigned busy = 0;
    for (int slot = 0; slot < count_; ++slot) {
      load_rules(workers_[slot]->s);
      busy |= fill(slot) << slot;
    }
    while (busy && !team_.stopped)
      each_slot(scout_.advance(), [&](int slot) {
        workers_[slot]->end_scouted_attempt(scout_.hand_back(slot));
        workers_[slot]->finish_problem();
        busy ^= !fill(slot) << slot;
      });
  }

 private:
  HostTeam& team_;
  Scout<Solver> scout_;
  const int count_;
  std::optional<Worker> workers_[kSlots];

  // Solves problems until one is left for the scout. Returns false at the end of the queue.
  bool fill(int slot) {
    Worker& worker = *workers_[slot];
    while (!team_.cancelled(worker.s.form.places) && worker.take_problem()) {
      if (worker.load_problem() && worker.start_attempt()) {
        if (scout_.suits(worker.s) && !worker.may_need_no_pivot()) {
          scout_.take_over(slot, worker.s, worker.first_guess());
          ++worker.s.batch.counters[kScoutedProblems];
          return true;
        }
        worker.end_attempt();
      }
      worker.finish_problem();
    }
    return false;
  }
};

}  // namespace ctp::CTP_TARGET
