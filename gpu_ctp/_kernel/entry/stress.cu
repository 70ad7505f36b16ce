// The steps of a stress test before and after the solve, so that its samples never leave the GPU.
// `_studies/stress/on_device.py` launches them, and sampler.py and chunk.py there are their twins.
// No thread reads what another writes in the same launch, so there are no barriers or atomics.
#include "../stress/draws.h"

using namespace ctp;
using namespace ctp::CTP_TARGET;

namespace {

// body(row, column), spread over all threads.
template <class Body> CTP_INLINE void each_item(Int rows, Int columns, Body body) {
  const Int threads = Int(gridDim.x) * blockDim.x;
  for (Int i = Int(blockIdx.x) * blockDim.x + threadIdx.x; i < rows * columns; i += threads)
    body(i / columns, i % columns);
}

// Pairs of sets of lines, laid out as in Ties.
template <class Body>
CTP_INLINE void each_line(const int* start, const int* lines, Int set, Body body) {
  for (int i = start[set]; i < start[set + 1]; ++i) body(lines[i]);
}

}  // namespace

// A sample's row of `drivers` has each shock's mean factor, and then all the factors. Shock i has
// the draws from first_draw[i] up to first_draw[i + 1]. Without Sobol tables, `generator` is the
// state and the increment of PCG64 at sample 0.
extern "C" __global__ void draw_factors(Int samples, Int first_sample, Int shocks,
                                        const int* first_draw, const double* numbers,
                                        const Word* generator, const unsigned* sobol,
                                        Int sobol_rows, Int replicates, double* drivers,
                                        double* means) {
  const Int draws = first_draw[shocks];
  each_item(shocks, samples, [&](Int shock, Int sample) {
    const int first = first_draw[shock], count = first_draw[shock + 1] - first;
    const Int number = first_sample + sample;
    double *const row = drivers + sample * (shocks + draws), *const own = row + shocks + first;
    if (sobol_rows) {
      const unsigned* table = sobol + number % replicates * sobol_rows * draws + first;
      for (int i = 0; i < count; ++i) own[i] = sobol_point(table + i, draws, number / replicates);
    } else {
      Pcg pcg({generator[0], generator[1]}, {generator[2], generator[3]}, number * draws + first);
      for (int i = 0; i < count; ++i) own[i] = pcg.next();
    }
    means[sample * shocks + shock] = row[shock] =
        make_factors(own, count, numbers + shock * kShockNumbers);
  });
}

// Each entry's base times its factors. `column_of` has a row per shock, with -1 for no factor. An
// entry of a sample goes to start * samples + sample * stride + offset: `places` has those three.
extern "C" __global__ void apply_factors(Int samples, Int entries, Int shocks, const int* column_of,
                                         const double* base, const int* places,
                                         const double* drivers, Int driver_count, double* out) {
  each_item(samples, entries, [&](Int sample, Int entry) {
    double product = 1;
    for (Int shock = 0; shock < shocks; ++shock)
      if (const int column = column_of[shock * entries + entry]; column >= 0)
        product *= drivers[sample * driver_count + column];
    const int* place = places + 3 * entry;
    out[place[0] * samples + sample * place[1] + place[2]] = base[entry] * product;
  });
}

// Scales the second set of each pair to the total of the first.
extern "C" __global__ void balance_totals(Int samples, Int pairs, const int* start,
                                          const int* lines, const int* places, double* quantity) {
  each_item(samples, 1, [&](Int sample, Int) {
    const auto of_line = [&](int line) -> double& {
      const int* place = places + 3 * line;
      return quantity[place[0] * samples + sample * place[1] + place[2]];
    };
    for (Int pair = 0; pair < pairs; ++pair) {
      double wanted = 0, total = 0;
      each_line(start, lines, 2 * pair, [&](int line) { wanted += of_line(line); });
      each_line(start, lines, 2 * pair + 1, [&](int line) { total += of_line(line); });
      const double ratio = wanted / (total > 0 ? total : 1);
      each_line(start, lines, 2 * pair + 1, [&](int line) { of_line(line) *= ratio; });
    }
  });
}

// For each optimal sample, a row of `table`: whether each line binds, its price, and its shortfall.
// Each pair of sets is a tie, and `zero_line` the line of its second set whose price is held at 0.
extern "C" __global__ void tabulate_lines(Int samples, Int lines, Int cells,
                                          const signed char* status, const int* basis,
                                          const double* values, const double* duals,
                                          const double* prices, Int pairs, const int* start,
                                          const int* tied, const int* zero_line, double* table) {
  each_item(samples, 1, [&](Int sample, Int) {
    if (status[sample] != kOptimal) return;
    double *binds = table + sample * 3 * lines, *price = binds + lines, *shortfall = price + lines;
    for (Int line = 0; line < lines; ++line)
      binds[line] = 1, price[line] = duals[sample * lines + line];
    for (Int row = sample * lines; row < (sample + 1) * lines; ++row) {
      const Int logical = basis[row] - cells;
      if (logical < 0 || logical >= 2 * lines || values[row] == 0) continue;
      binds[logical % lines] = 0;
      if (logical < lines && prices[logical] < infinity()) shortfall[logical] = values[row];
    }
    for (Int pair = pairs - 1; pair >= 0; --pair) {
      const double shift = price[zero_line[pair]];
      each_line(start, tied, 2 * pair + 1, [&](int line) { price[line] -= shift; });
      each_line(start, tied, 2 * pair, [&](int line) { price[line] += shift; });
    }
  });
}

// For each optimal sample, a row of `table`: whether each watched route is full, and its saving.
// `watched` numbers the routes that have a capacity, and is -1 for the others.
extern "C" __global__ void tabulate_routes(
    Int samples, Int lines, Int cells, Int limits, const short* line_of, const int* watched,
    Int watched_count, const signed char* status, const int* basis, const double* values,
    const double* duals, const Int* full_start, const int* full_count, const int* held_count,
    const int* pool_cells, const double* pool_flows, const double* cost, const int* cost_group,
    const double* cost_factors, Int cost_groups, const double* capacity, const int* capacity_group,
    const double* capacity_factors, Int capacity_groups, double* table) {
  each_item(samples, 1, [&](Int sample, Int) {
    if (status[sample] != kOptimal) return;
    double *binds = table + sample * 2 * watched_count, *saving = binds + watched_count;
    const auto note_if_full = [&](int cell, double flow) {
      if (cell >= cells || watched[cell] < 0 || !(flow > 0)) return;
      const double factor = capacity_factors[sample * capacity_groups + capacity_group[cell]];
      if (flow == capacity[cell] * factor) binds[watched[cell]] = 1;
    };
    for (Int row = sample * lines; row < (sample + 1) * lines; ++row)
      note_if_full(basis[row], values[row]);
    const Int held = full_start[sample] + full_count[sample];
    for (Int i = held; i < held + held_count[sample]; ++i)
      note_if_full(pool_cells[i], pool_flows[i]);
    for (Int i = full_start[sample]; i < held; ++i) {
      const int cell = pool_cells[i];
      if (watched[cell] < 0) continue;
      double worth = -cost[cell] * cost_factors[sample * cost_groups + cost_group[cell]];
      for (Int limit = 0; limit < limits; ++limit)
        if (const int line = line_of[limit * cells + cell]; line < lines)
          worth += duals[sample * lines + line];
      binds[watched[cell]] = 1, saving[watched[cell]] = larger(worth, 0.0);
    }
  });
}

// Adds up each column over each block of samples, into a row of `sums` from `first_sum` on.
extern "C" __global__ void sum_columns(Int samples, Int block_size, Int columns,
                                       const double* table, Int first_sum, Int sum_count,
                                       double* sums) {
  each_item((samples + block_size - 1) / block_size, columns, [&](Int block, Int column) {
    double sum = 0;
    for (Int i = block * block_size; i < smaller(samples, (block + 1) * block_size); ++i)
      sum += table[i * columns + column];
    sums[block * sum_count + first_sum + column] = sum;
  });
}

// The same for the six sums of each driver, in the order of `sum_sizes`.
extern "C" __global__ void sum_drivers(Int samples, Int block_size, Int columns,
                                       const double* drivers, const signed char* status,
                                       const double* objective, Int first_sum, Int sum_count,
                                       double* sums) {
  each_item((samples + block_size - 1) / block_size, columns, [&](Int block, Int column) {
    double own[6] = {};
    for (Int i = block * block_size; i < smaller(samples, (block + 1) * block_size); ++i) {
      const double x = drivers[i * columns + column] - 1;
      own[0] += x, own[1] += x * x;
      if (status[i] == kInfeasible) own[2] += x;
      if (status[i] == kOptimal) own[3] += x, own[4] += x * x, own[5] += x * objective[i];
    }
    for (int k = 0; k < 6; ++k) sums[block * sum_count + first_sum + k * columns + column] = own[k];
  });
}
