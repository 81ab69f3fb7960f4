// The matrix K' T K + diag(d), for the stacked matrix K and a T with a block for y, one for any
// totals, and one for each group. It is kept sparse if A and D are, and their product fills in
// little.
#pragma once

#include <Eigen/Cholesky>
#include <Eigen/SparseCholesky>

#include "sparse/problem/matrices/stacked.hpp"

namespace rw {

// A block is `along` in one direction, and `across` in every other.
struct BlockScaling {
  Groups blocks;
  Vector directions, along, across;

  [[nodiscard]] Vector times(const Vector& v) const;
};

// What does not depend on T. Costs are in the units of `Dictionary::cells`.
class NormalPattern {
 public:
  using Sparse = Eigen::SparseMatrix<double, Eigen::ColMajor, Index>;

  explicit NormalPattern(const StackedDictionary& matrix);
  static double cost_to_make(const StackedDictionary& matrix);

  Groups blocks;  // Of `analysing`, which starts with the rows of the totals.
  Sparse measuring, analysing, sparse_gram;
  Eigen::MatrixXd dense_analysing, dense_gram;  // Each is empty if the sparse one serves.
  double cost_to_factorise = kInfinity;
};

class NormalEquations {
 public:
  explicit NormalEquations(const NormalPattern& pattern) : pattern_(&pattern) {}

  bool factorise(const BlockScaling& scaling, const Vector& diagonal);
  [[nodiscard]] Vector solve(const Vector& right) const;

 private:
  [[nodiscard]] Vector solve_without_outer(const Vector& right) const;

  const NormalPattern* pattern_;
  Eigen::LLT<Eigen::MatrixXd> dense_;
  Eigen::SimplicialLLT<NormalPattern::Sparse> sparse_;
  Vector outer_, solved_outer_;  // y's block adds an outer product, which would be dense.
};

}  // namespace rw
