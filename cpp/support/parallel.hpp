// The one parallel loop, and the thread count and interrupt check that it runs under.
#pragma once

#include <chrono>
#include <functional>

#include "support/types.hpp"

namespace rw {

// Settings for all work that the constructing thread starts while this object lives.
class Runtime {
 public:
  // `poll` is called now and then, on this thread only, and stops the work by throwing.
  explicit Runtime(int threads, std::function<void()> poll = {});
  ~Runtime();
  Runtime(const Runtime&) = delete;
  Runtime& operator=(const Runtime&) = delete;
  Runtime(Runtime&&) = delete;
  Runtime& operator=(Runtime&&) = delete;

  static int threads();  // 1 without a Runtime, and inside a parallel loop.
  static void check_interrupt();

 private:
  int threads_;
  std::function<void()> poll_;
  std::chrono::steady_clock::time_point last_poll_;
  Runtime* outer_;
};

bool has_openmp();
int available_threads();  // What OpenMP allows: the affinity mask, OMP_NUM_THREADS, threadpoolctl.

// Lets a forked child use OpenMP although its parent has.
void make_fork_safe();

// Runs body(0), ..., body(count - 1) in any order. The first exception is rethrown.
void parallel_for(Index count, const std::function<void(Index)>& body);

// The same for bodies that may be long. Once one fails, the others stop at their next check for an
// interrupt, and the calling thread polls for one until they have all ended.
void parallel_tasks(Index count, const std::function<void(Index)>& body);

// How many parts a job of about `flops` operations is worth: one if it is small. This depends only
// on the job and the thread count, so that sums over the parts come out the same on every run.
Index part_count(double flops);

// Runs body(begin, end, part) over `parts` near-equal ranges that cover [0, count).
template <class Body>
void parallel_ranges(Index count, Index parts, const Body& body) {
  if (parts == 1) {
    Runtime::check_interrupt();
    body(0, count, 0);
    return;
  }
  parallel_for(parts,
               [&](Index part) { body(count * part / parts, count * (part + 1) / parts, part); });
}

}  // namespace rw
