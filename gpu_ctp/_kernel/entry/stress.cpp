// What a stress test does around the solve on the host. stress.cu is for a GPU.
#include <vector>

#include "../stress/left_out.h"
#include "../stress/nearest_start.h"
#include "host.h"

namespace ctp::CTP_TARGET {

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
  std::vector<double> figures(3 * solved.lines);
  const Int of_lines = Int(figures.size()), drivers = solved.driver_count, cells = solved.cells;
  for (const Summed* next = samples; next < samples + count; ++next) {
    const Int sample = next->sample;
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
    const auto note = [=](int cell, double saving) {
      routes[cell] += 1, routes[cells + cell] += saving;
    };
    if (solved.limits == 3) each_full_route<3>(solved, sample, note);
    else if (solved.limits == 4) each_full_route<4>(solved, sample, note);
    else each_full_route(solved, sample, note);
  }
}

}  // namespace ctp::CTP_TARGET
