#include "sparse/active_set/path.hpp"

#include "sparse/active_set/working_sets.hpp"

namespace rw {
namespace {

constexpr Index kLamsInAPass = 16;        // They cost little more than one does.
constexpr double kFurthestInAPass = 0.3;  // Of lam. Past it, nothing foretells the support.
constexpr double kLikelyToEnter = 0.85;   // A correlation over its bound, as foretold.
constexpr int kMostRetries = 4;

class PathTracer {
 public:
  PathTracer(const ScaledProblem& problem, const GramMatrix* whole)
      : problem_(&problem),
        own_(whole == nullptr ? std::make_unique<GramMatrix>(*problem.dictionary) : nullptr),
        gram_(own_ ? own_.get() : whole),
        active_set_(GramActiveSet::make(*gram_, problem)),
        of_y_(problem.correlate(problem.y)),
        residual_(problem.y),
        correlations_(of_y_),
        slopes_(Vector::Zero(of_y_.size())),
        lam_(problem.penalty.dual_norm(problem.penalty.dual_sizes(of_y_))) {}

  // The answers on the present columns, with their products.
  std::vector<Candidate> trace(const VectorIn& lams) {
    const Dictionary& matrix = *problem_->dictionary;
    active_set_->centre(correlations_, residual_);
    Matrix xs(lams.size(), gram_->size());
    for (Index k = 0; k < lams.size(); lam_ = lams[k++]) {
      Index steps_left = most_active_set_steps(*problem_);
      active_set_->run(0, std::max(lam_, lams[k]), lams[k], steps_left);
      xs.row(k) = active_set_->x();
    }
    const Matrix images = gram_->times_columns(xs, problem_->y.size());
    const bool uses_gram = !own_ && is_gram_precise(xs, lams);
    const Matrix pulls = uses_gram ? Matrix() : correlate(images);
    std::vector<Candidate> found(lams.size());
    for (Index k = 0; k < lams.size(); ++k) {
      auto& [x, u, image, correlations] = found[k];
      x.setZero(matrix.cols());
      x(active_set_->coordinates()) = xs.row(k);
      image = images.row(k);
      u = (problem_->y - image) / lams[k];
      correlations = uses_gram ? by_gram(x) : Vector(pulls.row(k));
      if (k + 1 == lams.size()) {
        if (k > 0 && lams[k - 1] > lams[k])
          slopes_ =
              (lams[k - 1] * found[k - 1].correlations - correlations) / (lams[k - 1] - lams[k]);
        residual_ = problem_->y - image;
        correlations_ = correlations;
      }
      correlations /= lams[k];
    }
    return found;
  }

  // While the active set stays the same, A' r is linear in lam.
  void add_likely(double lam) {
    const Vector foretold = (correlations_ + (lam - lam_) * slopes_) / lam;
    add(loads(foretold).cwiseMax(loads(correlations_ / lam_)), kLikelyToEnter);
  }

  // Returns how many of the answers, from the first, need no further column.
  Index add_violators(const std::vector<Candidate>& found, double tol) {
    Vector worst = Vector::Zero(problem_->penalty.weights.size());
    Index sound = 0;
    for (const Candidate& candidate : found) {
      worst = worst.cwiseMax(loads(candidate.correlations));
      sound += worst.maxCoeff() <= 1 + tol / 2 ? 1 : 0;
    }
    if (sound < static_cast<Index>(found.size())) add(worst, (1 + kLikelyToEnter) / 2);
    return sound;
  }

  [[nodiscard]] double cost() const {
    const Index used = std::max(active_set_->support_size(), gram_->size() / 3);
    return cost_on_working_sets(*problem_->dictionary, used);
  }

 private:
  // A' (y - image), for each row. The lasso's rows are not scaled.
  [[nodiscard]] Matrix correlate(const Matrix& images) const {
    const Dictionary& matrix = *problem_->dictionary;
    const Matrix residuals = (-images).rowwise() + problem_->y.transpose();
    return matrix.transpose_times_each(residuals.leftCols(matrix.rows())) *
           matrix.col_scale().asDiagonal();
  }

  // Whether the rounding of G is far below what the certificate allows.
  [[nodiscard]] bool is_gram_precise(const Matrix& xs, const VectorIn& lams) const {
    const Vector roundings = 4 * kEpsilon * (1 + xs.rowwise().lpNorm<1>().array());
    return roundings.cwiseQuotient(lams).maxCoeff() <=
           kCertified / 2 * problem_->penalty.weights.minCoeff();
  }

  // A' y - G x, made afresh.
  [[nodiscard]] Vector by_gram(const Vector& x) const {
    const Groups& groups = problem_->penalty.groups;
    const Indices used = groups.coordinates(nonzeros(groups.norms(x)));
    Vector correlations = of_y_;
    gram_->subtract(used, x(used), correlations);
    return correlations;
  }

  // The dual size over the weight, for the coefficients outside the set.
  [[nodiscard]] Vector loads(const Vector& correlations) const {
    const Penalty& penalty = problem_->penalty;
    Vector ratios = penalty.dual_sizes(correlations).array() / (penalty.weights.array() + 1e-300);
    for (const Index member : gram_->members()) ratios[member] = 0;
    return ratios;
  }

  void add(const Vector& scores, double least) {
    Indices fresh = largest(scores, 64 + active_set_->support_size(), least);
    std::sort(fresh.begin(), fresh.end());
    own_->add(fresh);
  }

  const ScaledProblem* problem_;
  std::unique_ptr<GramMatrix> own_;
  const GramMatrix* gram_;
  std::unique_ptr<GramActiveSet> active_set_;
  Vector of_y_;                              // A' y
  Vector residual_, correlations_, slopes_;  // At the active set's x. The slopes are in lam.
  double lam_;
};

}  // namespace

std::vector<Candidate> trace_path(const ScaledProblem& problem, const GramMatrix* whole,
                                  const Vector& lams, double tol, double most_cost) {
  PathTracer tracer(problem, whole);
  if (whole != nullptr) return tracer.trace(lams);
  std::vector<Candidate> path;
  for (int retries = 0; static_cast<Index>(path.size()) < lams.size();) {
    const auto rest = lams.tail(lams.size() - static_cast<Index>(path.size()));
    const Index count =
        std::min(kLamsInAPass, (rest.array() >= kFurthestInAPass * rest[0]).count());
    if (retries == 0) tracer.add_likely(rest[count - 1]);
    if (retries > kMostRetries || tracer.cost() > most_cost) break;
    std::vector<Candidate> found = tracer.trace(rest.head(count));
    const Index sound = tracer.add_violators(found, tol);
    std::move(found.begin(), found.begin() + sound, std::back_inserter(path));
    retries = sound == 0 ? retries + 1 : 0;
  }
  return path;
}

}  // namespace rw
