#include "sparse/problem/vectors.hpp"

#include <algorithm>
#include <array>

namespace rw {
namespace {

constexpr Index kMostByInsertion = 16;

Indices few_largest(const Vector& scores, Index count, double floor) {
  std::array<Index, kMostByInsertion + 1> kept{};
  Index size = 0;
  for (Index j = 0; j < scores.size(); ++j) {
    const double score = scores[j];
    if (!(score > floor)) continue;
    Index place = size;
    for (; place > 0 && scores[kept[place - 1]] < score; --place) kept[place] = kept[place - 1];
    kept[place] = j;
    size = std::min(size + 1, count);
    if (size == count) floor = scores[kept[count - 1]];
  }
  return {kept.begin(), kept.begin() + size};
}

}  // namespace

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
  if (count > 0 && count <= kMostByInsertion) return few_largest(scores, count, floor);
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
