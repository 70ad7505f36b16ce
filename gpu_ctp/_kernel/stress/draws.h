// A stress test's random numbers and distributions. They mirror uniforms.py, dependence.py and
// factors.py in `_studies/stress`: the uniform numbers are the same bits, and the factors the same
// to rounding.
#pragma once

#include "../platform/items.h"
#include "beta.h"

namespace ctp::CTP_TARGET {

using Word = unsigned long long;

struct Wide {
  Word high, low;

  CTP_INLINE Wide operator+(Wide other) const {
    return {high + other.high + (low + other.low < low), low + other.low};
  }
  CTP_INLINE Wide operator*(Wide other) const {
    return {__umul64hi(low, other.low) + high * other.low + low * other.high, low * other.low};
  }
};

// O'Neill's PCG64: the state follows x -> a x + c on 128 bits, and is scrambled for output.
class Pcg {
 public:
  // Skips ahead by squaring that map (Brown, 1994).
  CTP_INLINE Pcg(Wide state, Wide increment, Word skipped) : state_(state), increment_(increment) {
    for (Wide a = multiplier(), c = increment; skipped; skipped /= 2, c = a * c + c, a = a * a)
      if (skipped % 2) state_ = a * state_ + c;
  }

  CTP_INLINE double next() {
    state_ = multiplier() * state_ + increment_;
    const Word mixed = state_.high ^ state_.low, turn = state_.high >> 58;
    const Word raw = mixed >> turn | mixed << (-turn & 63);
    return (double(raw >> 12) + 0.5) * 0x1p-52;
  }

 private:
  Wide state_;
  const Wide increment_;

  static CTP_INLINE Wide multiplier() { return {0x2360ed051fc65da4, 0x4385df649fccf645}; }
};

// A Sobol point is the first one, with a direction applied for each bit of its number's Gray code.
// `table` has the first point and then the directions, `stride` apart.
CTP_INLINE double sobol_point(const unsigned* table, Int stride, Word number) {
  unsigned point = *table;
  for (Word code = number ^ number >> 1; code; code /= 2) {
    table += stride;
    if (code % 2) point ^= *table;
  }
  return point * 0x1p-30 + 0x1p-31;
}

// The numbers are those that each class in factors.py gives as `kernel_parameters`.
enum Distribution {
  kLognormal,
  kTruncatedNormal,
  kUniform,
  kTriangular,
  kEvent,
  kPert,
  kDiscrete,
  kHistory
};

CTP_INLINE double quantile(const double* distribution, double uniform) {
  const double* p = distribution + 1;
  switch (int(distribution[0])) {
    case kLognormal: return exp(p[0] * normcdfinv(uniform) - p[0] * p[0] / 2);
    case kTruncatedNormal: {
      const double mean = p[0], sigma = p[1], start = p[2], end = p[3], low = p[4], high = p[5];
      return smaller(larger(mean + sigma * normcdfinv(start + uniform * (end - start)), low), high);
    }
    case kUniform: return p[0] + uniform * (p[1] - p[0]);
    case kTriangular: {
      const double low = p[0], mode = p[1], high = p[2], width = high - low;
      return uniform * width < mode - low ? low + sqrt(uniform * width * (mode - low))
                                          : high - sqrt((1 - uniform) * width * (high - mode));
    }
    case kPert: return p[0] + p[1] * beta_quantile(p[2], p[3], p[4], p[5], uniform);
    case kDiscrete: {
      const double *ends = p + 1, *values = ends + int(p[0]);
      return values[skip_while(0, int(p[0]), [=](int i) { return ends[i] <= uniform; })];
    }
    default: return uniform < p[0] ? p[1] : 1;
  }
}

CTP_INLINE double uniform_of(double normal) {
  return smaller(larger(normcdf(normal), 0x1p-53), 1 - 0x1p-53);
}

// Turns uniform numbers into normal ones, and returns their mean.
CTP_INLINE double make_normal(double* draws, int count) {
  double mean = 0;
  CTP_ROLLED
  for (int i = 0; i < count; ++i) mean += (draws[i] = normcdfinv(draws[i])) / count;
  return mean;
}

// What Python says of a shock. Its distribution follows.
struct Shock {
  double correlation;  // between its own draws
  double is_tied;      // to other shocks, by a correlation
  double row_from;     // for a history: the shock whose first number picks the row

  CTP_INLINE const double* distribution() const { return &row_from + 1; }
};

// Turns one shock's uniform numbers into its factors, through a Gaussian copula. Returns their
// mean.
CTP_INLINE double make_factors(double* draws, int count, const Shock& shock, double row_picker) {
  const double *distribution = shock.distribution(), correlation = shock.correlation;
  const double centre = correlation != 0 ? make_normal(draws, count) : 0;
  const double common = sqrt(larger(1 + (count - 1) * correlation, 0.0)) * centre;
  double total = 0;
  CTP_ROLLED
  for (int i = 0; i < count; ++i) {
    if (correlation != 0)
      draws[i] = uniform_of(sqrt(1 - correlation) * (draws[i] - centre) + common);
    total += draws[i] = int(distribution[0]) == kHistory
                            ? distribution[2 + Int(row_picker * distribution[1]) * count + i]
                            : quantile(distribution, draws[i]);
  }
  return total / count;
}

}  // namespace ctp::CTP_TARGET
