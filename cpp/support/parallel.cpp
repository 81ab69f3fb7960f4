#include "support/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <exception>
#include <thread>
#include <utility>

#ifdef _OPENMP
#include <omp.h>
#endif
#ifdef RW_HAS_OMP_PAUSE
#include <pthread.h>
#endif

namespace rw {
namespace {

constexpr std::chrono::milliseconds kPollInterval{100};
constexpr double kLeastFlopsPerPart = 1e5;  // Less than this does not repay waking a thread.
constexpr double kMostFlopsPerPart = 3e8;   // More would delay an interrupt.

using Clock = std::chrono::steady_clock;

// When another process holds a core, every parallel loop waits for the thread that lost it, and
// two threads run several times slower than one. This keeps account of the time that threads save.
// When that runs out, loops run on the calling thread for a while, in the same parts.
class Contention {
 public:
  [[nodiscard]] bool is_high(Clock::time_point now) const { return now < serial_until_; }

  void record(Clock::time_point start, Clock::duration serial_time) {
    const auto now = Clock::now();
    saved_ = std::min(saved_ + serial_time - (now - start), kMostSaved);
    if (saved_ == kMostSaved) pause_ = kShortestPause;
    if (saved_ > -kTolerated) return;
    serial_until_ = now + pause_;
    pause_ = std::min(2 * pause_, kLongestPause);
    saved_ = Clock::duration::zero();
  }

 private:
  static constexpr Clock::duration kMostSaved = std::chrono::milliseconds(20);
  static constexpr Clock::duration kTolerated = std::chrono::milliseconds(2);
  static constexpr Clock::duration kShortestPause = std::chrono::milliseconds(20);
  static constexpr Clock::duration kLongestPause = std::chrono::milliseconds(160);

  Clock::duration saved_ = Clock::duration::zero();
  Clock::duration pause_ = kShortestPause;
  Clock::time_point serial_until_;
};

// NOLINTNEXTLINE(bugprone-throwing-static-initialization): it only zeroes three durations.
thread_local Contention contention;
thread_local Runtime* current_runtime = nullptr;
thread_local bool inside_parallel_loop = false;
thread_local const std::atomic<bool>* tasks_abandoned = nullptr;

struct Abandoned : std::exception {};

}  // namespace

Runtime::Runtime(int threads, std::function<void()> poll)
    : threads_(has_openmp() ? std::max(threads, 1) : 1),
      poll_(std::move(poll)),
      last_poll_(std::chrono::steady_clock::now()),
      outer_(std::exchange(current_runtime, this)) {}

Runtime::~Runtime() { current_runtime = outer_; }

int Runtime::threads() {
  return current_runtime == nullptr || inside_parallel_loop ? 1 : current_runtime->threads_;
}

void Runtime::check_interrupt() {
  if (tasks_abandoned != nullptr && *tasks_abandoned) throw Abandoned();
  Runtime* const runtime = current_runtime;
  if (runtime == nullptr || !runtime->poll_) return;
  const auto now = std::chrono::steady_clock::now();
  if (now - runtime->last_poll_ < kPollInterval) return;
  runtime->last_poll_ = now;
  runtime->poll_();
}

#ifdef _OPENMP
bool has_openmp() { return true; }
int available_threads() { return omp_get_max_threads(); }
#else
bool has_openmp() { return false; }
int available_threads() { return 1; }
#endif

void make_fork_safe() {
#ifdef RW_HAS_OMP_PAUSE
  // The child inherits libgomp's record of a thread pool, but none of its threads.
  pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
#endif
}

void parallel_for(Index count, const std::function<void(Index)>& body) {
  const int threads = static_cast<int>(std::min<Index>(Runtime::threads(), count));
  if (threads <= 1) {
    for (Index i = 0; i < count; ++i) {
      Runtime::check_interrupt();
      body(i);
    }
    return;
  }
  std::atomic<Index> next{0};
  std::atomic<bool> failed{false};
  std::exception_ptr failure;
  std::atomic<Clock::rep> quickest{Clock::duration::max().count()};  // Any thread's time an index.
  const auto take_turns = [&] {
    const auto start = Clock::now();
    Index done = 0;
    inside_parallel_loop = true;
    try {
      for (Index i = next++; i < count && !failed; i = next++, ++done) {
        Runtime::check_interrupt();
        body(i);
      }
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
    inside_parallel_loop = false;
    if (done > 0) quickest = std::min<Clock::rep>(quickest, (Clock::now() - start).count() / done);
  };
  const auto start = Clock::now();
  if (contention.is_high(start)) {
    take_turns();
  } else {
#ifdef _OPENMP
#pragma omp parallel num_threads(threads)
#endif
    take_turns();
    if (!failure) contention.record(start, count * Clock::duration(quickest));
  }
  if (failure) std::rethrow_exception(failure);
}

void parallel_tasks(Index count, const std::function<void(Index)>& body) {
  const int threads = static_cast<int>(std::min<Index>(Runtime::threads(), count));
  if (threads <= 1) {
    parallel_for(count, body);
    return;
  }
  std::atomic<Index> next{0};
  std::atomic<Index> done{0};
  std::atomic<bool> failed{false};
  std::exception_ptr failure;
#ifdef _OPENMP
#pragma omp parallel num_threads(threads)
#endif
  {
    inside_parallel_loop = true;
    tasks_abandoned = &failed;
    try {
      for (Index i = next++; i < count; i = next++, ++done) {
        Runtime::check_interrupt();
        body(i);
      }
      const auto idle_since = Clock::now();
      while (current_runtime != nullptr && done < count) {
        Runtime::check_interrupt();
        std::this_thread::sleep_for(
            std::min<Clock::duration>((Clock::now() - idle_since) / 8, kPollInterval / 20));
      }
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
    tasks_abandoned = nullptr;
    inside_parallel_loop = false;
  }
  if (failure) std::rethrow_exception(failure);
}

Index part_count(double flops) {
  const Index threads = Runtime::threads();
  const auto most = static_cast<Index>(flops / kLeastFlopsPerPart);
  const auto least = static_cast<Index>(flops / kMostFlopsPerPart) + 1;
  return std::max<Index>(1, std::min(most, round_up(least, threads)));
}

}  // namespace rw
