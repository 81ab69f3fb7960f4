// Partial pricing: the columns near their bounds are copied side by side, so that most searches
// skip the rest of A.
#pragma once

#include "sparse/active_set/simplex/support.hpp"

namespace rw {

// Columns whose correlation with u exceeds their weight, worst first.
struct Violators {
  Indices columns;
  Vector signs;
  Vector excess;
  Matrix gathered;
};

class PartialPricing {
 public:
  explicit PartialPricing(const ScaledProblem& problem) : problem_(&problem) {}

  Violators search(const Vector& u, const Support& support, Index most);

  // Searches the whole of A' u, and renews the set.
  Violators search_all(const Vector& u, const Vector& correlations, const Support& support,
                       Index most);

  // Keeps a column that is leaving the support, in place of one that is entering it.
  void swap_in(Index leaving, const VectorIn& gathered, Index entering);

 private:
  [[nodiscard]] double dual_size(Index column, double correlation) const;
  [[nodiscard]] double excess(Index column, double correlation, double rounding) const;

  const ScaledProblem* problem_;
  Indices members_;
  Matrix columns_;
};

}  // namespace rw
