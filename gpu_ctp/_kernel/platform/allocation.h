// A block of a CPU's memory.
#pragma once
#include <cstdint>
#include <cstdlib>
#include <new>

#include "memory.h"

namespace ctp::CTP_TARGET {

class Allocation {
 public:
  // Large zeroed blocks cost nothing until they are touched.
  Allocation(Int size, bool zeroed)
      : bytes_(zeroed ? std::calloc(size + kCacheLine, 1) : std::malloc(size + kCacheLine)) {
    if (!bytes_) throw std::bad_alloc();
  }
  Allocation(const Allocation&) = delete;
  ~Allocation() { std::free(bytes_); }

  Block block() const {
    return Block(static_cast<unsigned char*>(bytes_) +
                 -reinterpret_cast<std::uintptr_t>(bytes_) % kCacheLine);
  }

 private:
  static constexpr std::uintptr_t kCacheLine = 64;
  void* const bytes_;
};

}  // namespace ctp::CTP_TARGET
