#include "sparse/problem/vectors.hpp"

#include <algorithm>

namespace rw {

double safe_norm(const VectorIn& vector) {
  if (const double plain = vector.norm(); plain > 1e-140 && plain < 1e140) return plain;
  const double scale = vector.cwiseAbs().maxCoeff();
  return scale == 0 ? 0 : scale * (vector / scale).norm();
}

Indices nonzeros(const Vector& vector) {
  Indices positions((vector.array() != 0).count() + 1);
  Index count = 0;
  for (Index j = 0; j < vector.size(); ++j) {
    positions[count] = j;  // With no branch to mispredict.
    count += static_cast<Index>(vector[j] != 0);
  }
  positions.pop_back();
  return positions;
}

Indices largest(const Vector& scores, Index count, double floor) {
  // Candidates pile up until there are twice as many as wanted, and then the floor rises.
  std::vector<std::pair<double, Index>> kept;
  const auto keep_best = [&] {
    if (static_cast<Index>(kept.size()) <= count) return;
    std::nth_element(kept.begin(), kept.begin() + count, kept.end());
    floor = -kept[count].first;
    kept.resize(count);
  };
  kept.reserve(std::min(scores.size(), 2 * count + 16));
  for (Index j = 0; j < scores.size(); ++j) {
    if (!(scores[j] > floor)) continue;
    kept.emplace_back(-scores[j], j);
    if (static_cast<Index>(kept.size()) >= 2 * count + 16) keep_best();
  }
  keep_best();
  std::sort(kept.begin(), kept.end());
  Indices positions(kept.size());
  std::transform(kept.begin(), kept.end(), positions.begin(),
                 [](const auto& pair) { return pair.second; });
  return positions;
}

}  // namespace rw
