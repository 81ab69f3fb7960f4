#include <algorithm>
#include <utility>

#include "linalg/entries.hpp"
#include "sparse/problem/matrices/dictionary.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr Index kPanelWidth = 8;

class SparseDictionary final : public Dictionary {
 public:
  SparseDictionary(const CompressedColumns& stored, Index width, bool even_rows)
      : Dictionary(Kind::sparse, stored.rows, stored.starts.size() - 1, width), stored_(stored) {
    require(stored.starts[0] == 0 && std::is_sorted(stored.starts.begin(), stored.starts.end()) &&
                stored.starts[cols()] == stored.values.size() &&
                stored.positions.size() == stored.values.size(),
            "the columns do not match their entries");
    require_within(stored.positions, rows());
    measure(even_rows, [&](Vector& row_squares) {
      row_squares.setZero(rows());
      Vector squares = Vector::Zero(cols());
      for (Index j = 0; j < cols(); ++j) {
        for_entries(j, [&](Index i, double value) {
          row_squares[i] += value * value;
          squares[j] += (value * row_scale_[i]) * (value * row_scale_[i]);
        });
      }
      return squares;
    });
  }

  [[nodiscard]] Vector times(const Vector& x) const override {
    const Indices used = nonzeros(x);
    const auto count = static_cast<Index>(used.size());
    const double flops = 8 * cells() * static_cast<double>(count) / static_cast<double>(cols());
    const Index parts = std::min<Index>(part_count(flops), Runtime::threads());
    std::vector<Vector> sums(parts);
    parallel_ranges(count, parts, [&](Index begin, Index end, Index part) {
      double* const sum = sums[part].setZero(rows()).data();
      for (Index k = begin; k < end; ++k) {
        const double factor = x[used[k]];
        for_entries(used[k], [&](Index i, double value) { sum[i] += factor * value; });
      }
    });
    for (Index part = 1; part < parts; ++part) sums[0] += sums[part];
    return std::move(sums[0]);
  }

  [[nodiscard]] Vector transpose_times(const VectorIn& u) const override {
    Vector out(cols());
    parallel_ranges(cols(), part_count(4 * cells()), [&](Index begin, Index end, Index) {
      for (Index j = begin; j < end; ++j) out[j] = dot(j, u.data());
    });
    return out;
  }

  [[nodiscard]] double cells() const override {
    return 2 * static_cast<double>(stored_.values.size() + cols() + rows());
  }

  void gather(const Indices& which, Matrix& out) const override {
    out.setZero(static_cast<Index>(which.size()), padded_rows());
    for (Index k = 0; k < out.rows(); ++k) {
      for_scaled_entries(which[k], [&](Index i, double value) { out(k, i) += value; });
    }
  }

  [[nodiscard]] bool can_sweep() const override { return !has_groups() && width() == 1; }

  double sweep(const Sweep& plan, Vector& values, Vector& residual) const override {
    Index entries = 0;
    for (Index k = 0; k < values.size(); ++k) {
      const Index j = plan.columns[k];
      const double moved = values[k] + col_scale_[j] * dot(j, residual.data());
      const double threshold = plan.penalty.weights[k];
      const double value = std::clamp(moved - std::clamp(moved, -threshold, threshold),
                                      plan.penalty.box.low(k), plan.penalty.box.high(k));
      const double step = (value - std::exchange(values[k], value)) * col_scale_[j];
      if (step != 0) for_entries(j, [&](Index i, double entry) { residual[i] -= step * entry; });
      entries += stored_.starts[j + 1] - stored_.starts[j] + 4;
    }
    return 3 * static_cast<double>(entries);
  }

  void for_each_entry(const Visit& visit) const override {
    for (Index j = 0; j < cols(); ++j) for_entries(j, [&](Index i, double v) { visit(i, j, v); });
  }

  [[nodiscard]] std::unique_ptr<ColumnSet> empty_set() const override;
  [[nodiscard]] bool has_sparse_sets() const override { return true; }

  template <class Body>
  void for_entries(Index j, const Body& visit) const {
    for (Index e = stored_.starts[j], stop = stored_.starts[j + 1]; e < stop; ++e)
      visit(stored_.positions[e], stored_.values[e]);
  }

  template <class Body>
  void for_scaled_entries(Index j, const Body& visit) const {
    const double scale = col_scale_[j];
    for_entries(j, [&](Index i, double value) { visit(i, value * row_scale_[i] * scale); });
  }

 private:
  [[nodiscard]] double dot(Index j, const double* u) const {
    const double* const values = stored_.values.data();
    const Position* const at = stored_.positions.data();
    double even = 0;  // Two sums, since each addition waits for the one before.
    double odd = 0;
    Index e = stored_.starts[j];
    for (const Index stop = stored_.starts[j + 1] - 1; e < stop; e += 2) {
      even += values[e] * u[at[e]];
      odd += values[e + 1] * u[at[e + 1]];
    }
    return even + odd + (e < stored_.starts[j + 1] ? values[e] * u[at[e]] : 0);
  }

  CompressedColumns stored_;
};

// Nothing is copied but a panel of new columns, which lie side by side in one vector register.
class SparseColumns final : public ColumnSet {
 public:
  explicit SparseColumns(const SparseDictionary& matrix) : matrix_(&matrix) {}

  Matrix add(const Indices& fresh) override {
    using Lanes = Eigen::Matrix<double, 1, kPanelWidth>;
    members_.insert(members_.end(), fresh.begin(), fresh.end());
    const auto count = static_cast<Index>(fresh.size());
    Matrix products(static_cast<Index>(members_.size()), round_up(count, kPanelWidth));
    if (panel_.size() == 0) panel_.setZero(matrix_->rows(), kPanelWidth);
    const double share =
        static_cast<double>(products.rows()) / static_cast<double>(matrix_->cols());
    const Index parts = part_count(8 * share * matrix_->cells());
    for (Index first = 0; first < count; first += kPanelWidth) {
      const auto spread = [&](double sign) {
        for (Index k = first; k < std::min(count, first + kPanelWidth); ++k) {
          matrix_->for_scaled_entries(fresh[k], [&](Index i, double value) {
            panel_(i, k - first) = sign * value * matrix_->row_scale()[i];
          });
        }
      };
      spread(1);
      parallel_ranges(products.rows(), parts, [&](Index begin, Index end, Index) {
        for (Index k = begin; k < end; ++k) {
          Lanes sum = Lanes::Zero();
          matrix_->for_entries(members_[k], [&](Index i, double value) {
            sum += value * Lanes::Map(&panel_(i, 0));
          });
          Lanes::Map(&products(k, first)) = matrix_->col_scale()[members_[k]] * sum;
        }
      });
      spread(0);
    }
    return products;
  }

  void subtract(const Vector& coefficients, Vector& image) const override {
    for (const Index k : nonzeros(coefficients)) {
      const double factor = coefficients[k];
      matrix_->for_scaled_entries(members_[k],
                                  [&](Index i, double value) { image[i] -= factor * value; });
    }
  }

 private:
  const SparseDictionary* matrix_;
  Indices members_;
  Matrix panel_;
};

std::unique_ptr<ColumnSet> SparseDictionary::empty_set() const {
  return std::make_unique<SparseColumns>(*this);
}

}  // namespace

std::unique_ptr<Dictionary> sparse_dictionary(const CompressedColumns& stored, Index width,
                                              bool even_rows) {
  return std::make_unique<SparseDictionary>(stored, width, even_rows);
}

}  // namespace rw
