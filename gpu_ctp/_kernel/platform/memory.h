// The memory of one team. The caller provides three blocks, and each part of the solver takes its
// arrays from them when it is constructed. Constructing on `Memory::for_measuring` gives the sizes.
#pragma once

#include "thrift.h"
#include "tuning.h"

namespace ctp::CTP_TARGET {

// Pack-wide stores may run past the end of an array, and lists need a spare place.
#ifdef __CUDACC__
constexpr int kSpare = 1;
#else
constexpr int kSpare = 2 * kGroup;
#endif

class Block {
 public:
  CTP_INLINE explicit Block(unsigned char* start) : start_(start) {}

  template <class T> CTP_INLINE T* take(Int count) {
    T* array = reinterpret_cast<T*>(start_ + used_);
    used_ += ((count + kSpare) * Int(sizeof(T)) + kAlignment - 1) / kAlignment * kAlignment;
    return array;
  }
  CTP_INLINE Int used() const { return used_; }

 private:
  static constexpr Int kAlignment = kFloats == 1 ? 16 : 32;
  unsigned char* start_;
  Int used_ = 0;
};

struct Memory {
  Block near;     // used on every pivot; in a GPU's shared memory where it fits
  Block scanned;  // read in long passes; in shared memory too if it is small
  Block far;      // sized for the worst case, and mostly untouched

  // `anywhere` is never read or written.
  static CTP_INLINE Memory for_measuring(void* anywhere) {
    const Block block(static_cast<unsigned char*>(anywhere));
    return {block, block, block};
  }
};

}  // namespace ctp::CTP_TARGET
