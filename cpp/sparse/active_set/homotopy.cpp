// The active-set homotopy for real coefficients (Osborne, Presnell and Turlach, 2000), with bounds
// as in bounded-variable least squares (Stark and Parker, 1995).
//
// Each active coefficient keeps to a linear piece of the penalty, of sign s. The step is then
//   p = inverse(G) (A' r + multiplier e - lam s weights),
// which is exact, and one Cholesky factor serves from step to step. The multiplier is the one for
// which <e, p> = 0, so an x that starts with the right total keeps it.
#include "sparse/active_set/gram_active_set.hpp"

namespace rw {
namespace {

constexpr double kLeastSquaredDistance = 1e-13;  // From the span, for a unit column.
constexpr double kParallel = 1e-11;              // The sine of an angle.

class Homotopy final : public GramActiveSet {
 public:
  using GramActiveSet::GramActiveSet;

 protected:
  double settle() override {
    Matrix solved(total_row_.size() > 0 ? 3 : 2, support_size());
    Vector gradient = gradient_(active_);
    Vector change = Vector::Zero(support_size());
    Vector step;
    while (true) {
      const Index size = support_size();
      auto sides = solved.leftCols(size);
      for (Index k = 0; k < size; ++k) {
        sides(0, k) = gradient[k];
        sides(1, k) = signed_weight(k);
        if (sides.rows() > 2) sides(2, k) = total_row_[active_[k]];
      }
      factor_.forward(sides);
      sides.rows() > 2 ? step_with_total(sides, step) : step_to_noise(sides, step);
      const double slope = step.dot(sides.row(0));
      const double curvature = step.squaredNorm();
      factor_.backward(step);

      const auto [blocker, reach] = first_to_breakpoint(step, 1);
      residual_square_ += reach * (reach * curvature - 2 * slope);
      shortfall_ *= 1 - reach;
      for (Index k = 0; k < size; ++k) {
        change[k] += move(k, step[k], k == blocker ? kInfinity : reach);
        const double shift = sides.rows() > 2 ? multiplier_ * total_row_[active_[k]] : 0;
        gradient[k] += reach * (lam_ * signed_weight(k) - shift - gradient[k]);
      }
      if (blocker < 0) break;
      if (change[blocker] != 0) record({active_[blocker]}, change.segment(blocker, 1));
      for (Vector* const kept : {&gradient, &change})
        std::copy(kept->begin() + blocker + 1, kept->begin() + size, kept->begin() + blocker);
      drop(blocker);
    }
    record(active_, change.head(support_size()));
    return 0;
  }

  void enter(const Indices& members) override {
    const auto count = static_cast<Index>(members.size());
    const Index first = support_size();
    Matrix columns = solved_columns(members);
    Vector gradient = gradient_(members);
    if (total_row_.size() > 0) gradient += multiplier_ * total_row_(members);
    const Vector at_first = gradient;
    for (Index c = 0; c < count; ++c) {
      const Index member = members[c];
      const Index size = support_size();
      const double direction = (x_[member] == 0 ? at_first[c] : -x_[member]) < 0 ? -1 : 1;
      const Penalty::Piece piece = penalty_.piece(member, x_[member], direction);
      const double pull = gradient[c] - lam_ * piece.sign * penalty_.weights[member];
      if (!(direction * pull > 0)) continue;
      const auto column = columns.row(c).head(size);
      const double diagonal = distance_from_span(member, column);
      if (diagonal == 0 && size == first && exchange(member, direction, column)) return;
      if (diagonal == 0) continue;
      append(member, piece, column.data(), diagonal);
      for (Index later = c + 1; later < count; ++later) {
        columns(later, size) =
            (gram_->at(member, members[later]) - column.dot(columns.row(later).head(size))) /
            diagonal;
        gradient[later] -= columns(later, size) * pull / diagonal;
      }
    }
  }

  bool adopt(Index member) override { return adopt(member, penalty_.piece(member, x_[member], 1)); }

 private:
  bool adopt(Index member, const Penalty::Piece& piece) {
    const Matrix column = solved_columns({member});
    const double diagonal = distance_from_span(member, column.row(0).head(support_size()));
    if (diagonal > 0) append(member, piece, column.data(), diagonal);
    return diagonal > 0;
  }

  // The rows are A' r and s weights, after the forward solve. ||r||^2 after the step is what least
  // squares would leave, plus (lam pull)^2.
  void step_to_noise(const MatrixIn& sides, Vector& step) {
    const double room =
        noise_ * noise_ - std::max(residual_square_ - sides.row(0).squaredNorm(), 0.0);
    const double pull = sides.row(1).norm();
    has_slack_ = room > 0 && pull == 0;
    if (has_slack_) {
      choose_lam(std::max(lam_, floor_));
    } else {
      choose_lam(room > 0 ? std::sqrt(room) / pull : 0);
    }
    step = sides.row(0) - lam_ * sides.row(1);
  }

  // The third row is e. The other two lose their parts along it, which the multiplier takes up.
  void step_with_total(MatrixOut sides, Vector& step) {
    const auto normal = sides.row(2);
    const double square = normal.squaredNorm();
    if (square == 0) {
      step_to_noise(sides, step);
      return;
    }
    const double of_gradient = normal.dot(sides.row(0)) / square;
    const double of_weights = normal.dot(sides.row(1)) / square;
    sides.row(0) -= of_gradient * normal;
    sides.row(1) -= of_weights * normal;
    // On a simplex, equal weights cost the same everywhere.
    if (sides.row(1).norm() <= kParallel * std::abs(of_weights) * normal.norm())
      sides.row(1).setZero();
    step_to_noise(sides, step);
    step += shortfall_ / square * normal.transpose();
    multiplier_ = shortfall_ / square - of_gradient + lam_ * of_weights;
  }

  // A column in the span takes another's place at a fixed A x, as in the simplex method. It may
  // meet its own next breakpoint first.
  bool exchange(Index member, double direction, const VectorIn& column) {
    Vector step = -direction * column;
    factor_.backward(step);
    step = (step.array().abs() > 1e-7).select(step, 0);
    const Penalty::Piece piece = penalty_.piece(member, x_[member], direction);
    const double start = x_[member];
    const double end = direction > 0 ? piece.high : piece.low;
    const auto [blocker, reach] = first_to_breakpoint(step, std::abs(end - start));
    if (reach == kInfinity) return false;
    for (Index k = 0; k < step.size(); ++k)
      step[k] = move(k, step[k], k == blocker ? kInfinity : reach);
    record(active_, step);
    if (blocker < 0) {
      x_[member] = end;
    } else {
      drop(blocker);
      if (adopt(member, piece)) x_[member] += direction * reach;
    }
    record({member}, Vector::Constant(1, x_[member] - start));
    return true;
  }

  // The place that a step first takes to the end of its piece, or -1, and the share that does it.
  [[nodiscard]] std::pair<Index, double> first_to_breakpoint(const Vector& step,
                                                             double reach) const {
    Index blocker = -1;
    for (Index k = step.size() - 1; k >= 0; --k) {
      const double x = x_[active_[k]];
      const double room = std::max(step[k] > 0 ? pieces_[k].high - x : x - pieces_[k].low, 0.0);
      if (room < reach * std::abs(step[k])) {
        blocker = k;
        reach = room / std::abs(step[k]);
      }
    }
    return {blocker, reach};
  }

  // By this share of a step, but never past the end of its piece. Returns the change.
  double move(Index place, double step, double share) {
    double& x = x_[active_[place]];
    const double wanted = x + share * step;
    const double reached = std::min(std::max(wanted, pieces_[place].low), pieces_[place].high);
    const double change = reached == wanted ? share * step : reached - x;
    x = reached;
    return change;
  }

  // Each one's inner products with the support, after the forward solve, and with room to spare.
  [[nodiscard]] Matrix solved_columns(const Indices& members) const {
    const auto count = static_cast<Index>(members.size());
    Matrix columns(count, support_size() + count);
    for (Index c = 0; c < count; ++c) {
      for (Index k = 0; k < support_size(); ++k) columns(c, k) = gram_->at(members[c], active_[k]);
    }
    factor_.forward(columns);
    return columns;
  }

  [[nodiscard]] double distance_from_span(Index member, const VectorIn& column) const {
    const double square = gram_->at(member, member) - column.squaredNorm();
    const bool has_room = support_size() < gram_->rows();
    return has_room && square > kLeastSquaredDistance * gram_->at(member, member)
               ? std::sqrt(square)
               : 0;
  }

  void append(Index member, const Penalty::Piece& piece, const double* column, double diagonal) {
    factor_.append(column, diagonal);
    active_.push_back(member);
    pieces_.push_back(piece);
  }

  void drop(Index place) {
    factor_.remove(place);
    active_.erase(active_.begin() + place);
    pieces_.erase(pieces_.begin() + place);
  }

  [[nodiscard]] double signed_weight(Index place) const {
    return pieces_[place].sign * penalty_.weights[active_[place]];
  }

  GrowingCholesky factor_;
  std::vector<Penalty::Piece> pieces_;
};

}  // namespace

std::unique_ptr<GramActiveSet> homotopy(const GramMatrix& gram, const ScaledProblem& problem) {
  return std::make_unique<Homotopy>(gram, problem);
}

}  // namespace rw
