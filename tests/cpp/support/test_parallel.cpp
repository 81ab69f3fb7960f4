#include <thread>

#include "fixtures.hpp"

namespace rw::testing {

TEST_CASE("parallel_for visits each index once, and is serial when nested") {
  const Runtime runtime(4);
  std::vector<int> inner_threads(100, 0);
  parallel_for(100, [&](Index i) { inner_threads[i] += Runtime::threads(); });
  CHECK(inner_threads == std::vector<int>(100, 1));
}

TEST_CASE("an exception in any thread reaches the caller") {
  const Runtime runtime(3);
  const auto fail_once = [](Index i) {
    if (i == 17) throw std::bad_alloc();
  };
  CHECK_THROWS_AS(parallel_for(40, fail_once), std::bad_alloc);
}

TEST_CASE("a poll that throws stops the loop") {
  const Runtime runtime(GENERATE(1, 2), [] { throw std::domain_error("stop"); });
  const auto dawdle = [](Index) { std::this_thread::sleep_for(std::chrono::milliseconds(10)); };
  CHECK_THROWS_AS(parallel_for(1000, dawdle), std::domain_error);
}

}  // namespace rw::testing
