# Sets `instruction_sets`, the builds of the core to make, and the compiler flags of each.
# `fastest_set` is the best of those that can be run here.
set(RW_INSTRUCTION_SETS native CACHE STRING
    "best (for this CPU), native (that and the baseline), all, or a list such as baseline;avx2")

set(processor "${CMAKE_SYSTEM_PROCESSOR}")
if(CMAKE_OSX_ARCHITECTURES)
  set(processor "${CMAKE_OSX_ARCHITECTURES}")
endif()
set(every_set baseline)
if(processor MATCHES "^(x86_64|AMD64|amd64)$" AND CMAKE_SIZEOF_VOID_P EQUAL 8)
  list(APPEND every_set avx2 avx512)
endif()

set(runnable_sets "")
if(NOT CMAKE_CROSSCOMPILING OR CMAKE_CROSSCOMPILING_EMULATOR)
  try_run(probe_exit probe_compiles ${CMAKE_BINARY_DIR}/probe ${CMAKE_CURRENT_LIST_DIR}/probe_cpu.cpp
          RUN_OUTPUT_VARIABLE probe_output)
  if(probe_compiles AND probe_exit EQUAL 0)
    string(REGEX MATCHALL "baseline|avx2|avx512" runnable_sets "${probe_output}")
  endif()
endif()

if(RW_INSTRUCTION_SETS MATCHES "^(best|native)$" AND runnable_sets AND "avx2" IN_LIST every_set)
  list(GET runnable_sets -1 instruction_sets)
  if(RW_INSTRUCTION_SETS STREQUAL "native" AND NOT instruction_sets STREQUAL "baseline")
    list(APPEND instruction_sets baseline)
  endif()
elseif(RW_INSTRUCTION_SETS MATCHES "^(best|native|all)$")
  set(instruction_sets ${every_set})
else()
  set(instruction_sets ${RW_INSTRUCTION_SETS})
endif()
message(STATUS "Builds of the core: ${instruction_sets}")

list(GET instruction_sets 0 fastest_set)
foreach(isa IN LISTS runnable_sets)
  if(isa IN_LIST instruction_sets)
    set(fastest_set ${isa})
  endif()
endforeach()

if(MSVC)
  set(RW_FLAGS_avx2 /arch:AVX2)
  set(RW_FLAGS_avx512 /arch:AVX512)
  # The legacy lambda processor rejects valid generic lambdas. Some versions cannot do two-phase
  # name lookup together with OpenMP. The default /openmp, which is version 2.0, is all that is used.
  set(RW_COMMON_FLAGS /permissive- /Zc:lambda /Zc:twoPhase- /Zc:__cplusplus /utf-8 /bigobj)
else()
  set(RW_FLAGS_avx2 -mavx2 -mfma)
  set(RW_FLAGS_avx512 -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl -mavx512bw)
  set(RW_COMMON_FLAGS -Wall -Wextra -Wno-ignored-attributes -fno-math-errno)
  if(RW_INSTRUCTION_SETS STREQUAL "native" AND NOT fastest_set STREQUAL "baseline")
    set(RW_FLAGS_baseline -O1)  # It is only a spare here, and this compiles sooner.
  endif()
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC 12 reports its own AVX-512 intrinsics, which leave lanes undefined on purpose.
  list(APPEND RW_FLAGS_avx512 -Wno-maybe-uninitialized -Wno-uninitialized)
  if(MINGW)
    # It does not align the stack for registers wider than 16 bytes. And it assumes which registers
    # an inline function spares, although the linker may keep another file's copy of that function.
    list(APPEND RW_COMMON_FLAGS -Wa,-mbig-obj -Wa,-muse-unaligned-vector-move -fno-ipa-ra)
  endif()
endif()
