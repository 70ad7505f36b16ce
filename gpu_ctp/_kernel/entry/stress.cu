// The steps of a stress test before and after the solve, so that its samples never leave the GPU.
// `_studies/stress/on_device.py` launches them, and sampler.py there is the twin of the first.
// No thread reads what another writes in the same launch, so there are no barriers or atomics.
#include "../platform/items.h"
#include "../stress/draws.h"
#include "../stress/figures.h"

using namespace ctp;
using namespace ctp::CTP_TARGET;

// A sample's row of `drivers` has each shock's mean factor, and then all the factors. Shock i has
// the draws from first_draw[i] up to first_draw[i + 1], and its Shock is at first_number[i] of
// `numbers`. `mixing` is the root of the shocks' correlations. Without Sobol tables, `generator` is
// the state and the increment of PCG64 at sample 0.
extern "C" __global__ void draw_factors(Int samples, Int first_sample, Int shocks,
                                        const int* first_draw, const Int* first_number,
                                        const double* numbers, const double* mixing,
                                        const Word* generator, const unsigned* sobol,
                                        Int sobol_rows, Int replicates, double* drivers,
                                        double* means) {
  const Int draws = first_draw[shocks];
  const auto shock = [=](Int i) -> const Shock& {
    return *reinterpret_cast<const Shock*>(numbers + first_number[i]);
  };
  const auto count = [=](Int i) { return first_draw[i + 1] - first_draw[i]; };
  each_item(samples, 1, [&](Int sample, Int) {
    const Int number = first_sample + sample;
    double *const row = drivers + sample * (shocks + draws), *const all = row + shocks;
    if (sobol_rows) {
      const unsigned* table = sobol + number % replicates * sobol_rows * draws;
      for (Int i = 0; i < draws; ++i) all[i] = sobol_point(table + i, draws, number / replicates);
    } else {
      Pcg pcg({generator[0], generator[1]}, {generator[2], generator[3]}, number * draws);
      for (Int i = 0; i < draws; ++i) all[i] = pcg.next();
    }

    double* const level = row;  // until the means take their place
    for (Int i = 0; i < shocks; ++i)
      level[i] = shock(i).is_tied
                     ? make_normal(all + first_draw[i], count(i)) * sqrt(double(count(i)))
                     : 0;
    for (Int i = 0; i < shocks; ++i) {
      if (!shock(i).is_tied) continue;
      double mixed = 0;
      for (Int other = 0; other < shocks; ++other)
        mixed += mixing[i * shocks + other] * level[other];
      const double shift = (mixed - level[i]) / sqrt(double(count(i)));
      CTP_ROLLED
      for (Int draw = first_draw[i]; draw < first_draw[i + 1]; ++draw)
        all[draw] = uniform_of(all[draw] + shift);
    }

    // From the last, as a history may take its row from an earlier shock's uniform number.
    for (Int i = shocks - 1; i >= 0; --i)
      means[sample * shocks + i] = row[i] = make_factors(all + first_draw[i], count(i), shock(i),
                                                         all[first_draw[int(shock(i).row_from)]]);
  });
}

// Each entry's base times its factors; targets.py explains `column_of`. An entry of a sample goes
// to start * samples + sample * stride + offset: `places` has those three.
extern "C" __global__ void apply_factors(Int samples, Int entries, Int most_draws,
                                         const int* column_of, const double* base,
                                         const int* places, const double* drivers, Int driver_count,
                                         double* out) {
  each_item(samples, entries, [&](Int sample, Int entry) {
    double product = 1;
    for (Int draw = 0; draw < most_draws; ++draw)
      if (const int column = column_of[draw * entries + entry]; column >= 0)
        product *= drivers[sample * driver_count + column];
    const int* place = places + 3 * entry;
    out[place[0] * samples + sample * place[1] + place[2]] = base[entry] * product;
  });
}

// Adds one part of the cost, times its group's factor, to the rows of `start`, which are `stride`
// apart and may be `out` itself.
extern "C" __global__ void add_part(Int samples, Int cells, const double* start, Int stride,
                                    const double* part, const int* groups, const double* factors,
                                    Int group_count, double* out) {
  each_item(samples, cells, [&](Int sample, Int cell) {
    out[sample * cells + cell] =
        start[sample * stride + cell] + factors[sample * group_count + groups[cell]] * part[cell];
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

// For each optimal sample, a row of `of_lines`, and one of `of_routes`: whether each watched route
// is full, and its saving. `watched` numbers the routes that have a capacity, and is -1 elsewhere.
extern "C" __global__ void tabulate(const __grid_constant__ SolvedSamples solved,
                                    const int* watched, Int watched_count, double* of_lines,
                                    double* of_routes) {
  each_item(solved.count, 1, [&](Int sample, Int) {
    if (solved.out.status[sample] != kOptimal) return;
    write_line_figures(solved, sample, of_lines + sample * 3 * solved.lines);
    double *binds = of_routes + sample * 2 * watched_count, *savings = binds + watched_count;
    const Int lines = solved.lines;
    const double* duals = solved.out.duals + sample * lines;
    const auto dual_of = [=](Int line) { return line < lines ? duals[line] : 0; };
    each_full_route(solved, sample, dual_of, [=](int cell, double saving) {
      if (watched[cell] >= 0) binds[watched[cell]] = 1, savings[watched[cell]] = saving;
    });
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
    double of_block[kDriverSums] = {};
    for (Int i = block * block_size; i < smaller(samples, (block + 1) * block_size); ++i)
      add_driver(drivers[i * columns + column], status[i], objective[i], of_block, 1);
    for (int k = 0; k < kDriverSums; ++k)
      sums[block * sum_count + first_sum + k * columns + column] = of_block[k];
  });
}
