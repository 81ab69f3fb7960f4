// A with the rows of an analysis operator D under its own, each scaled to a norm near 1.
#pragma once

#include <mutex>

#include "sparse/problem/matrices/dictionary.hpp"

namespace rw {

class NormalPattern;

class StackedDictionary final : public Dictionary {
 public:
  using Part = std::shared_ptr<const Dictionary>;

  // The groups divide D's rows. The last `total_rows` of A's are equations even under noise.
  StackedDictionary(Part measuring, Part analysing, Groups groups, Index total_rows);

  [[nodiscard]] const Dictionary& measuring() const override { return *measuring_; }
  [[nodiscard]] const Dictionary& analysing() const { return *analysing_; }
  [[nodiscard]] Index analysed_rows() const override { return analysing_->rows(); }
  [[nodiscard]] Index analysed_width() const override {
    return analysing_->width() * analysing_->copies();
  }
  [[nodiscard]] Vector times(const Vector& x) const override;
  [[nodiscard]] Vector transpose_times(const VectorIn& u) const override;
  [[nodiscard]] double cells() const override { return measuring_->cells() + analysing_->cells(); }

  [[nodiscard]] Index total_rows() const { return total_rows_; }

  // For each row of D, the one coefficient that it involves, or -1. Empty for an operator.
  [[nodiscard]] const Indices& selected() const { return selected_; }

  // Made when first asked for, and shared by every round and right-hand side.
  [[nodiscard]] const NormalPattern& normal_pattern() const;
  [[nodiscard]] bool has_normal_pattern() const;

 private:
  Part measuring_, analysing_;
  Index total_rows_;
  Indices selected_;
  mutable std::mutex lock_;
  mutable std::shared_ptr<const NormalPattern> pattern_;
};

}  // namespace rw
