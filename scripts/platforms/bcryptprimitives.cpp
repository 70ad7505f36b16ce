// Wine 8 lacks this library, from which Rust's programs take their random numbers.
#include <cstddef>

extern "C" unsigned char SystemFunction036(void* bytes, unsigned long count);

extern "C" __declspec(dllexport) int ProcessPrng(void* bytes, std::size_t count) {
  return SystemFunction036(bytes, count);
}
