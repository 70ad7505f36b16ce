// What a stress test does around the solve on the host. stress.cu is for a GPU.
#include <algorithm>
#include <vector>

#include "../state/prefetch.h"
#include "../stress/left_out.h"
#include "../stress/nearest_start.h"
#include "host.h"

namespace ctp::CTP_TARGET {
namespace {

// The sums take the samples by block, an order that the processor cannot foresee.
constexpr Int kSamplesAhead = 4;

CTP_INLINE void prefetch_sample(const SolvedSamples& s, Int sample) {
  prefetch_row(s.drivers, sample, s.driver_count);
  prefetch_results(s.out, sample, s.lines);
  prefetch_factors(s.cost, sample);
  prefetch_factors(s.capacity, sample);
  prefetch_row(s.out.full_start, sample, 1);
}

CTP_INLINE void prefetch_full_cells(const SolvedSamples& s, Int sample) {
  prefetch_row(s.out.full_cells + s.out.full_start[sample], 0, s.out.full_count[sample]);
}

}  // namespace

void choose_starts(const StartScores& pool, const double* drivers, Int count,
                   unsigned char* chosen) {
  std::vector<float> point(pool.driver_count + 1);
  for (Int sample = 0; sample < count; ++sample)
    chosen[sample] = static_cast<unsigned char>(
        nearest_start(pool, drivers + sample * pool.driver_count, point.data()));
}

void prove_without(const SolvedSamples& solved, const int* cells, Int count, bool* is_proved) {
  LeftOutRoutes routes(solved, cells, count);
  for (Int first = 0; first < solved.count; first += routes.kSamples) {
    const unsigned wanting = routes.find_wanting(first);
    for (Int i = 0; i < routes.kSamples && first + i < solved.count; ++i)
      is_proved[first + i] = solved.out.status[first + i] == kOptimal && !(wanting >> i & 1);
  }
}

void add_to_sums(const SolvedSamples& solved, const Summed* samples, Int count, double* sums) {
  std::vector<double> figures(3 * solved.lines), duals(solved.lines + 1);
  // A copy of the duals has a zero for the spare line.
  const auto dual_of = [of_line = duals.data()](Int line) { return of_line[line]; };
  const Int of_lines = Int(figures.size()), drivers = solved.driver_count, cells = solved.cells;
  for (const Summed* next = samples; next < samples + count; ++next) {
    const Int sample = next->sample;
    if (samples + count - next > kSamplesAhead) {
      prefetch_sample(solved, next[kSamplesAhead].sample);
      prefetch_full_cells(solved, next[kSamplesAhead / 2].sample);
    }
    double* const lines = sums + next->block * (of_lines + kDriverSums * drivers + 2 * cells);
    double *const of_drivers = lines + of_lines, *const routes = of_drivers + kDriverSums * drivers;
    const int status = solved.out.status[sample];
    const double objective = solved.out.objective[sample];
    const double* const factors = solved.drivers + sample * drivers;
#pragma GCC ivdep
    for (Int i = 0; i < drivers; ++i)
      add_driver(factors[i], status, objective, of_drivers + i, drivers);
    if (status != kOptimal) continue;
    write_line_figures(solved, sample, figures.data());
    for (Int i = 0; i < of_lines; ++i) lines[i] += figures[i];
    std::copy_n(solved.out.duals + sample * solved.lines, solved.lines, duals.data());
    const auto note = [routes, savings = routes + cells](Int cell, double saving) {
      routes[cell] += 1, savings[cell] += saving;
    };
    if (solved.limits == 3) each_full_route<3>(solved, sample, dual_of, note);
    else if (solved.limits == 4) each_full_route<4>(solved, sample, dual_of, note);
    else each_full_route(solved, sample, dual_of, note);
  }
}

}  // namespace ctp::CTP_TARGET
