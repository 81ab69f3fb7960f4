// Second-order reweighting for exact entries (MatrixIRLS, Kümmerle and Mayrink Verdun, 2021).
//
// Every iterate matches the entries: it is a tangent vector at the last one's leading triplets,
// plus the sparse residual of that vector. Only its own leading triplets are kept.
#pragma once

#include "completion/wsst/thresholding.hpp"

namespace rw {

struct MatrixIrlsOptions {
  Index rank = 0;  // Of the tangent space.
  double smoothing = 0;
  double cg_tol = 0;  // Stop when the residual has fallen by this factor.
  Index max_cg_steps = 0;
  Index wanted = 0;  // How many singular values of the new iterate to find.
};

class MatrixIrls {
 public:
  MatrixIrls(const Entries& entries, std::uint64_t seed);

  // The iterate that is `start` off the observed cells.
  void restart_from(const LowRank& start, Index wanted);

  // Returns the number of conjugate-gradient steps.
  Index step(const MatrixIrlsOptions& options);

  [[nodiscard]] const LowRank& triplets() const { return triplets_; }

  // ||P(Y - X)|| / ||P(Y)|| for the X made of the leading `rank` triplets.
  [[nodiscard]] double misfit(Index rank) const;

  // Whether the entries determine every small change of that X that keeps its rank. This hides a
  // random change and tries to recover it from its observed cells.
  bool is_pinned_down(Index rank, Index max_cg_steps);

 private:
  void find_triplets(const SparsePlusLowRank& iterate, Index wanted, int passes);

  Mask mask_;
  Random random_;
  Thresholder thresholder_;
  LowRank triplets_, spare_;
  Vector residual_;
};

}  // namespace rw
