#include "sparse/interior_point/normal_equations.hpp"

#include "linalg/ridged_cholesky.hpp"

namespace rw {
namespace {

using Sparse = NormalPattern::Sparse;
using Triplets = std::vector<Eigen::Triplet<double, Index>>;

constexpr double kMostDenseCells = 2.5e7;
constexpr double kMostFactorEntries = 5e7;
constexpr double kDenseSpeed = 8;  // Of a dense product's arithmetic, over a sparse one's.

Sparse assembled(Index rows, Index cols, const Triplets& entries) {
  Sparse matrix(rows, cols);
  matrix.setFromTriplets(entries.begin(), entries.end());
  return matrix;
}

// The rows of the data term, and the rest.
std::pair<Sparse, Sparse> stored_in_two(const StackedDictionary& matrix) {
  const Index top = matrix.measuring().rows() - matrix.total_rows();
  Triplets upper;
  Triplets lower;
  const auto store = [&](Index i, Index j, double value) {
    (i < top ? upper : lower).emplace_back(i < top ? i : i - top, j, value * matrix.row_scale()[i]);
  };
  matrix.measuring().for_each_entry(store);
  matrix.analysing().for_each_entry(
      [&](Index i, Index j, double value) { store(matrix.measuring().rows() + i, j, value); });
  return {assembled(top, matrix.cols(), upper),
          assembled(matrix.rows() - top, matrix.cols(), lower)};
}

// The multiplications in M' B M, where B is full within each group of rows.
double product_cost(const Sparse& matrix, const Groups& groups) {
  Vector counts = Vector::Zero(matrix.rows());
  for (Index e = 0; e < matrix.nonZeros(); ++e) ++counts[matrix.innerIndexPtr()[e]];
  return groups.dots(counts, Vector::Ones(counts.size())).squaredNorm();
}

Sparse block_matrix(const BlockScaling& scaling) {
  const Groups& blocks = scaling.blocks;
  const Index top = blocks.size(0);
  Triplets entries;
  for (Index k = 1; k < blocks.count(); ++k) {
    for (Index j = blocks.begin(k); j < blocks.begin(k + 1); ++j) {
      for (Index i = blocks.begin(k); i < blocks.begin(k + 1); ++i) {
        const double outer = scaling.directions[i] * scaling.directions[j];
        entries.emplace_back(
            i - top, j - top,
            scaling.across[k] * ((i == j ? 1 : 0) - outer) + scaling.along[k] * outer);
      }
    }
  }
  return assembled(blocks.length() - top, blocks.length() - top, entries);
}

struct FillIn : Eigen::SimplicialLLT<Sparse> {
  // The entries in each column of the factor.
  Vector counts(const Sparse& symmetric) {
    analyzePattern(symmetric);
    return m_nonZerosPerCol.cast<double>();
  }
};

}  // namespace

Vector BlockScaling::times(const Vector& v) const {
  const Vector part = directions.cwiseProduct(blocks.spread(blocks.dots(directions, v)));
  return blocks.spread(across).cwiseProduct(v - part) + blocks.spread(along).cwiseProduct(part);
}

double NormalPattern::cost_to_make(const StackedDictionary& matrix) {
  const auto cols = static_cast<double>(matrix.cols());
  double cost = 0;
  for (const Dictionary* const part : {&matrix.measuring(), &matrix.analysing()}) {
    const double cells = cols * static_cast<double>(std::max(part->rows(), part->cols()));
    if (part->kind() != Dictionary::Kind::sparse && cells > kMostDenseCells) return kInfinity;
    cost += part->cells() * (part->kind() == Dictionary::Kind::matrix_free ? cols : 100);
  }
  return cost;
}

NormalPattern::NormalPattern(const StackedDictionary& matrix)
    : blocks(matrix.groups().after(matrix.total_rows())) {
  std::tie(measuring, analysing) = stored_in_two(matrix);
  const auto cols = static_cast<double>(matrix.cols());
  const double square = cols * cols;
  const double for_gram = product_cost(measuring, {measuring.rows(), 1});
  const double for_blocks = product_cost(analysing, blocks);
  const double dense_blocks = square * static_cast<double>(analysing.rows()) / kDenseSpeed;
  const double dense_factor = square * (cols / 3 / kDenseSpeed + 4);
  const Vector ones = Vector::Ones(blocks.length());
  if (blocks.dots(ones, ones).squaredNorm() > kMostFactorEntries) return;

  if (for_gram + for_blocks < std::min(kMostFactorEntries, square * cols / 100)) {
    sparse_gram = measuring.transpose() * measuring;
    Triplets owners;
    for (Index k = 0; k < blocks.count(); ++k) {
      for (Index i = blocks.begin(k); i < blocks.begin(k + 1); ++i) owners.emplace_back(k, i, 1);
    }
    const Sparse merged = assembled(blocks.count(), blocks.length(), owners) * analysing;
    const Vector counts = FillIn().counts(sparse_gram + Sparse(merged.transpose() * merged));
    if (counts.sum() < kMostFactorEntries)
      cost_to_factorise = counts.squaredNorm() + 100 * (for_gram + for_blocks + cols);
  }
  const double densely = dense_factor + std::min(dense_blocks, 5 * for_blocks);
  if (densely >= cost_to_factorise || square > kMostDenseCells) return;
  cost_to_factorise = densely;
  if (dense_blocks < 5 * for_blocks) dense_analysing = analysing;
  if (kDenseSpeed * for_gram > square * static_cast<double>(measuring.rows())) {
    const Eigen::MatrixXd full = measuring;
    dense_gram = full.transpose() * full;
  } else {
    dense_gram = Sparse(measuring.transpose() * measuring);
  }
}

bool NormalEquations::factorise(const BlockScaling& scaling, const Vector& diagonal) {
  const NormalPattern& parts = *pattern_;
  const Sparse blocks = block_matrix(scaling);
  const Sparse bent = parts.dense_analysing.size() > 0
                          ? Sparse()
                          : Sparse(parts.analysing.transpose() * Sparse(blocks * parts.analysing));
  if (parts.dense_gram.size() > 0) {
    Eigen::MatrixXd whole = scaling.across[0] * parts.dense_gram;
    if (parts.dense_analysing.size() > 0) {
      whole.noalias() +=
          parts.dense_analysing.transpose() * Eigen::MatrixXd(blocks * parts.dense_analysing);
    } else {
      whole += bent;
    }
    whole.diagonal() += diagonal;
    if (!factorise_with_ridge(whole, 0, dense_)) return false;
  } else {
    Sparse whole(diagonal.asDiagonal());
    whole += scaling.across[0] * parts.sparse_gram + bent;
    if (!factorise_with_ridge(whole, 0, sparse_)) return false;
  }
  outer_ = parts.measuring.transpose() * scaling.blocks.part(scaling.directions, 0);
  outer_ *= std::sqrt(std::max(scaling.along[0] - scaling.across[0], 0.0));
  solved_outer_ = solve_without_outer(outer_);
  return true;
}

Vector NormalEquations::solve_without_outer(const Vector& right) const {
  if (pattern_->dense_gram.size() > 0) return dense_.solve(right);
  return sparse_.solve(right);
}

// By the formula of Sherman and Morrison.
Vector NormalEquations::solve(const Vector& right) const {
  const Vector plain = solve_without_outer(right);
  return plain - outer_.dot(plain) / (1 + outer_.dot(solved_outer_)) * solved_outer_;
}

}  // namespace rw
