#include "sparse/active_set/path.hpp"

#include "sparse/active_set/gram_active_set.hpp"

namespace rw {

std::vector<Candidate> trace_path(const ScaledProblem& problem, const GramMatrix& whole,
                                  const Vector& lams) {
  const Dictionary& matrix = *problem.dictionary;
  const Vector first = problem.correlate(problem.y);
  const auto active_set = GramActiveSet::make(whole, problem);
  active_set->centre(first, problem.y);
  double lam = problem.penalty.dual_norm(problem.penalty.dual_sizes(first));
  Matrix xs(lams.size(), problem.cols());
  for (Index k = 0; k < lams.size(); lam = lams[k++]) {
    Index steps_left = most_active_set_steps(problem);
    active_set->run(0, std::max(lam, lams[k]), lams[k], steps_left);
    xs.row(k) = active_set->x();
  }

  const auto scales = matrix.col_scale().asDiagonal();  // The lasso's rows are not scaled.
  const Matrix images = matrix.times_each(xs * scales);
  const Matrix us = (-lams.cwiseInverse()).asDiagonal() *
                    (images.rowwise() - problem.y.head(matrix.rows()).transpose());
  const Matrix correlations = matrix.transpose_times_each(us) * scales;
  const Vector zero = Vector::Zero(problem.y.size());
  std::vector<Candidate> found;
  for (Index k = 0; k < lams.size(); ++k) {
    found.push_back({xs.row(k), zero, zero, correlations.row(k)});
    found[k].u.head(matrix.rows()) = us.row(k);
    found[k].image.head(matrix.rows()) = images.row(k);
  }
  return found;
}

}  // namespace rw
