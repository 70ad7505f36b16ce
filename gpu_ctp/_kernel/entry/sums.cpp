// Adds solved samples to a stress test's sums on the host. stress.cu does the same on a GPU.
#include <vector>

#include "../stress/figures.h"
#include "host.h"

namespace ctp {

void add_to_sums(const SolvedSamples& solved, const int* block_of, double* sums) {
  using namespace CTP_TARGET;
  std::vector<double> figures(3 * solved.lines);
  const Int of_lines = Int(figures.size()), drivers = solved.driver_count, cells = solved.cells;
  for (Int sample = 0; sample < solved.count; ++sample) {
    double* const lines = sums + block_of[sample] * (of_lines + kDriverSums * drivers + 2 * cells);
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

}  // namespace ctp
