#include "completion/gaussian_em/expectation.hpp"

#include <algorithm>
#include <numeric>
#include <vector>

#include "linalg/batched_sweep.hpp"
#include "linalg/dense_products.hpp"
#include "linalg/factorisations.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr Index kChunkRows = 256;

// What every chunk shares. Rows are padded with zeros to whole vector registers.
struct Conditioning {
  const TableModel* model;
  TableOutput output;
  bool solves_for_gaps;
  Matrix system;           // The precision if so, else the covariance. Zeros pad it.
  double log_determinant;  // Of the covariance.
};

// Works through chunks of rows, in batches whose systems are of about one size.
class ChunkSolver {
 public:
  explicit ChunkSolver(const Conditioning& shared)
      : shared_(&shared),
        cols_(shared.model->mean.size()),
        width_(round_up(cols_, simd::kWidthMultiple)),
        first_(Vector::Zero(width_)),
        second_(Matrix::Zero(width_, width_)),
        inverses_(Matrix::Zero(cols_ + 1, cols_ + 1)) {}

  void solve(const MatrixIn& table, Index top, Index count, TablePass& out) {
    read(table.middleRows(top, count));
    if (shared_->solves_for_gaps)
      multiply(centred_, shared_->system.topLeftCorner(width_, width_), right_sides_);
    const Matrix& right_sides = shared_->solves_for_gaps ? right_sides_ : centred_;
    solutions_.setZero(count, width_);
    const Index largest = sizes_[order_.back()];
    Batch batch(largest, packed(largest + 1));
    for (Index first = 0; first < count; first += kLanes) {
      Runtime::check_interrupt();
      solve_batch(batch, right_sides, first, std::min(kLanes, count - first), top, out);
    }
    auto deviances = out.deviances.segment(top, count);
    if (shared_->solves_for_gaps) {
      centred_ -= solutions_;
      deviances += centred_.cwiseProduct(right_sides_).rowwise().sum();
      deviances.array() += shared_->log_determinant;
    } else {
      deviances += centred_.cwiseProduct(solutions_).rowwise().sum();
      multiply(solutions_, shared_->system.topLeftCorner(width_, width_), centred_);
    }
    if (shared_->output == TableOutput::sums) {
      for (Index i = 0; i < count; ++i) first_ += centred_.row(i).transpose();
      second_ += gram(centred_);
    } else {
      out.fills.middleRows(top, count) =
          centred_.leftCols(cols_).rowwise() + shared_->model->mean.transpose();
    }
  }

  void add_sums_to(TablePass& out, Matrix& inverses) const {
    out.first += first_.head(cols_);
    out.second += second_.topLeftCorner(cols_, cols_);
    inverses += inverses_.topLeftCorner(cols_, cols_);
  }

 private:
  using Batch = BatchedSweep<double>;
  using Members = Eigen::Matrix<Position, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  static constexpr Index kLanes = Batch::kLanes;

  void read(const MatrixIn& chunk) {
    centred_.setZero(chunk.rows(), width_);
    members_.resize(chunk.rows(), cols_);
    sizes_.assign(chunk.rows(), 0);
    const double* const mean = shared_->model->mean.data();
    const bool lists_gaps = shared_->solves_for_gaps;
    for (Index i = 0; i < chunk.rows(); ++i) {
      Index size = 0;
      for (Index j = 0; j < cols_; ++j) {
        const double value = chunk(i, j) - mean[j];
        const bool gap = std::isnan(value);
        centred_(i, j) = value;
        members_(i, size) = static_cast<Position>(j);
        size += static_cast<Index>(gap == lists_gaps);
      }
      sizes_[i] = size;
    }
    centred_ = centred_.array().isNaN().select(0, centred_);
    order_.resize(chunk.rows());
    std::iota(order_.begin(), order_.end(), 0);
    std::stable_sort(order_.begin(), order_.end(),
                     [&](Index a, Index b) { return sizes_[a] < sizes_[b]; });
  }

  void solve_batch(Batch& batch, const Matrix& right_sides, Index first, Index lanes, Index top,
                   TablePass& out) {
    const Index size = sizes_[order_[first + lanes - 1]];
    list_members(first, lanes, size);
    gather(batch, size);
    for (Index lane = 0; lane < lanes; ++lane) {
      const Index i = order_[first + lane];
      for (Index a = 0; a < sizes_[i]; ++a)
        batch.element(packed(size, a))[lane] = right_sides(i, members_(i, a));
    }
    const Batch::Lanes log_determinants =
        shared_->output == TableOutput::fills ? batch.run_without_inverse(size) : batch.run(size);
    if (shared_->output == TableOutput::sums) add_inverses(batch, size);
    for (Index lane = 0; lane < lanes; ++lane) {
      const Index i = order_[first + lane];
      out.deviances[top + i] = log_determinants[lane];
      for (Index a = 0; a < sizes_[i]; ++a) {
        solutions_(i, members_(i, a)) = batch.element(packed(size, a))[lane];
        if (shared_->output == TableOutput::fills_and_variances)
          out.variances(top + i, members_(i, a)) = -batch.element(packed(a, a))[lane];
      }
    }
  }

  // A smaller system is padded with the spare column, so that all the lanes share each loop.
  void list_members(Index first, Index lanes, Index size) {
    lane_members_.setConstant(size, kLanes, static_cast<Position>(cols_));
    for (Index lane = 0; lane < lanes; ++lane) {
      const Index i = order_[first + lane];
      lane_members_.col(lane).head(sizes_[i]) = members_.row(i).head(sizes_[i]);
    }
  }

  void gather(Batch& batch, Index size) const {
    const Position* const members = lane_members_.data();
    double* target = batch.element(0);
    for (Index a = 0; a < size; ++a) {
      const double* sources[kLanes];
      for (Index lane = 0; lane < kLanes; ++lane)
        sources[lane] = &shared_->system(members[a * kLanes + lane], 0);
      for (Index b = 0; b < a; ++b, target += kLanes) {
        for (Index lane = 0; lane < kLanes; ++lane)
          target[lane] = sources[lane][members[b * kLanes + lane]];
      }
      for (Index lane = 0; lane < kLanes; ++lane) {
        const Position member = members[a * kLanes + lane];
        *target++ = member == cols_ ? 1 : sources[lane][member];
      }
    }
    std::fill_n(target, (size + 1) * kLanes, 0.0);
  }

  void add_inverses(Batch& batch, Index size) {
    const Position* const members = lane_members_.data();
    const double* negated = batch.element(0);
    for (Index a = 0; a < size; ++a) {
      double* targets[kLanes];
      for (Index lane = 0; lane < kLanes; ++lane)
        targets[lane] = &inverses_(members[a * kLanes + lane], 0);
      for (Index b = 0; b <= a; ++b, negated += kLanes) {
        for (Index lane = 0; lane < kLanes; ++lane)
          targets[lane][members[b * kLanes + lane]] -= negated[lane];
      }
    }
  }

  const Conditioning* shared_;
  Index cols_, width_;
  Matrix centred_, right_sides_, solutions_;
  Members members_, lane_members_;
  std::vector<Index> sizes_, order_;
  Vector first_;
  Matrix second_;
  Matrix inverses_;  // The lower triangle of the sum of each system's inverse, put in its place.
};

Conditioning prepare_conditioning(const TableModel& model, TableOutput output, bool gaps_are_few) {
  const Index cols = model.mean.size();
  const auto factor = inverse_cholesky_factor(model.covariance);
  if (!factor) throw std::invalid_argument("the covariance is not positive definite");
  const Index width = round_up(cols, simd::kWidthMultiple);
  Conditioning shared{&model, output, gaps_are_few || output == TableOutput::fills_and_variances,
                      Matrix::Zero(width + 1, width + simd::kWidthMultiple),
                      -2 * factor->diagonal().array().log().sum()};
  shared.system.topLeftCorner(cols, cols) =
      shared.solves_for_gaps ? gram(factor->transpose()) : model.covariance;
  return shared;
}

}  // namespace

TablePass pass_over_table(const MatrixIn& table, const TableModel& model, TableOutput output) {
  const Index rows = table.rows();
  const Index cols = table.cols();
  require(table.size() > 0 && model.mean.size() == cols && model.covariance.rows() == cols &&
              model.covariance.cols() == cols,
          "the model does not match the table");
  const Index gaps = table.array().isNaN().count();
  const Conditioning shared = prepare_conditioning(model, output, 2 * gaps <= table.size());

  TablePass out{Vector::Zero(cols), Matrix::Zero(cols, cols), Vector(rows), {}, {}};
  if (output != TableOutput::sums) out.fills.resize(rows, cols);
  if (output == TableOutput::fills_and_variances) out.variances.setZero(rows, cols);
  const Index parts = std::min<Index>(Runtime::threads(),
                                      part_count(10 * static_cast<double>(table.size() * cols)));
  std::vector<ChunkSolver> solvers(parts, ChunkSolver(shared));
  parallel_ranges(rows, parts, [&](Index begin, Index end, Index part) {
    for (Index top = begin; top < end; top += kChunkRows) {
      solvers[part].solve(table, top, std::min(kChunkRows, end - top), out);
    }
  });
  if (output != TableOutput::sums) return out;

  Matrix lower = Matrix::Zero(cols, cols);
  for (const ChunkSolver& solver : solvers) solver.add_sums_to(out, lower);
  const Matrix inverses = lower.selfadjointView<Eigen::Lower>();
  if (shared.solves_for_gaps) {
    out.second += inverses;
  } else {
    const Matrix& covariance = model.covariance;
    out.second += static_cast<double>(rows) * covariance -
                  multiply(covariance, multiply(inverses, covariance));
  }
  return out;
}

}  // namespace rw
