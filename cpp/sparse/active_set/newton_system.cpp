#include "sparse/active_set/newton_system.hpp"

#include "linalg/ridged_cholesky.hpp"

namespace rw {

NewtonSystem::NewtonSystem(const GramMatrix& gram, const Penalty& penalty, const Indices& members,
                           const Vector& all_x, const Vector& all_gradients, double lam)
    : coordinates(penalty.groups.coordinates(members)),
      groups(penalty.groups.among(members)),
      weights(penalty.weights(members)),
      x(all_x(coordinates)),
      gradient(all_gradients(coordinates)),
      sizes(groups.norms(x)),
      directions(x.cwiseQuotient(groups.spread(sizes))),
      gram_(gram.among(coordinates)) {
  const Vector curvatures = (lam * weights.cwiseQuotient(sizes)).cwiseMin(1e6);
  gram.copies() == 1 ? factorise_whole(curvatures) : factorise_by_copies(curvatures);
}

void NewtonSystem::factorise_whole(const Vector& curvatures) {
  Eigen::MatrixXd hessian = gram_;
  for (Index k = 0; k < groups.count(); ++k) {
    for (Index j = groups.begin(k); j < groups.begin(k + 1); ++j) {
      for (Index i = j; i < groups.begin(k + 1); ++i)
        hessian(i, j) += curvatures[k] * ((i == j ? 1 : 0) - directions[i] * directions[j]);
    }
  }
  factorise_with_ridge(hessian, 1e-14, factor_);
}

// The Hessian is K = G + diag(curvatures) in every copy, less one outer product for each member.
// Woodbury's formula leaves two systems whose sizes do not depend on the number of copies.
void NewtonSystem::factorise_by_copies(const Vector& curvatures) {
  const Index size = gram_.rows();
  const Index copies = x.size() / size;
  Eigen::MatrixXd shared = gram_;
  shared.diagonal() += by_copies(groups.spread(curvatures), size).col(0);
  factorise_with_ridge(shared, 1e-14, factor_);
  turns_ = directions.cwiseProduct(groups.spread(curvatures.cwiseSqrt()));
  const Eigen::MatrixXd turns = by_copies(turns_, size);
  Eigen::MatrixXd terms = Eigen::MatrixXd::Identity(size, size);
  factor_.solveInPlace(terms);
  terms.array() *= (turns * turns.transpose()).array();

  Indices owners(size);
  for (Index k = 0; k < groups.count(); ++k)
    std::fill_n(owners.begin() + groups.begin(k) / copies, groups.size(k) / copies, k);
  Eigen::MatrixXd capacitance = Eigen::MatrixXd::Identity(groups.count(), groups.count());
  for (Index j = 0; j < size; ++j) {
    for (Index i = 0; i < size; ++i) capacitance(owners[i], owners[j]) -= terms(i, j);
  }
  factorise_with_ridge(capacitance, 1e-14, capacitance_);
}

Vector NewtonSystem::solve(const Vector& v) const {
  Vector solved = solve_copies(factor_, v);
  if (turns_.size() == 0) return solved;
  const Vector along = capacitance_.solve(groups.dots(turns_, solved));
  return solved + solve_copies(factor_, turns_.cwiseProduct(groups.spread(along)));
}

}  // namespace rw
