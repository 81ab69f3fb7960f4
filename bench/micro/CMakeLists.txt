find_package(benchmark REQUIRED)

foreach(isa IN LISTS runnable_sets)
  add_executable(micro_${isa} kernels.cpp)
  target_link_libraries(micro_${isa} PRIVATE core_${isa} benchmark::benchmark_main)
  list(APPEND commands COMMAND micro_${isa} --benchmark_min_time=0.2 --benchmark_counters_tabular=true)
endforeach()
add_custom_target(run_microbenchmarks ${commands} USES_TERMINAL)
