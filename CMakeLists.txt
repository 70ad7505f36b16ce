cmake_minimum_required(VERSION 3.18...4.0)
# If anything here fails, pyproject.toml has the package installed without its kernel.
project(gpu_ctp LANGUAGES CXX)

option(CTP_AVX2 "On x86-64, also build for AVX2" ON)
option(CTP_UNROLLS "Build forms for the usual numbers of limits, which doubles the time" ON)

if(NOT TARGET Python::Interpreter)  # a build for another system has none that runs
  set(interpreter Interpreter)
endif()
find_package(Python 3.11 REQUIRED COMPONENTS ${interpreter} Development.Module)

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
  add_unit(${target}_mixed mixed.cpp CTP_TARGET=${target} ${ARGN})
  # The sums' loops are shared with a GPU and not written in packs, so this unit is vectorised.
  list(REMOVE_ITEM ARGN -fno-tree-vectorize)
  add_unit(${target}_stress stress.cpp CTP_TARGET=${target} ${ARGN})
endfunction()

set(unrolls $<BOOL:${CTP_UNROLLS}>)
if(MSVC)
  # The last of these is for `#pragma GCC`.
  add_kernel(baseline ${unrolls} /bigobj /permissive- /Zc:lambda /wd4068)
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
  endif()
  set(avx2 -mavx2 -mfma -mbmi -mbmi2 -mpopcnt)
  if(MINGW)
    target_link_options(_native PRIVATE -static)  # Python does not look for DLLs on the PATH
    if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
      list(APPEND options -Wa,-mbig-obj)
      list(APPEND avx2 -Wa,-muse-unaligned-vector-move)  # GCC bug 54412 misaligns AVX spills
    endif()
  endif()
  include(CheckCXXSourceCompiles)
  list(JOIN avx2 " " CMAKE_REQUIRED_FLAGS)
  check_cxx_source_compiles("#ifndef __x86_64__\n#error\n#endif\nint main() {}" BUILDS_AVX2)
  if(CTP_AVX2 AND BUILDS_AVX2)
    add_kernel(avx2 ${unrolls} ${options} ${avx2})
    target_compile_definitions(_native PRIVATE CTP_WITH_AVX2)
    if(NOT CMAKE_CXX_FLAGS_RELEASE MATCHES -O3)
      set(unrolls 0)  # a build for checking has those forms once already
    endif()
  endif()
  add_kernel(baseline ${unrolls} ${options})
endif()

install(TARGETS _native LIBRARY DESTINATION gpu_ctp)
