# These run on the fastest build. tests/python/test_instruction_sets.py covers the others.
find_path(CATCH2_INCLUDE catch2/catch.hpp REQUIRED)
runnable_instruction_sets(runnable)
list(GET runnable -1 isa)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_executable(core_tests ${sources})
set_target_properties(core_tests PROPERTIES UNITY_BUILD ${RW_UNITY} UNITY_BUILD_BATCH_SIZE 0)
set_source_files_properties(main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_include_directories(core_tests SYSTEM PRIVATE ${CATCH2_INCLUDE})
target_include_directories(core_tests PRIVATE .)
target_link_libraries(core_tests PRIVATE core_${isa})
target_compile_options(core_tests PRIVATE $<$<NOT:$<CXX_COMPILER_ID:MSVC>>:-O0>)  # Compiles faster.
add_test(NAME core_${isa} COMMAND core_tests)
