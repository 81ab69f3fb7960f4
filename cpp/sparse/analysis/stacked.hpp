// A with the rows of an analysis operator D under its own, each scaled to a norm near 1.
#pragma once

#include <mutex>

#include "sparse/matrices/dictionary.hpp"

namespace rw {

class NormalPattern;

class StackedDictionary final : public Dictionary {
 public:
  using Part = std::shared_ptr<const Dictionary>;

  // The groups divide D's rows.
  StackedDictionary(Part measuring, Part analysing, Groups groups);

  [[nodiscard]] const Dictionary& measuring() const { return *measuring_; }
  [[nodiscard]] const Dictionary& analysing() const { return *analysing_; }
  [[nodiscard]] Index analysed_rows() const override { return analysing_->rows(); }
  [[nodiscard]] Index analysed_width() const override {
    return analysing_->width() * analysing_->copies();
  }
  [[nodiscard]] Vector times(const Vector& x) const override;
  [[nodiscard]] Vector transpose_times(const VectorIn& u) const override;
  [[nodiscard]] double cells() const override { return measuring_->cells() + analysing_->cells(); }

  // Made when first asked for, and shared by every round and right-hand side.
  [[nodiscard]] const NormalPattern& normal_pattern() const;
  [[nodiscard]] bool has_normal_pattern() const;

 private:
  Part measuring_, analysing_;
  mutable std::mutex lock_;
  mutable std::shared_ptr<const NormalPattern> pattern_;
};

}  // namespace rw
