# mingw-w64, with programs run under Wine if it is there.
set(CMAKE_SYSTEM_NAME Windows)
set(CMAKE_SYSTEM_PROCESSOR x86_64)
set(CMAKE_CXX_COMPILER x86_64-w64-mingw32-g++-posix)
# Any name that is a macro in Windows' headers then fails to compile.
set(CMAKE_CXX_FLAGS_INIT "-DNOMINMAX=1 -include windows.h")
set(CMAKE_EXE_LINKER_FLAGS_INIT -static)
find_program(CMAKE_CROSSCOMPILING_EMULATOR wine)
