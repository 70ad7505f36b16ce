// The Python extension: picks the instruction set, releases the GIL and watches for Ctrl-C.
#include <nanobind/nanobind.h>

#include <atomic>
#include <chrono>
#include <cstdint>
#include <cstring>

#include "host.h"

namespace nb = nanobind;
using Clock = std::chrono::steady_clock;

namespace {

struct StopFlag {
  std::atomic<bool> raised{false};
};

struct Watch {
  const StopFlag& flag;
  Clock::time_point last_look = Clock::now();
  bool interrupted = false;
};

bool poll(void* argument) {
  Watch& watch = *static_cast<Watch*>(argument);
  if (Clock::now() - watch.last_look > std::chrono::milliseconds(50)) {
    nb::gil_scoped_acquire gil;
    watch.interrupted = PyErr_CheckSignals() != 0;
    watch.last_look = Clock::now();
  }
  return watch.interrupted || watch.flag.raised;
}

#ifdef CTP_WITH_AVX2
bool has_avx2() {
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
         __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
}
#define CTP_ENTRY(name) (use_avx2 && has_avx2() ? &ctp::avx2::name : &ctp::baseline::name)
#else
// The choice between equals settles the type of a template's address, which GCC needs.
#define CTP_ENTRY(name) (use_avx2 ? &ctp::baseline::name : &ctp::baseline::name)
#endif

template <class Block> Block unpacked(const nb::bytes& packed) {
  Block block;
  if (packed.size() != sizeof(block)) throw nb::value_error("the kernel is from another version");
  std::memcpy(&block, packed.data(), sizeof(block));
  return block;
}

void add_to_sums(const nb::bytes& packed, ctp::Int block_size, std::uintptr_t sums, bool use_avx2) {
  const auto solved = unpacked<ctp::SolvedSamples>(packed);
  nb::gil_scoped_release released;
  CTP_ENTRY(add_to_sums)(solved, block_size, reinterpret_cast<double*>(sums));
}

template <class Block>
void run_watched(void (*run)(const Block&, ctp::Poll, void*), const Block& block,
                 const StopFlag& flag) {
  Watch watch{flag};
  {
    nb::gil_scoped_release released;
    run(block, poll, &watch);
  }
  if (watch.interrupted) throw nb::python_error();
}

void solve(const nb::bytes& packed, const StopFlag& flag, bool use_avx2) {
  const auto batch = unpacked<ctp::Batch>(packed);
  void (*const by_kind[])(const ctp::Batch&, ctp::Poll, void*) = {
      CTP_ENTRY(solve_batch<ctp::kGrid>), CTP_ENTRY(solve_batch<ctp::kRouteList>),
      CTP_ENTRY(solve_batch<ctp::kRouteListWithSparseInverse>),
      CTP_ENTRY(solve_batch<ctp::kWeightedList>),
      CTP_ENTRY(solve_batch<ctp::kWeightedListWithSparseInverse>)};
  run_watched(by_kind[batch.form.kind], batch, flag);
}

void search(const nb::bytes& packed, const StopFlag& flag, bool use_avx2) {
  run_watched(CTP_ENTRY(search_programs), unpacked<ctp::Programs>(packed), flag);
}

// Ten times quicker than `ndarray.ctypes.data`, which shows when solving one small problem.
std::uintptr_t address(nb::handle array) {
  Py_buffer view;
  if (PyObject_GetBuffer(array.ptr(), &view, PyBUF_SIMPLE) != 0) throw nb::python_error();
  PyBuffer_Release(&view);
  return reinterpret_cast<std::uintptr_t>(view.buf);
}

}  // namespace

NB_MODULE(_native, module) {
  nb::class_<StopFlag>(module, "StopFlag").def(nb::init<>()).def("set", [](StopFlag& flag) {
    flag.raised = true;
  });
  module.def("add_to_sums", add_to_sums);
  module.def("address", address);
  module.def("search", search);
  module.def("solve", solve);
  module.def("vectors", [](bool use_avx2) { return CTP_ENTRY(vectors)(); });
}
