#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdlib>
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

// For a loop that makes and frees this many bytes of temporaries. glibc would return their pages to
// the system in every pass, unless it has once freed a block as large: see M_MMAP_THRESHOLD in
// mallopt(3). That adapts up to 32 MiB.
inline void keep_freed_pages(std::size_t bytes) {
  constexpr std::size_t kMost = std::size_t{31} * 1024 * 1024;
  void* volatile block =
      std::malloc(std::min(bytes, kMost));  // NOLINT(*-no-malloc,*-owning-memory)
  std::free(block);                         // NOLINT(*-no-malloc,*-owning-memory)
}

}  // namespace rw
