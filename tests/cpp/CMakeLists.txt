# These run on the fastest build. The Python tests cover the others.
find_path(CATCH2_INCLUDE catch2/catch.hpp REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_executable(core_tests ${sources})
set_target_properties(core_tests PROPERTIES UNITY_BUILD ${RW_UNITY} UNITY_BUILD_BATCH_SIZE 0)
set_source_files_properties(main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_include_directories(core_tests SYSTEM PRIVATE ${CATCH2_INCLUDE})
target_include_directories(core_tests PRIVATE .)
target_link_libraries(core_tests PRIVATE core_${fastest_set})
target_compile_options(core_tests PRIVATE $<$<NOT:$<CXX_COMPILER_ID:MSVC>>:-O0>)  # Compiles faster.
add_test(NAME core_${fastest_set} COMMAND core_tests)
