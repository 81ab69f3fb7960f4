#include "completion/wsst/nuclear.hpp"
#include "fixtures.hpp"

namespace rw::testing {

TEST_CASE("the partial SVD thresholds as the full one does") {
  const Entries entries = sample_of(random_matrix(130, 110, 1), 0.3, 2);
  const Mask mask(entries);
  const LowRank x = LowRank::of_product(random_matrix(130, 4, 3), random_matrix(110, 4, 4));
  const NuclearPenalty penalty{Vector::LinSpaced(110, 5, 10), 0};
  LowRank partial;
  Thresholder(0).apply({&mask, &entries.values, {{1, &x}}}, penalty, x,
                       Thresholder::Passes::until_precise, 1e-11, partial);
  TallSvd svd;
  stable_svd(scatter(entries, entries.values) + dense(x), svd);
  const Vector lowered = (svd.values - penalty.thresholds).cwiseMax(0);
  const Matrix full = dense({svd.long_vectors, lowered, svd.short_vectors, 110});
  CHECK(partial.rank > 4);
  CHECK(distance(dense(partial), full) < 1e-8 * full.norm());
}

TEST_CASE("accelerated steps never raise the weighted objective") {
  const Matrix truth = naive_product(random_matrix(50, 5, 1), random_matrix(5, 40, 2));
  const Entries entries = sample_of(truth, 0.5, 3);
  const NuclearPenalty penalty{Vector::LinSpaced(30, 0.05, 3), GENERATE(0.0, 0.1)};
  ProximalGradient iteration(entries, 0);
  for (int step = 0; step < 150; ++step) {
    const double before = iteration.objective(penalty);
    iteration.accelerated_step(penalty, 1e-12);
    REQUIRE(iteration.objective(penalty) <= before * (1 + 1e-12));
  }
}

TEST_CASE("a solved nuclear-norm problem has a residual of norm lambda") {
  const Entries entries = sample_of(random_matrix(40, 30, 1), 0.4, 2);
  const double lam = GENERATE(1.5, 0.01);
  ProximalGradient iteration(entries, 0);
  const RoundReport report = minimise_nuclear(iteration, {lam, 0, 30, 1e-9, 20000});
  REQUIRE(report.status == Status::converged);
  TallSvd svd;
  stable_svd(scatter(entries, iteration.residual()), svd);
  CHECK(svd.values[0] == Approx(lam).epsilon(1e-3));
}

}  // namespace rw::testing
