// What Python hands to the kernel. `_backends/fused/arguments.py` packs these fields in this order.
#pragma once

namespace ctp {

using Int = long long;
using LinePack = unsigned long long;  // four line numbers of 16 bits each

constexpr int kMaxAxes = 8;

enum Status { kOptimal, kInfeasible, kUnbounded, kIterationLimit, kNumericalError, kBadInput };
enum Method { kDual, kVogel4, kLeastCost };

// A number per cell. With factors, cell j of problem p is data[j] * factors[p, groups[j]].
struct CellData {
  const double* data;
  Int stride;  // between problems; 0 when they share the data
  const double* factors;
  const int* groups;
  Int group_count;
};

// Where a problem ended: its basis, and its cells at capacity as a slice of a common pool.
// Variables are numbered cells first, then one slack, one surplus and one artificial per line.
struct Vertices {
  int* basis;
  Int* full_start;
  int* full_count;
  int* full_cells;
};

struct Batch {
  Int count;

  Int axes, split, size[kMaxAxes];
  const LinePack* outer_lines;
  const LinePack* inner_lines;

  // A line's sense and shortfall price, as bounds on its dual. A finite ceiling is the price of
  // carrying less than the margin; a finite floor (zero) allows carrying more.
  const double* dual_floor;
  const double* dual_ceiling;
  Int exact_axes;     // bit per axis: every line must equal its margin
  Int bounding_axes;  // bit per axis: no line may exceed its margin
  Int may_be_unbounded;

  CellData cost, capacity;
  const double* margin[kMaxAxes];
  Int margin_stride[kMaxAxes];
  double rounding[kMaxAxes];  // relative error that an axis's dtype allows in its total

  Int method, start_only, max_iterations, use_working_set;
  Vertices warm;  // null for a cold start
  Int warm_stride;

  signed char* status;
  double* objective;
  int* iterations;
  double* values;
  double* duals;  // the Farkas ray where infeasible
  Vertices result;
  double* full_flows;
  unsigned long long* counters;  // problems taken from the queue; places used in the pool
};

}  // namespace ctp
