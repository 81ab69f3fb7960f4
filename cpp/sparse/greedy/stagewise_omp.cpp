#include "sparse/greedy/stagewise_omp.hpp"

#include <algorithm>

#include "support/parallel.hpp"

namespace rw {
namespace {

// In robust standard deviations of the residual's correlations with the columns.
constexpr double kLeaves = 2.5;
constexpr double kEnters = 3;
constexpr double kJunk = 8;
constexpr double kSure = 20;

constexpr double kFitted = 3e-11;  // The residual, where ||y|| = 1.
constexpr int kMostGreedyRounds = 40;
constexpr Index kStepsPerRound = 2;
constexpr Index kMostFinishingSteps = 150;
constexpr double kPinnedAt = 0.8;
constexpr double kNearItsBound = 0.96;

struct Correction {
  Vector values;
  Vector image;
};

// c with B' B c = defect, by conjugate gradients to a residual of norm `enough`; and B c.
Correction solve_normal(Incumbent& incumbent, const Indices& columns, Vector defect, double enough,
                        Index most_steps) {
  const ScaledProblem& problem = incumbent.problem();
  Correction found{Vector::Zero(defect.size()), Vector::Zero(problem.y.size())};
  Vector whole = Vector::Zero(problem.cols());
  Vector direction = defect;
  double size = defect.squaredNorm();
  for (Index left = std::min(most_steps, incumbent.steps_left());
       left > 0 && size > enough * enough; --left) {
    Runtime::check_interrupt();
    incumbent.spend(1);
    whole(columns) = direction;
    const Vector pushed = problem.times(whole);
    if (!(pushed.squaredNorm() > 1e-28 * direction.squaredNorm())) break;
    const double length = size / pushed.squaredNorm();
    found.values += length * direction;
    found.image += length * pushed;
    if (left == 1) break;  // Nobody needs the last residual, which would cost a product.
    defect -= length * problem.correlate(pushed)(columns);
    direction = defect + defect.squaredNorm() / size * direction;
    size = defect.squaredNorm();
  }
  return found;
}

double robust_spread(const Vector& sizes) {
  std::vector<double> sample;
  for (Index j = 0; j < sizes.size(); j += 1 + sizes.size() / 4096) {
    if (sizes[j] > 0) sample.push_back(sizes[j]);
  }
  if (sample.empty()) return 0;
  const auto middle = sample.begin() + static_cast<Index>(sample.size() / 2);
  std::nth_element(sample.begin(), middle, sample.end());
  return *middle / 0.6745;
}

class StagewiseOmp {
 public:
  StagewiseOmp(Incumbent& incumbent, const Vector& start)
      : incumbent_(&incumbent), problem_(&incumbent.problem()), penalty_(&problem_->penalty) {
    const bool is_warm = 2 * (start.array() != 0).count() < problem_->rows() && !start.isZero(0);
    x_ = is_warm ? start : Vector::Zero(start.size());
    residual_ = is_warm ? Vector(problem_->y - problem_->times(start)) : problem_->y;
  }

  std::optional<Vector> run() {
    std::vector<double> sizes{residual_.norm()};
    bool is_noise = false;  // Judged whenever progress is slow, since later rounds fit the noise.
    while (sizes.back() > kFitted && sizes.size() <= kMostGreedyRounds &&
           incumbent_->steps_left() > 2) {
      if (!refit()) break;
      sizes.push_back(residual_.norm());
      if (sizes.back() > 0.6 * sizes[sizes.size() - 2]) is_noise = is_noise || looks_like_noise();
      if (sizes.size() > 4 && sizes.back() > 0.7 * sizes[sizes.size() - 4]) break;
    }
    const bool fits = sizes.back() <= std::max(kFitted, problem_->given->rounding);
    incumbent_->note_noise(!fits && (is_noise || looks_like_noise()));
    if (!fits) return std::nullopt;
    return (x_.array().abs() > kFitted * x_.cwiseAbs().maxCoeff()).select(x_, 0);
  }

 private:
  // One round: some leave, some enter, and a few steps of least squares. False if it is no use.
  bool refit() {
    incumbent_->spend(1);
    Vector correlations = problem_->correlate(residual_);
    spread_ = robust_spread(penalty_->sizes(correlations));
    const Vector scores =
        penalty_->dual_sizes(correlations).cwiseQuotient(penalty_->weights.cwiseMax(1).cwiseSqrt());
    const Vector strengths = column_square_ * penalty_->sizes(x_);
    const Index used = (strengths.array() > 0).count();
    // Once the real coefficients stand far above the rest, all the rest can go.
    const Index doubtful =
        (strengths.array() > kJunk * spread_ && strengths.array() < kSure * spread_).count();
    const bool finishing = residual_.norm() < 3e-3 && 500 * doubtful <= used;
    const double to_stay = (finishing ? kJunk : kLeaves) * spread_;
    const double to_enter =
        finishing ? kJunk * spread_ : std::min(kEnters * spread_, scores.maxCoeff());
    Indices chosen;
    Index leaving = 0;
    for (Index j = 0; j < scores.size(); ++j) {
      if (strengths[j] > 0 ? strengths[j] >= to_stay : scores[j] >= to_enter && scores[j] > 0) {
        chosen.push_back(j);
      } else if (strengths[j] > 0) {
        penalty_->groups.part(x_, j).setZero();
        ++leaving;
      }
    }
    if (leaving > 0) {
      residual_ = problem_->y - problem_->times(x_);
      correlations = problem_->correlate(residual_);
    }
    const Indices columns = penalty_->groups.coordinates(chosen);
    const auto count = static_cast<Index>(columns.size());
    const bool is_repeat = finishing && was_finishing_ && leaving == 0 &&
                           count == used * problem_->dictionary->width();
    if (count == 0 || 2 * count > problem_->rows() || is_repeat) return false;
    was_finishing_ = finishing;

    // If the residual is in the columns' span, it falls as their defect does.
    const Vector defect = correlations(columns);
    const double enough = kFitted / 10 / residual_.norm() * defect.norm();
    const Correction change = solve_normal(*incumbent_, columns, defect, finishing ? enough : 0,
                                           finishing ? kMostFinishingSteps : kStepsPerRound);
    x_(columns) += change.values;
    residual_ -= change.image;
    if (!change.values.isZero(0))
      column_square_ = change.image.squaredNorm() / change.values.squaredNorm();
    return true;
  }

  // A power law's coefficients thin out toward the residual's level, and a coherent A's residual
  // hides from its columns. Noise does neither.
  [[nodiscard]] bool looks_like_noise() const {
    const auto rows = static_cast<double>(problem_->rows());
    const Vector strengths = column_square_ / spread_ * penalty_->sizes(x_);
    const Index strong = (strengths.array() > 5).count();
    const Index sure = (strengths.array() > kSure).count();
    const double white = residual_.norm() * std::sqrt(column_square_ / rows);
    const Index enough = 6 * strong * problem_->dictionary->width() <= problem_->rows() ? 5 : 12;
    return sure >= enough && 10 * sure >= 7 * strong &&
           4 * strong * problem_->dictionary->width() <= problem_->rows() && spread_ > 0.5 * white;
  }

  Incumbent* incumbent_;
  const ScaledProblem* problem_;
  const Penalty* penalty_;
  Vector x_, residual_;
  double spread_ = 1;
  double column_square_ = 1;
  bool was_finishing_ = false;
};

// A u with A' u = weights x / |x| where x is not zero, and within the weights elsewhere. It takes
// the least such u on the support, pins the columns that then break their bounds just inside them,
// and repeats.
std::optional<Candidate> with_dual(Incumbent& incumbent, const Vector& x) {
  const ScaledProblem& problem = incumbent.problem();
  const Penalty& penalty = problem.penalty;
  const Index width = problem.dictionary->width();
  const Vector sizes = penalty.sizes(x);
  const Indices support = nonzeros(sizes);
  if (support.empty()) return std::nullopt;
  Vector goal = Vector::Zero(x.size());
  for (const Index j : support)
    goal.segment(j * width, width) = penalty.weights[j] / sizes[j] * x.segment(j * width, width);
  const double enough =
      std::max(0.2 * incumbent.tol() * penalty.weights(support).minCoeff(), 1e-14 * goal.norm());

  Candidate found{x, Vector::Zero(problem.y.size()), {}, Vector::Zero(x.size())};
  Vector dual_sizes = Vector::Zero(sizes.size());
  std::vector<char> is_pinned(sizes.size(), 0);
  for (int round = 0; round < kMostGreedyRounds && incumbent.steps_left() > 1; ++round) {
    Indices pinned;
    bool finishing = round > 0;
    for (Index j = 0; j < sizes.size(); ++j) {
      const bool is_near = sizes[j] == 0 && dual_sizes[j] > kNearItsBound * penalty.weights[j];
      if (is_near) {
        finishing = false;
        goal.segment(j * width, width) = kPinnedAt * penalty.weights[j] / dual_sizes[j] *
                                         found.correlations.segment(j * width, width);
      }
      const bool stays = is_pinned[j] != 0 && dual_sizes[j] > 0.9 * kPinnedAt * penalty.weights[j];
      is_pinned[j] = static_cast<char>(sizes[j] > 0 || is_near || stays);
      if (is_pinned[j] != 0) pinned.push_back(j);
    }
    const Indices columns = penalty.groups.coordinates(finishing ? support : pinned);
    if (5 * static_cast<Index>(columns.size()) > 4 * problem.rows()) break;
    found.u += solve_normal(incumbent, columns, goal(columns) - found.correlations(columns),
                            finishing ? enough : 0, finishing ? kMostFinishingSteps : 3 + round / 4)
                   .image;
    found.correlations = problem.correlate(found.u);
    dual_sizes = penalty.dual_sizes(found.correlations);
    if (finishing && (sizes.array() > 0 || dual_sizes.array() <= penalty.weights.array()).all())
      return found;
  }
  return std::nullopt;
}

}  // namespace

std::optional<Vector> stagewise_omp(Incumbent& incumbent, const Vector& start) {
  return StagewiseOmp(incumbent, start).run();
}

Outcome solve_by_stagewise_omp(Incumbent& incumbent, Vector& x) {
  std::optional<Vector> fit = stagewise_omp(incumbent, x);
  if (!fit) return Outcome::no_sparse_fit;
  x.swap(*fit);
  incumbent.problem().penalty.box.clip(x);
  std::optional<Candidate> found = with_dual(incumbent, x);
  return found && incumbent.update(std::move(*found)) ? Outcome::solved : Outcome::no_sparse_fit;
}

}  // namespace rw
