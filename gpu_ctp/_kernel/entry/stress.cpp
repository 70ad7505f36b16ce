// Adds up a stress test's samples on the host. stress.cu is for a GPU.
#include <algorithm>
#include <vector>

#include "../stress/figures.h"
#include "host.h"

namespace ctp::CTP_TARGET {

void add_to_sums(const SolvedSamples& solved, Int block_size, double* sums) {
  std::vector<double> figures(3 * solved.lines), duals(solved.lines + 1);
  // A copy of the duals has a zero for the spare line.
  const auto dual_of = [of_line = duals.data()](Int line) { return of_line[line]; };
  const Int of_lines = Int(figures.size()), drivers = solved.driver_count, cells = solved.cells;
  const Int per_block = of_lines + kDriverSums * drivers + 2 * cells;
  for (Int sample = 0; sample < solved.count; ++sample) {
    double* const lines = sums + sample / block_size * per_block;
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
    const Int ones = solved.cell_weights ? 0 : solved.entries;
    if (ones == 3) each_full_route<3>(solved, sample, dual_of, note);
    else if (ones == 4) each_full_route<4>(solved, sample, dual_of, note);
    else each_full_route(solved, sample, dual_of, note);
  }
}

const char* vectors() { return CTP_VECTOR_NAME; }

}  // namespace ctp::CTP_TARGET
