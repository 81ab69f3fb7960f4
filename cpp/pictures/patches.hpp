// Similar patches, side by side, make a matrix of low rank. This finds them, and thresholds it.
#pragma once

#include "support/types.hpp"

namespace rw {

constexpr Index kPatchSide = 8;
constexpr Index kStackSize = 32;
constexpr Index kSearchSide = 32;  // The corners that a patch is compared with, along each axis.
constexpr Index kLeastPictureSide = kSearchSide + kPatchSide - 1;

// A patch is known by its top left pixel, as row * width + column. Each row here is one stack.
using Stacks = Eigen::Matrix<Position, Eigen::Dynamic, kStackSize, Eigen::RowMajor>;

// For each of these patches, itself and then its nearest neighbours in the window around it.
Stacks match_patches(const FloatMatrixIn& picture, const PositionsIn& patches);

// Shrinks the singular values s of each stack, less its mean, and averages the patches back.
// `planes` holds the channels one under another, and they share a stack's singular vectors.
//
// The paper's weighted thresholding has the fixed point s (1 + sqrt(1 - knee / s^2)) / 2, or zero
// under the knee. Here s is multiplied by (1 - t^4)^2, with t = 1 / (1 + 0.35 s^2 / knee), which
// rounds off that step. It takes one inverse and three products in place of an eigenproblem.
FloatMatrix threshold_stacks(const FloatMatrixIn& planes, Index channels,
                             const Eigen::Ref<const Stacks>& stacks, float knee);

}  // namespace rw
