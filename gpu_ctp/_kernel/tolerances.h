// Every tolerance of the kernel. Each is relative to the terms of the quantity that it tests.
#pragma once

namespace ctp {

// What a proof of optimality may be off by: the promise made to users.
constexpr double kProof = 1e-9;

// The relative error of one float64 operation.
constexpr double kRounding = 0x1p-53;

// A basic value this close to a bound is taken to be on it: an updated inverse errs by as much.
constexpr double kFlowNoise = 0x1p-43;

// A Farkas ray must clear its own rounding. This is below kFlowNoise, so that any violation
// which the simplex takes seriously can be proved.
constexpr double kRayNoise = 0x1p-45;

// A reduced cost must be this wrong before the primal simplex acts on it.
constexpr double kCostNoise = 0x1p-40;

// What evaluating a reduced cost in float64 may lose; charged to the duality gap.
constexpr double kEvaluation = 0x1p-51;

// Bases hold zeros and weights of about one, so the entries of an inverse have a natural scale of
// one.
constexpr double kInverseZero = 1e-12;  // smaller entries are noise, dropped to keep sparsity
constexpr double kPivot = 1e-9;         // smaller entries are never pivoted on
constexpr double kWeakPivot = 1e-4;     // smaller entries are avoided where there is a choice
constexpr double kDrift = 1e-11;        // a larger residual has the inverse rebuilt
constexpr int kDriftInterval = 64;      // pivots between looks at that residual; a power of two

// A reduced cost on eight lines takes at most 14 float32 roundings, its weights 2 and its threshold
// 3; this is 20.
constexpr double kScreenError = 0x1.4p-20;
// Outside this range float32 overflows or flushes to zero, and the screen passes every cell.
constexpr double kScreenLargest = 1e30, kScreenSmallest = 1e-30;

// The dual simplex breaks ties by raising costs a little. One part is a share of the smallest
// cost, large enough for the screen to see; one part survives rounding beside any larger cost.
constexpr double kPerturbSmallest = 0x1p-12, kPerturbEach = 0x1p-32;

}  // namespace ctp
