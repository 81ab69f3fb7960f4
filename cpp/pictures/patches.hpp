// Similar patches, side by side, make a matrix of low rank. This finds them, and thresholds it,
// as in weighted nuclear norm minimisation (WNNM).
#pragma once

#include "support/types.hpp"

namespace rw {

constexpr Index kPatchSide = 8;
constexpr Index kGroupSize = 32;
constexpr Index kSearchSide = 32;  // The corners that a patch is compared with, along each axis.
constexpr Index kLeastPictureSide = kSearchSide + kPatchSide - 1;

// A patch is known by its top left pixel, as row * width + column. Each row here is one group.
using PatchGroups = Eigen::Matrix<Position, Eigen::Dynamic, kGroupSize, Eigen::RowMajor>;

// For each of these patches, itself and then its nearest neighbours in the window around it.
PatchGroups match_patches(const FloatMatrixIn& picture, const PositionsIn& patches);

// Shrinks the singular values s of each group, less its mean, and averages the patches back.
// `planes` holds the channels one under another, and they share a group's singular vectors.
//
// The paper's weighted thresholding has the fixed point s (1 + sqrt(1 - knee / s^2)) / 2, or zero
// under the knee. Here s is multiplied by (1 - t^4)^2, with t = 1 / (1 + 0.35 s^2 / knee), which
// rounds off that step. It takes one inverse and three products in place of an eigenproblem.
FloatMatrix threshold_patch_groups(const FloatMatrixIn& planes, Index channels,
                                   const Eigen::Ref<const PatchGroups>& groups, float knee);

}  // namespace rw
