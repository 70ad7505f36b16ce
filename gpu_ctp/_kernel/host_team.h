// The team of one CPU thread. This file also states what every team offers.
//
// All lanes of a team run the same steps on equal scalars. Arrays are written only inside `each`,
// `each_pair`, `once`, `compact` and `find_cells`, which synchronise before and after, so a race
// can only be between two turns of one loop.
#pragma once

#include "packs.h"
#include "shape.h"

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

  CTP_INLINE double sum(double x) const { return x; }
  CTP_INLINE double min(double x) const { return x; }
  CTP_INLINE double max(double x) const { return x; }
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

  // Lists, in order, the places that test(outer, inner, place) marks in its mask of `Width` cells.
  // Marking first and listing afterwards keeps branches out of the hot loop.
  template <int Width, class AnyShape, class Test>
  CTP_INLINE int find_cells(const AnyShape& shape, unsigned long long* marks, int* list,
                            Test test) const {
    const int outer = shape.outer, padded_inner = shape.padded_inner;
    const int words = (shape.places + 63) / 64;
    marks[words - 1] = 0;
    unsigned char* __restrict mark = reinterpret_cast<unsigned char*>(marks);
    for (Int a = 0, row = 0; a < outer; ++a, row += padded_inner)
#pragma GCC unroll 4
      for (Int b = 0; b < padded_inner; b += kPadding) {
        unsigned mask = 0;
        for (int part = 0; part < kPadding; part += Width)
          mask |= test(a, b + part, row + b + part) << part;
        *mark++ = static_cast<unsigned char>(mask);
      }
    int* const marked = reinterpret_cast<int*>(marks + words);
    const int marked_count = compact(words, marked, [=](int word) { return marks[word] != 0; });
    int count = 0;
    for (int i = 0; i < marked_count; ++i) {
      // Places are written four at a time, wanted or not, so that the loop is easy to predict.
      const int first = marked[i] * 64;
      unsigned long long bits = marks[marked[i]];
      do {
        for (int slot = 0; slot < 4; ++slot) {
          list[count] = first + lowest_bit(bits | 1ULL << 63);
          count += bits != 0;
          bits &= bits - 1;
        }
      } while (bits);
    }
    return count;
  }

  // Takes `count` from a counter that other teams may share, and returns its earlier value.
  CTP_INLINE Int take(unsigned long long* counter, int count) const {
    *counter += count;
    return Int(*counter) - count;
  }

  // Whether the caller wants to stop; asked after roughly `work` cells' worth of computing.
  CTP_INLINE bool cancelled(int work) {
    work_since_poll += work + 256;
    if (work_since_poll > 1 << 22 && !stopped) {
      work_since_poll = 0;
      stopped = poll(poll_argument);
    }
    return stopped;
  }

 private:
  static CTP_INLINE int lowest_bit(unsigned long long bits) {
#ifdef __GNUC__
    return __builtin_ctzll(bits);
#else
    int bit = 0;
    while (!(bits >> bit & 1)) ++bit;
    return bit;
#endif
  }
};

}  // namespace ctp::CTP_TARGET
