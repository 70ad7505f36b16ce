// What one solved sample adds to a stress test's sums, on a CPU and on a GPU.
// `_studies/stress/sums.py` is the twin in NumPy.
#pragma once

#include "../forms/columns.h"

namespace ctp::CTP_TARGET {

// Pairs of sets of lines are laid out as in Ties.
template <class Body>
CTP_INLINE void each_line(const int* start, const int* lines, Int set, Body body) {
  for (int i = start[set]; i < start[set + 1]; ++i) body(lines[i]);
}

// Three numbers per line of an optimal sample: whether it binds, its price, and its shortfall.
CTP_INLINE void write_line_figures(const SolvedSamples& s, Int sample, double* figures) {
  const Int lines = s.lines;
  const int* basis = s.out.basis + sample * lines;
  const double *values = s.out.values + sample * lines, *duals = s.out.duals + sample * lines;
  double *binds = figures, *price = binds + lines, *shortfall = price + lines;
  for (Int line = 0; line < lines; ++line)
    binds[line] = 1, price[line] = duals[line], shortfall[line] = 0;
  for (Int row = 0; row < lines; ++row) {
    const Int logical = basis[row] - s.cells;
    if (logical < 0 || logical >= 2 * lines || values[row] == 0) continue;
    binds[logical < lines ? logical : logical - lines] = 0;
    if (logical < lines && s.prices[logical] < infinity()) shortfall[logical] = values[row];
  }
  for (Int tie = s.ties.count - 1; tie >= 0; --tie) {
    const double shift = price[s.zero_line[tie]];
    each_line(s.ties.start, s.ties.lines, 2 * tie + 1, [=](int line) { price[line] -= shift; });
    each_line(s.ties.start, s.ties.lines, 2 * tie, [=](int line) { price[line] += shift; });
  }
}

CTP_INLINE auto numbers_of(const CellInput& input, Int sample) {
  const double* factors = input.factors ? input.factors + sample * input.group_count : nullptr;
  return [factors, data = input.data + sample * input.stride, groups = input.groups](Int cell) {
    return factors ? data[cell] * factors[groups[cell]] : data[cell];
  };
}

// The columns by the caller's numbers, as much of a form as columns.h needs. `KnownEntries` unrolls
// the loop over a column of ones, and 0 leaves its length and its weights to run time.
template <int KnownEntries> struct StoredColumns {
  struct Cell {
    const Line* lines;
    const double* weights;

    CTP_INLINE Int line(int entry) const { return lines[entry]; }
    CTP_INLINE auto weight([[maybe_unused]] int entry) const {
      if constexpr (KnownEntries) return One{};
      else return weights ? weights[entry] : 1.0;
    }
  };

  const Line* cell_lines;
  const double* cell_weights;
  int given_entries;

  CTP_INLINE int entries() const { return KnownEntries ? KnownEntries : given_entries; }
  CTP_INLINE Cell of(Int cell) const {
    return {cell_lines + cell * entries(),
            cell_weights ? cell_weights + cell * entries() : nullptr};
  }
};

// Calls note(cell, saving) for each route of an optimal sample that is at its capacity.
// dual_of(line) must be zero for the spare line.
template <int KnownEntries = 0, class DualOf, class Note>
CTP_INLINE void each_full_route(const SolvedSamples& s, Int sample, DualOf dual_of, Note note) {
  const Int lines = s.lines, cells = s.cells;
  const StoredColumns<KnownEntries> columns = {s.cell_lines, s.cell_weights, int(s.entries)};
  const Outputs& out = s.out;
  const auto cost = numbers_of(s.cost, sample), capacity = numbers_of(s.capacity, sample);
  const auto note_if_full = [&](int cell, double flow) {
    if ((flow == capacity(smaller<Int>(cell, cells - 1))) & (cell < cells) & (flow > 0))
      note(cell, 0.0);
  };
  for (Int row = sample * lines; row < (sample + 1) * lines; ++row)
    note_if_full(out.basis[row], out.values[row]);
  const Int held = out.full_start[sample] + out.full_count[sample];
  for (Int i = held; i < held + out.held_count[sample]; ++i)
    note_if_full(out.full_cells[i], out.full_flows[i]);
  for (const int *at = out.full_cells + out.full_start[sample], *end = out.full_cells + held;
       at < end; ++at) {
    const Int cell = *at;
    const double worth = weighted_sum(columns, columns.of(cell), dual_of);
    note(cell, larger(worth - cost(cell), 0.0));
  }
}

constexpr int kDriverSums = 6;

// Adds one factor of a sample to its sums, which are `stride` apart, in the order of `sum_sizes`.
CTP_INLINE void add_driver(double factor, int status, double objective, double* sums, Int stride) {
  const double x = factor - 1;
  sums[0] += x, sums[stride] += x * x;
  if (status == kInfeasible) sums[2 * stride] += x;
  if (status == kOptimal)
    sums[3 * stride] += x, sums[4 * stride] += x * x, sums[5 * stride] += x * objective;
}

}  // namespace ctp::CTP_TARGET
