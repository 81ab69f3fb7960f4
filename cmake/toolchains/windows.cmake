# mingw-w64, with programs run under Wine if it is there.
set(CMAKE_SYSTEM_NAME Windows)
set(CMAKE_SYSTEM_PROCESSOR x86_64)
set(CMAKE_CXX_COMPILER x86_64-w64-mingw32-g++-posix)
# Any name that is a macro in Windows' headers then fails to compile.
set(CMAKE_CXX_FLAGS_INIT "-DNOMINMAX=1 -include windows.h")
set(CMAKE_EXE_LINKER_FLAGS_INIT -static)
# CMake would link OpenMP's DLL, which Wine does not find.
execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-file-name=libgomp.a
                OUTPUT_VARIABLE static_openmp OUTPUT_STRIP_TRAILING_WHITESPACE)
set(OpenMP_gomp_LIBRARY ${static_openmp} CACHE FILEPATH "" FORCE)
find_program(CMAKE_CROSSCOMPILING_EMULATOR wine)
