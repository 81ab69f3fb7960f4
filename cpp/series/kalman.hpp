// Regression whose errors are a Gaussian process in time, at a cost linear in the length.
//
// The error is a + x + e, where e is white noise and, with innovations h and g,
//   a' = phi a + h,   x' = psi x + s,   s' = psi s + g.
// So a is an AR(1) process, and x is smooth: the discrete form of a Matern process of order 3/2.
// One Kalman filter whitens the response and every regressor together, since its gains depend only
// on where the gaps are (Durbin and Koopman, 2012, sections 4.4 and 6.2).
#pragma once

#include <utility>
#include <vector>

#include "support/types.hpp"

namespace rw {

// The variances of e, h and g, and then the time scales -1 / log(phi) and -1 / log(psi).
using Process = Eigen::Matrix<double, 5, 1>;

// In a design, each row is a time. The first column is the response, with NaN for a gap, and the
// others are the regressors, which have no gaps.

// D' K^-1 D and log det K, over the rows D that have a response, whose errors have covariance K.
std::pair<Matrix, double> whitened_gram(const MatrixIn& design, const Process& process);

// For each design and each row of `parameters`, the log determinant and the quadratic form of the
// marginal likelihood. A row is a process, and then the prior precision of each coefficient.
std::pair<Matrix, Matrix> marginal_likelihoods(const std::vector<MatrixIn>& designs,
                                               const MatrixIn& parameters);

// For each gap, in order: what the process predicts of each column from the rows that have a
// response, and the variance of the error there.
std::pair<Matrix, Vector> smooth_gaps(const MatrixIn& design, const Process& process);

// A draw of the errors, from three standard normal values for the start, and three for each time.
Vector simulate_process(const Process& process, const MatrixIn& normals);

}  // namespace rw
