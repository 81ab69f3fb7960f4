// Consecutive runs of a vector's coordinates. The penalty treats each run as one coefficient.
#pragma once

#include "sparse/problem/vectors.hpp"

namespace rw {

class Groups {
 public:
  Groups() = default;
  Groups(Index count, Index width) : count_(count), width_(width) {}
  explicit Groups(Indices starts);  // From 0, with the end of the last after them.

  [[nodiscard]] Index count() const { return count_; }
  [[nodiscard]] Index begin(Index j) const { return width_ > 0 ? j * width_ : starts_[j]; }
  [[nodiscard]] Index size(Index j) const { return begin(j + 1) - begin(j); }
  [[nodiscard]] Index length() const { return begin(count_); }
  [[nodiscard]] Index mean_width() const { return count_ > 0 ? length() / count_ : 1; }
  [[nodiscard]] bool are_single() const { return width_ == 1; }

  template <class Values>
  [[nodiscard]] auto part(Values& values, Index j) const {
    return values.segment(begin(j), size(j));
  }

  // From a value for each coordinate to one for each group, and back.
  [[nodiscard]] Vector dots(const VectorIn& a, const VectorIn& b) const;
  [[nodiscard]] Vector norms(const VectorIn& x) const;
  [[nodiscard]] Vector spread(const VectorIn& values) const;

  [[nodiscard]] Indices coordinates(const Indices& members) const;
  [[nodiscard]] Index coordinates_in_use(const Vector& sizes) const;

  [[nodiscard]] Groups among(const Indices& members) const;
  [[nodiscard]] Groups widened(Index times) const;
  [[nodiscard]] Groups after(Index size) const;  // With a first group of this size, unless it is 0.

 private:
  Index count_ = 0;
  Index width_ = 1;  // 0 if they differ.
  Indices starts_;
};

}  // namespace rw
