// The team of one CPU thread. This file also states what every team offers.
//
// All lanes of a team run the same steps on equal scalars. Arrays are written only inside `each`,
// `stream`, `once`, `compact`, `find_cells` and their like, which synchronise before and after, so
// a race can only be between two turns of one loop.
#pragma once

#include "../arguments.h"
#include "bits.h"
#include "pick.h"

namespace ctp::CTP_TARGET {

struct HostTeam {
  static constexpr int lanes = 1;
  bool (*poll)(void*);
  void* poll_argument;
  Int work_since_poll = 0;
  bool stopped = false;

  // body(i) for i = 0, Step, 2 Step, ... below `count`.
  template <int Step = 1, class Body> CTP_INLINE void each(int count, Body body) const {
    for (int i = 0; i < count; i += Step) body(i);
  }
  template <int Step = 1, class Body>
  CTP_INLINE void each_pair(int rows, int columns, Body body) const {
    for (int row = 0; row < rows; ++row)
      for (int column = 0; column < columns; column += Step) body(row, column);
  }
  template <class Body> CTP_INLINE void once(Body body) const { body(); }

  // use(i, read(i)), for a long pass whose reads do not depend on its writes.
  template <int Step = 1, class Read, class Use>
  CTP_INLINE void stream(int count, Read read, Use use) const {
    each<Step>(count, [&](int i) { use(i, read(i)); });
  }
  template <int Step = 1, class Read, class Use>
  CTP_INLINE void stream_pairs(int rows, int columns, Read read, Use use) const {
    each_pair<Step>(rows, columns, [&](int i, int j) { use(i, j, read(i, j)); });
  }

  CTP_INLINE double sum(double x) const { return x; }
  // Of numbers of zero or more. It may be a little too large, and is never too small.
  CTP_INLINE double rough_sum(double x) const { return x; }
  CTP_INLINE double min(double x) const { return x; }
  CTP_INLINE double max(double x) const { return x; }
  CTP_INLINE unsigned max(unsigned x) const { return x; }
  CTP_INLINE bool any(bool flag) const { return flag; }
  CTP_INLINE Pick best(Pick pick) const { return pick; }

  // Lists, in order, the i below `count` that keep(i) accepts. `list` needs one spare place.
  template <class Keep> CTP_INLINE int compact(int count, int* list, Keep keep) const {
    int kept = 0;
    for (int i = 0; i < count; ++i) {
      const bool wanted = keep(i);
      list[kept] = i;
      kept += wanted;
    }
    return kept;
  }

  // Lists the places that test(row, column, place) marks in its mask of `Width` cells, in an order
  // that is the same on every run.
  // Marking first and listing afterwards keeps branches out of the hot loop.
  template <int Width, bool IsFrequent, class Test>
  CTP_INLINE int find_cells(int rows, int columns, unsigned long long* marks, int* list,
                            Test test) const {
    const int words = (rows * columns + 63) / 64;
    if (words == 0) return 0;
    marks[words - 1] = 0;
    unsigned char* __restrict mark = reinterpret_cast<unsigned char*>(marks);
    for (Int row = 0, first = 0; row < rows; ++row, first += columns)
#pragma GCC unroll 4
      for (Int column = 0; column < columns; column += kGroup) {
        unsigned mask = 0;
        for (int part = 0; part < kGroup; part += Width)
          mask |= test(row, column + part, first + column + part) << part;
        *mark++ = static_cast<unsigned char>(mask);
      }
    // The second half of `marks` lists the words that are not zero.
    int* const marked = reinterpret_cast<int*>(marks + words);
    const int marked_count = compact(words, marked, [=](int word) { return marks[word] != 0; });
    int count = 0;
    for (int i = 0; i < marked_count; ++i)
      count += list_bits(marks[marked[i]], 64 * marked[i], list + count);
    return count;
  }

  // Lists, in order, the i below `count` that test(first) marks in its mask of `Width` from there.
  template <int Width, class Test>
  CTP_INLINE int compact_packs(int count, int* list, Test test) const {
    int kept = 0;
    for (int first = 0; first < count; first += 64) {
      unsigned long long bits = 0;
      for (int i = 0, end = smaller(64, count - first); i < end; i += Width)
        bits |= static_cast<unsigned long long>(test(first + i)) << i;
      kept += list_bits(bits, first, list + kept);
    }
    return kept;
  }

  // step(worker), for a long step outside the pivots' loop. On a GPU it is given another worker,
  // with the same arrays and `Scalars`, and hands back only its result and its count of pivots.
  template <class Worker, class Step> CTP_INLINE auto apart(Worker& worker, Step step) const {
    return step(worker);
  }

  // Takes `count` from a counter that other teams may share, and returns its earlier value.
  CTP_INLINE Int take(unsigned long long* counter, int count) const {
    *counter += count;
    return Int(*counter) - count;
  }

  // Whether the caller wants to stop; asked after roughly `work` cells' worth of computing.
  CTP_INLINE bool cancelled(int work) {
    work_since_poll += work + kWorkOfAnyStep;
    if (work_since_poll > kWorkBetweenPolls && !stopped) {
      work_since_poll = 0;
      stopped = poll(poll_argument);
    }
    return stopped;
  }

 private:
  static constexpr int kWorkOfAnyStep = 256, kWorkBetweenPolls = 1 << 22;  // about a millisecond
};

}  // namespace ctp::CTP_TARGET
