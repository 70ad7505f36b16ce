// Arg-mins. Ties go to the lowest index, so the number of lanes never changes an answer.
#pragma once

#include "thrift.h"

namespace ctp::CTP_TARGET {

struct Pick {
  double value = infinity();
  int index = -1;

  CTP_INLINE void offer(double other_value, int other_index) {
    if (other_value < value || (other_value == value && other_index < index)) {
      value = other_value;
      index = other_index;
    }
  }
};

// An arg-min over packs that arrive in rising order of index.
#ifdef __CUDACC__
// Keys are whole numbers in the order of their floats, whatever the signs.
CTP_INLINE long long key_of(double x) {
  const long long bits = rank(x), sign = bits >> 63;
  return (bits ^ (sign & 0x7fffffffffffffff)) - sign;
}
CTP_INLINE double from_key(long long key) {
  const long long sign = key >> 63;
  return __longlong_as_double((key + sign) ^ (sign & 0x7fffffffffffffff));
}

struct PackPick {
  Pick least;

  CTP_INLINE void offer(double value, int index) {
    if (key_of(value) < key_of(least.value)) least = {value, index};
  }
  CTP_INLINE Pick result() const { return least; }
};
#else
struct PackPick {
  Doubles value = splat(infinity()), index = splat(-1.0);

  CTP_INLINE void offer(Doubles values, int first_index) {
    index = values < value ? counting<Doubles>() + double(first_index) : index;
    value = smaller(values, value);
  }
  CTP_INLINE Pick result() const {
    const double least = min_of(value);
    return {least, int(min_of(value == least ? index : splat(infinity())))};
  }
};
#endif

// An arg-max of scores of zero or more, where three digits are enough. The index replaces the
// lowest bits of its score, so that one maximum of whole numbers finds both.
class RoughPick {
  static constexpr unsigned kIndexBits = 0xfff, kOffered = 1u << 31;  // room for 4,096 indices

 public:
  template <class Flags> CTP_INLINE void offer(Floats scores, Flags is_offered, int first_index) {
    const Words keys =
        (bits_of(scores) | kOffered | kIndexBits) - (counting<Words>() + unsigned(first_index));
    keys_ = larger(is_offered ? keys : Words{}, keys_);
  }
  CTP_INLINE unsigned key() const { return max_of(keys_); }
  // -1 if nothing was offered.
  static CTP_INLINE int index_of(unsigned key) { return key ? int(~key & kIndexBits) : -1; }

 private:
  Words keys_ = {};
};

}  // namespace ctp::CTP_TARGET
