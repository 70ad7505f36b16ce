cmake_minimum_required(VERSION 3.18...4.0)
project(gpu_ctp LANGUAGES NONE)

# Without a compiler or Python's headers the package still installs, and the NumPy backend solves.
include(CheckLanguage)
check_language(CXX)
if(CMAKE_CXX_COMPILER)
  enable_language(CXX)
  find_package(Python 3.11 COMPONENTS Interpreter Development.Module)
endif()
if(NOT Python_Development.Module_FOUND)
  message(WARNING "No C++ compiler or Python headers: gpu-ctp will use its slower NumPy backend.")
  install(CODE "")
  return()
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
find_package(nanobind CONFIG REQUIRED)
nanobind_add_module(_native gpu_ctp/_kernel/entry/module.cpp)
if(TARGET nanobind-static)  # as one unit it compiles in about half the time
  set_target_properties(nanobind-static PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endif()

function(add_unit name source definitions)
  add_library(${name} OBJECT gpu_ctp/_kernel/entry/${source})
  target_compile_definitions(${name} PRIVATE ${definitions})
  target_compile_options(${name} PRIVATE ${ARGN})
  target_link_libraries(_native PRIVATE ${name})
endfunction()

# A unit per instruction set and kind of form, so that they compile side by side.
function(add_kernel target unrolls)
  foreach(kind kGrid kRouteList kRouteListWithSparseInverse kWeightedList
      kWeightedListWithSparseInverse)
    add_unit(${target}_${kind} host.cpp
      "CTP_TARGET=${target};CTP_FORM_KIND=${kind};CTP_UNROLLS=${unrolls}" ${ARGN})
  endforeach()
  # The sums' loops are shared with a GPU and not written in packs, so this unit is vectorised.
  list(REMOVE_ITEM ARGN -fno-tree-vectorize)
  add_unit(${target}_stress stress.cpp CTP_TARGET=${target} ${ARGN})
endfunction()

if(MSVC)
  add_kernel(baseline 1)
else()
  # The hot loops are written in packs; the compiler's own vectoriser only adds set-up to short ones.
  set(options -Wall -Wextra -fno-tree-vectorize)
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_FLAGS_RELEASE MATCHES -O3)
    # Short loops stay loops and do not become memset; and loads are moved ahead of their uses.
    list(APPEND options -fno-tree-loop-distribute-patterns -fschedule-insns -fsched-pressure)
    # These steps of -O3 only lengthen the build, as does unrolling loops longer than a pack.
    list(APPEND options -fno-ipa-cp-clone -fno-split-paths -fno-tree-partial-pre
      -fno-predictive-commoning -fno-split-loops -fno-unswitch-loops
      --param=max-completely-peel-times=8)
    set(quicker_build -O2 -fpeel-loops)  # about 4% slower to run
  endif()
  include(CheckCXXSourceCompiles)
  check_cxx_source_compiles("#ifndef __x86_64__\n#error\n#endif\nint main() {}" IS_X86_64)
  if(IS_X86_64)
    add_kernel(baseline 0 ${options} ${quicker_build})  # few processors need it
    add_kernel(avx2 1 ${options} -mavx2 -mfma -mbmi -mbmi2 -mpopcnt)
    target_compile_definitions(_native PRIVATE CTP_WITH_AVX2)
  else()
    add_kernel(baseline 1 ${options})
  endif()
endif()

install(TARGETS _native LIBRARY DESTINATION gpu_ctp)
