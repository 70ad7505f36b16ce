// The team of one CUDA block: a single warp, or several. host_team.h describes the interface.
#pragma once

#include "batch.h"
#include "packs.h"

namespace ctp::CTP_TARGET {

template <int Lanes> struct CudaTeam {
  static constexpr int lanes = Lanes, kWarp = 32, warps = Lanes / kWarp;
  static constexpr unsigned kAll = 0xffffffffu;
  static constexpr int kScratchBytes = warps * sizeof(Pick);

  Pick* scratch;  // one entry per warp, in shared memory

  CTP_INLINE int lane() const { return int(threadIdx.x); }
  CTP_INLINE void sync() const {
    if constexpr (warps == 1) __syncwarp();
    else __syncthreads();
  }

  template <int Step = 1, class Body> CTP_INLINE void each(int count, Body body) const {
    sync();
    CTP_ROLLED
    for (int i = lane() * Step; i < count; i += Lanes * Step) body(i);
    sync();  // the loop's writes are now visible
  }
  template <int Step = 1, class Body>
  CTP_INLINE void each_pair(int rows, int columns, Body body) const {
    each(rows * columns, [&](int i) { body(i / columns, i % columns); });
  }
  template <class Body> CTP_INLINE void once(Body body) const {
    each(1, [&](int) { body(); });
  }

  CTP_INLINE double sum(double x) const {
    return reduce(x, [](double a, double b) { return a + b; });
  }
  // fmin and fmax are symmetric even for NaN, so lanes cannot disagree and part ways.
  CTP_INLINE double min(double x) const {
    return reduce(x, [](double a, double b) { return fmin(a, b); });
  }
  CTP_INLINE double max(double x) const {
    return reduce(x, [](double a, double b) { return fmax(a, b); });
  }
  CTP_INLINE bool any(bool flag) const {
    if constexpr (warps == 1) return __ballot_sync(kAll, flag) != 0;
    else return __syncthreads_or(flag);
  }
  CTP_INLINE Pick best(Pick pick) const {
    CTP_ROLLED
    for (int distance = kWarp / 2; distance; distance /= 2) {
      const double value = __shfl_xor_sync(kAll, pick.value, distance);
      pick.offer(value, __shfl_xor_sync(kAll, pick.index, distance));
    }
    if constexpr (warps > 1) {
      share(pick);
      for (int warp = 0; warp < warps; ++warp) pick.offer(scratch[warp].value, scratch[warp].index);
    }
    return pick;
  }

  // Each warp takes one run of the range, 32 neighbours at a time, so reads are coalesced and
  // the list stays in order.
  template <class Keep> CTP_INLINE int compact(int count, int* list, Keep keep) const {
    const int warp = lane() / kWarp, member = lane() % kWarp;
    const int run = (count + Lanes - 1) / Lanes * kWarp, end = smaller(count, (warp + 1) * run);
    const auto votes = [&](int first) {
      return __ballot_sync(kAll, first + member < end && keep(first + member));
    };
    int kept = 0, total = 0;
    if constexpr (warps > 1) {
      int own = 0;
      CTP_ROLLED
      for (int first = warp * run; first < end; first += kWarp) own += __popc(votes(first));
      share({0, own});
      for (int other = 0; other < warps; ++other) {
        kept += other < warp ? scratch[other].index : 0;
        total += scratch[other].index;
      }
    }
    sync();
    CTP_ROLLED
    for (int first = warp * run; first < end; first += kWarp) {
      const unsigned wanted = votes(first);
      if (wanted >> member & 1) list[kept + __popc(wanted & ((1u << member) - 1))] = first + member;
      kept += __popc(wanted);
    }
    sync();
    return warps > 1 ? total : kept;
  }

  template <int Width, class AnyShape, class Test>
  CTP_INLINE int find_cells(const AnyShape& shape, unsigned long long*, int* list,
                            Test test) const {
    return compact(shape.places, list, [&](int place) {
      const int a = place / shape.padded_inner;
      return test(a, place - a * shape.padded_inner, place) != 0;
    });
  }

  CTP_INLINE Int take(unsigned long long* counter, int count) const {
    Pick taken;
    if (lane() == 0) taken.value = double(atomicAdd(counter, (unsigned long long)count));
    return Int(min(taken.value));
  }

  // A GPU is interrupted between launches, which the launcher keeps short.
  CTP_INLINE bool cancelled(int) const { return false; }

 private:
  CTP_INLINE void share(Pick of_warp) const {
    __syncthreads();
    if (lane() % kWarp == 0) scratch[lane() / kWarp] = of_warp;
    __syncthreads();
  }

  // A fixed tree: the same bits on every run, which floating-point atomics would not give.
  template <class Combine> CTP_INLINE double reduce(double x, Combine combine) const {
    CTP_ROLLED
    for (int distance = kWarp / 2; distance; distance /= 2)
      x = combine(x, __shfl_xor_sync(kAll, x, distance));
    if constexpr (warps > 1) {
      share({x, 0});
      x = scratch[0].value;
      for (int warp = 1; warp < warps; ++warp) x = combine(x, scratch[warp].value);
    }
    return x;
  }
};

}  // namespace ctp::CTP_TARGET
