// The quantiles of a beta distribution whose two shapes are from 1 to 5, as PERT's are.
#pragma once

#include "../platform/packs.h"

namespace ctp::CTP_TARGET {

// For a quantile of at most a half. `log_beta` is the logarithm of the beta function B(a, b).
//
// The share below x is x^a (1 - x)^b / (a B) times a series in x. Its logarithm is concave in
// log x, so Newton's steps from the left never overshoot.
CTP_INLINE double lower_beta_quantile(double a, double b, double log_beta, double share) {
  constexpr int kMostSteps = 30;
  constexpr double kLastStep = 1e-9, kLastTerm = 1e-17;  // a step doubles the digits
  const double wanted = log(share * a) + log_beta;
  double log_x = wanted / a, step = 1;
  CTP_ROLLED
  for (int steps = 0; steps < kMostSteps && magnitude(step) > kLastStep; ++steps) {
    const double x = exp(log_x);
    double series = 1;
    CTP_ROLLED
    for (double n = 0, term = 1; term > kLastTerm; n += 1)
      series += term *= x * (a + b + n) / (a + 1 + n);
    step = (wanted - a * log_x - b * log(1 - x) - log(series)) * (1 - x) * series / a;
    log_x += step;
  }
  return exp(log_x);
}

// `below_half` is the share of the distribution below a half.
CTP_INLINE double beta_quantile(double a, double b, double log_beta, double below_half,
                                double share) {
  const bool is_low = share <= below_half;
  const double x =
      lower_beta_quantile(is_low ? a : b, is_low ? b : a, log_beta, is_low ? share : 1 - share);
  return is_low ? x : 1 - x;
}

}  // namespace ctp::CTP_TARGET
