// The stacked rows fall into blocks: y's, the totals', and one for each group. A block has a slack
// s, whose tail tends to K x - y, and a dual z, whose tail is u. In a group's cone the dual head is
// fixed at the weight; in the noise's, the primal head is fixed at noise_norm. The other blocks are
// no cones: they are equations, the lasso's squares, or free.
#include "sparse/interior_point/interior_point.hpp"

#include "sparse/interior_point/cones.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr int kMostInteriorSteps = 100;
constexpr int kMostStepsWithoutGain = 12;
constexpr int kSolvesForEachDirection = 3;  // The later ones refine the first.
constexpr double kToTheBoundary = 0.98;
constexpr double kEquationsOverCones = 1e6;
constexpr double kLeastGive = 1e-12;  // Stiffer blocks would leave the factor no digits.

// The finite bounds, as the inequalities rows x >= limits.
struct Inequalities {
  Inequalities(const Box& box, Index cols) {
    std::vector<Eigen::Triplet<double, Index>> entries;
    std::vector<double> found;
    for (Index j = 0; j < cols; ++j) {
      for (const double sign : {1, -1}) {
        if (std::isinf(box.side(j, -sign))) continue;
        entries.emplace_back(found.size(), j, sign);
        found.push_back(sign * box.side(j, -sign));
      }
    }
    limits = Vector::Map(found.data(), static_cast<Index>(found.size()));
    rows.resize(limits.size(), cols);
    rows.setFromTriplets(entries.begin(), entries.end());
  }

  NormalPattern::Sparse rows;
  Vector limits;
};

struct InteriorPoint {
  Vector x, u;
  Vector slack, multiplier;  // Of the inequalities.
  ConeVector s, z;

  void move(double length, const InteriorPoint& step) {
    x += length * step.x;
    slack += length * step.slack;
    multiplier += length * step.multiplier;
    u += length * step.u;
    for (const auto cone : {&InteriorPoint::s, &InteriorPoint::z}) {
      (this->*cone).head += length * (step.*cone).head;
      (this->*cone).tail += length * (step.*cone).tail;
    }
  }
};

class InteriorMethod {
 public:
  InteriorMethod(const ScaledProblem& problem, const NormalPattern& pattern)
      : problem_(&problem),
        pattern_(&pattern),
        equations_(pattern),
        blocks_(pattern.blocks.after(problem.data.rows)),
        box_(problem.penalty.box, problem.cols()),
        bounds_(Vector::Constant(blocks_.count(), kInfinity)) {
    if (problem.data.noise_norm > 0) bounds_[0] = problem.data.noise_norm;
    bounds_.tail(problem.penalty.weights.size()) = problem.penalty.weights;
    is_cone_ = (bounds_.array() > 0 && bounds_.array() < kInfinity).cast<double>();
    in_cone_ = blocks_.spread(is_cone_);
    const double mu = 1 / std::sqrt(static_cast<double>(blocks_.count()));
    const Vector zero = Vector::Zero(problem.rows());
    at_.u = zero;
    at_.z = {(is_cone_.array() > 0).select(bounds_, 1), zero};
    at_.s = {mu * at_.z.head.cwiseInverse(), zero};
    std::swap(at_.s.head[0], at_.z.head[0]);
    at_.x = Vector::NullaryExpr(problem.cols(), [&](Index j) {
      const double low = problem.penalty.box.low(j);
      const double high = problem.penalty.box.high(j);
      const double margin = std::min(mu, (high - low) / 2);
      return std::min(std::max(0.0, low + margin), high - margin);
    });
    at_.slack = (box_.rows * at_.x - box_.limits).cwiseMax(mu);
    at_.multiplier = mu * at_.slack.cwiseInverse();
  }

  [[nodiscard]] Candidate candidate() const {
    Candidate found{at_.x, Vector::Zero(problem_->y.size()), Vector::Zero(problem_->y.size()),
                    correlate(at_.u)};
    problem_->penalty.box.clip(found.x);
    found.u.head(problem_->rows()) = at_.u;
    found.image.head(problem_->rows()) = times(found.x);
    return found;
  }

  bool step() {
    const ConeScaling cones(blocks_, at_.s, at_.z);
    if (!cones.is_inside()) return false;
    box_stiffness_ = at_.multiplier.cwiseQuotient(at_.slack);
    const BlockScaling scaling = stiffness(cones);
    const Vector diagonal = box_.rows.cwiseAbs().transpose() * box_stiffness_;
    const double ridge = 1e-9 * std::min(scaling.across.maxCoeff(), 1.0);  // For what nothing sees.
    if (!equations_.factorise(scaling, diagonal.array() + ridge)) return false;

    const InteriorPoint guess = direction(cones, scaling, {-at_.s.head, -at_.s.tail}, -at_.slack);
    const double left = 1 - 1 / std::max(pace(cones, guess), 1.0);
    const double mu = std::max(left * left * left, 1e-3) * mean_gap();
    const Vector slack_goal =
        (mu - guess.slack.array() * guess.multiplier.array()) / at_.multiplier.array() -
        at_.slack.array();
    const InteriorPoint step =
        direction(cones, scaling, cones.centring(mu, guess.s, guess.z), slack_goal);
    at_.move(1 / std::max(pace(cones, step) / kToTheBoundary, 1.0), step);
    return at_.x.allFinite() && at_.u.allFinite();
  }

 private:
  // How u answers a change in K x.
  [[nodiscard]] BlockScaling stiffness(const ConeScaling& cones) const {
    const Vector lengths = blocks_.norms(cones.turn.tail);
    const Eigen::ArrayXd give = cones.eta.array().square();
    Eigen::ArrayXd stretch = 1 + 2 * lengths.array().square();
    stretch[0] = 1 / stretch[0];
    BlockScaling scaling{
        blocks_, cones.turn.tail.cwiseQuotient(blocks_.spread(lengths.cwiseMax(1e-300))),
        is_cone_.array() / (give * stretch + kLeastGive), is_cone_.array() / (give + kLeastGive)};
    double others = std::max(scaling.across.maxCoeff(), 1.0);
    if (box_stiffness_.size() > 0) others = std::max(others, box_stiffness_.maxCoeff());
    if (problem_->data.is_lasso()) others = std::max(others, 1 / problem_->data.lam);
    const double stiffest = std::min(kEquationsOverCones * others, 1 / kLeastGive);
    for (Vector* const part : {&scaling.along, &scaling.across}) {
      *part = (bounds_.array() == kInfinity).select(stiffest, *part);
      if (problem_->data.is_lasso()) (*part)[0] = 1 / (problem_->data.lam + kLeastGive);
    }
    return scaling;
  }

  // Newton's step for feasibility, stationarity, and ds + W^2 dz = goal in each cone.
  [[nodiscard]] InteriorPoint direction(const ConeScaling& cones, const BlockScaling& scaling,
                                        ConeVector goal, const Vector& slack_goal) const {
    const Index top = problem_->data.rows;
    goal.tail.array() *= in_cone_.array();
    const Eigen::ArrayXd stretch = 2 * cones.turn.head.array().square() - 1;
    const Vector lean = 2 * cones.turn.head.array() / stretch;
    InteriorPoint step;
    step.s.tail = times(at_.x) - problem_->y.head(problem_->rows()) - at_.s.tail;
    step.s.tail.head(top) += problem_->data.lam * at_.u.head(top);
    Vector pull = goal.tail - step.s.tail;
    pull.head(top) -= lean[0] * goal.head[0] * cones.turn.tail.head(top);
    step.u = scaling.times(pull);
    step.x.setZero(at_.x.size());
    step.slack = box_.rows * at_.x - box_.limits - at_.slack;
    step.multiplier = box_stiffness_.cwiseProduct(slack_goal - step.slack);
    for (int pass = 0; pass < kSolvesForEachDirection; ++pass) {
      const Vector change = equations_.solve(
          correlate(at_.u + step.u) + box_.rows.transpose() * (at_.multiplier + step.multiplier));
      const Vector image = times(change);
      step.x += change;
      step.s.tail += image;
      step.u -= scaling.times(image);
      const Vector widening = box_.rows * change;
      step.slack += widening;
      step.multiplier -= box_stiffness_.cwiseProduct(widening);
    }
    step.s.tail.array() *= in_cone_.array();
    step.z = {Vector::Zero(blocks_.count()), step.u.cwiseProduct(in_cone_)};
    // From s's tail rather than z's, whose rounding a cone near its edge would magnify.
    step.s.head = is_cone_.cwiseProduct(
        goal.head - lean.cwiseProduct(blocks_.dots(cones.turn.tail, goal.tail - step.s.tail)));
    step.s.head[0] = 0;
    step.z.head[0] = is_cone_[0] * (goal.head[0] / (cones.eta[0] * cones.eta[0] * stretch[0]) -
                                    lean[0] * cones.turn.tail.head(top).dot(step.u.head(top)));
    return step;
  }

  [[nodiscard]] double pace(const ConeScaling& cones, const InteriorPoint& step) const {
    const double in_cones = cones.pace(step.s, step.z).maxCoeff();
    if (at_.slack.size() == 0) return in_cones;
    return std::max({in_cones, -step.slack.cwiseQuotient(at_.slack).minCoeff(),
                     -step.multiplier.cwiseQuotient(at_.multiplier).minCoeff()});
  }

  [[nodiscard]] double mean_gap() const {
    const double gap = is_cone_.dot(at_.s.head.cwiseProduct(at_.z.head)) +
                       at_.s.tail.dot(at_.z.tail) + at_.slack.dot(at_.multiplier);
    return gap / std::max(is_cone_.sum() + static_cast<double>(at_.slack.size()), 1.0);
  }

  // From the stored entries, so that an operator is not called.
  [[nodiscard]] Vector times(const Vector& x) const {
    Vector image(problem_->rows());
    image << Vector(pattern_->measuring * x), Vector(pattern_->analysing * x);
    return image;
  }

  [[nodiscard]] Vector correlate(const Vector& u) const {
    return pattern_->measuring.transpose() * u.head(problem_->data.rows) +
           pattern_->analysing.transpose() * u.tail(pattern_->analysing.rows());
  }

  const ScaledProblem* problem_;
  const NormalPattern* pattern_;
  NormalEquations equations_;
  Groups blocks_;
  Inequalities box_;
  Vector bounds_, is_cone_, in_cone_, box_stiffness_;
  InteriorPoint at_;
};

}  // namespace

Outcome solve_by_interior_point(Incumbent& incumbent, const NormalPattern& pattern, double rough) {
  const ScaledProblem& problem = incumbent.problem();
  InteriorMethod method(problem, pattern);
  Candidate best = method.candidate();
  double least = kInfinity;
  Outcome outcome = Outcome::stalled;
  const double enough = std::max(incumbent.tol() / 2, rough);
  for (int step = 0, idle = 0; step < kMostInteriorSteps && least > enough; ++step) {
    Runtime::check_interrupt();
    if (incumbent.steps_left() <= 0) outcome = Outcome::out_of_steps;
    if (outcome != Outcome::stalled || idle > kMostStepsWithoutGain || !method.step()) break;
    incumbent.spend(1);
    Candidate found = method.candidate();
    const double error = analysis_errors(problem, found).worst();
    idle = error < least || least > 1e-3 ? 0 : idle + 1;
    if (error < least) {
      least = error;
      best = std::move(found);
    }
  }
  const bool is_solved = incumbent.update({std::move(best.x), std::move(best.u), {}, {}});
  return is_solved || incumbent.errors().worst() <= rough ? Outcome::solved : outcome;
}

}  // namespace rw
