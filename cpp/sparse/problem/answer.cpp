#include "sparse/problem/answer.hpp"

#include <algorithm>

namespace rw {

Vector analysed_sizes(const Incumbent& incumbent) {
  const ScaledProblem& problem = incumbent.problem();
  const Penalty& penalty = problem.penalty;
  if (incumbent.image().size() == 0) return Vector::Zero(penalty.groups.count());
  const Vector sizes = penalty.sizes(problem.analysed(incumbent.image()));
  const double largest = std::max(sizes.maxCoeff(), kResolution * incumbent.x().norm());
  const double blur = std::clamp(incumbent.errors().worst(), 1e-6, 1e-3) * largest;
  return (sizes.array() > blur && penalty.weights.array() < kInfinity).select(sizes, 0);
}

Answer answer_of(const Incumbent& incumbent, Outcome outcome) {
  const ScaledProblem& problem = incumbent.problem();
  const Penalty& penalty = problem.penalty;
  const Vector& x = incumbent.x();
  Answer answer;
  answer.x = problem.caller_x(x);
  answer.dual = problem.caller_dual(incumbent.u());
  answer.sizes = problem.is_analysis() ? analysed_sizes(incumbent) : penalty.sizes(x);
  Index used = problem.is_analysis()
                   ? (answer.sizes.array() > 0).count() * problem.dictionary->analysed_width()
                   : penalty.groups.coordinates_in_use(answer.sizes);
  if (!problem.is_analysis() && !penalty.box.is_cone()) {
    for (const Index j : nonzeros(x)) used -= penalty.is_at_bound(j, x[j]) ? 1 : 0;
  }
  answer.load = static_cast<double>(used) / static_cast<double>(problem.data.rows);
  if (problem.is_analysis() || !penalty.groups.are_single()) {
    answer.sizes.array() *= problem.y_unit * problem.size_units().array();
  } else {  // From the centres as given, which may be outside the box.
    const Vector& centres = problem.given->centres;
    answer.sizes = (centres.size() > 0 ? answer.x - centres : answer.x).cwiseAbs();
  }
  answer.nonzeros = (answer.sizes.array() > 0).count();
  answer.objective =
      answer.sizes.dot(problem.given->weights.cwiseMin(std::numeric_limits<double>::max()));
  answer.errors = incumbent.errors();
  answer.outcome = answer.errors.worst() <= incumbent.tol() ? Outcome::solved : outcome;
  answer.steps = std::min(incumbent.steps(), incumbent.steps() + incumbent.steps_left());
  answer.products = problem.products;
  answer.attempts = incumbent.attempts();
  answer.looks_noisy = incumbent.noise() == NoiseInY::seen;
  return answer;
}

}  // namespace rw
