#pragma once

#include <cstddef>
#include <memory>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace rw {

// Resizes an array that will be written in full, and asks for huge pages if it is large, as NumPy
// does. Touching a small page for the first time costs more than filling it.
template <class Array, class... Sizes>
void allocate(Array& array, Sizes... sizes) {
  array.resize(sizes...);
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHugePage = std::size_t{2} * 1024 * 1024;
  void* first = array.data();
  std::size_t bytes = array.size() * sizeof(*array.data());
  if (bytes >= 2 * kHugePage && std::align(kHugePage, kHugePage, first, bytes) != nullptr)
    madvise(first, bytes / kHugePage * kHugePage, MADV_HUGEPAGE);  // A refusal does no harm.
#endif
}

}  // namespace rw
