#include "sparse/problem/groups.hpp"

namespace rw {

Groups::Groups(Indices starts) : count_(static_cast<Index>(starts.size()) - 1) {
  require(count_ > 0 && starts[0] == 0, "the groups do not start at 0");
  width_ = starts[1];
  for (Index j = 0; j < count_; ++j) {
    require(starts[j + 1] > starts[j], "a group is empty");
    if (starts[j + 1] - starts[j] != width_) width_ = 0;
  }
  if (width_ == 0) starts_ = std::move(starts);
}

Vector Groups::dots(const VectorIn& a, const VectorIn& b) const {
  if (width_ == 1) return a.cwiseProduct(b);
  Vector sums(count_);
  if (width_ == 2) {
    const double* const left = a.data();
    const double* const right = b.data();
    for (Index j = 0; j < count_; ++j)
      sums[j] = left[2 * j] * right[2 * j] + left[2 * j + 1] * right[2 * j + 1];
  } else {
    for (Index j = 0; j < count_; ++j) sums[j] = part(a, j).dot(part(b, j));
  }
  return sums;
}

Vector Groups::norms(const VectorIn& x) const {
  return width_ == 1 ? Vector(x.cwiseAbs()) : Vector(dots(x, x).cwiseSqrt());
}

Vector Groups::spread(const VectorIn& values) const {
  if (width_ == 1) return values;
  Vector result(length());
  if (width_ == 2) {
    for (Index j = 0; j < count_; ++j) result.segment<2>(2 * j).setConstant(values[j]);
  } else {
    for (Index j = 0; j < count_; ++j) part(result, j).setConstant(values[j]);
  }
  return result;
}

Indices Groups::coordinates(const Indices& members) const {
  if (width_ == 1) return members;
  Indices found;
  found.reserve(members.size() * mean_width());
  for (const Index j : members) {
    for (Index at = begin(j); at < begin(j + 1); ++at) found.push_back(at);
  }
  return found;
}

Index Groups::coordinates_in_use(const Vector& sizes) const {
  if (width_ > 0) return width_ * (sizes.array() > 0).count();
  Index used = 0;
  for (Index j = 0; j < count_; ++j) used += sizes[j] > 0 ? size(j) : 0;
  return used;
}

Groups Groups::among(const Indices& members) const {
  if (width_ > 0 || members.empty()) return {static_cast<Index>(members.size()), mean_width()};
  Indices starts{0};
  for (const Index j : members) starts.push_back(starts.back() + size(j));
  return Groups(std::move(starts));
}

Groups Groups::after(Index size) const {
  if (size == 0) return *this;
  Indices starts{0};
  for (Index j = 0; j <= count_; ++j) starts.push_back(size + begin(j));
  return Groups(std::move(starts));
}

Groups Groups::widened(Index times) const {
  Groups wider = *this;
  wider.width_ *= times;
  for (Index& start : wider.starts_) start *= times;
  return wider;
}

}  // namespace rw
