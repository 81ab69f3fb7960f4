#include "sparse/problem/matrices/dictionary.hpp"

#include "linalg/dense_products.hpp"
#include "support/parallel.hpp"
#include "support/random.hpp"

namespace rw {
namespace {

constexpr double kUnevenRows = 100;  // The ratio of two rows' squared norms.
constexpr double kLeastSquare = 1e-280;

// Dense copies, kept in the blocks that they came in so that none is ever moved.
class CopiedColumns final : public ColumnSet {
 public:
  explicit CopiedColumns(const Dictionary& matrix) : matrix_(&matrix) {}

  Matrix add(const Indices& fresh) override {
    const auto count = static_cast<Index>(fresh.size());
    matrix_->gather(fresh, blocks_.emplace_back());
    const Matrix upright = padded_transpose(blocks_.back());
    size_ += count;
    Matrix products = Matrix::Zero(size_, upright.cols());
    Index first = 0;
    for (const Matrix& block : blocks_) {
      multiply_add(block, upright, products.middleRows(first, block.rows()));
      first += block.rows();
    }
    return products;
  }

  void subtract(const Vector& coefficients, Vector& image) const override {
    Index at = 0;
    for (const Matrix& block : blocks_) {
      for (Index k = 0; k < block.rows(); ++k, ++at) {
        if (coefficients[at] != 0) image -= coefficients[at] * block.row(k).transpose();
      }
    }
  }

  // Early on a path, most blocks are not yet in use.
  bool add_each(const Matrix& coefficients, Matrix& images) const override {
    Index first = 0;
    for (const Matrix& block : blocks_) {
      const auto part = coefficients.middleCols(first, block.rows());
      Index top = 0;
      while (top < part.rows() && part.row(top).isZero(0)) ++top;
      multiply_add(part.bottomRows(part.rows() - top), block, images.bottomRows(part.rows() - top));
      first += block.rows();
    }
    return true;
  }

 private:
  const Dictionary* matrix_;
  std::vector<Matrix> blocks_;
  Index size_ = 0;
};

class OperatorDictionary final : public Dictionary {
 public:
  OperatorDictionary(LinearFunction forward, LinearFunction adjoint, const Vector& row_scale,
                     const Vector& col_scale, Index width)
      : Dictionary(Kind::matrix_free, row_scale.size(), col_scale.size(), width),
        forward_(std::move(forward)),
        adjoint_(std::move(adjoint)) {
    require((row_scale.array() > 0).all() && (col_scale.array() > 0).all(),
            "a scale is not positive");
    row_scale_ = row_scale;
    col_scale_ = col_scale;
    row_norms_ = row_scale.cwiseInverse();
  }

  [[nodiscard]] Vector times(const Vector& x) const override { return sized(forward_(x), rows()); }
  [[nodiscard]] Vector transpose_times(const VectorIn& u) const override {
    return sized(adjoint_(u), cols());
  }

  // Measured on transforms through SciPy: a call from Python, and a few passes over the vectors.
  [[nodiscard]] double cells() const override {
    return 5e4 + 30 * static_cast<double>(rows() + cols());
  }

 private:
  static Vector sized(Vector product, Index length) {
    require(product.size() == length, "an operator's product has the wrong length");
    return product;
  }

  LinearFunction forward_, adjoint_;
};

}  // namespace

Dictionary::Dictionary(Kind kind, Index rows, Index cols, Index width)
    : kind_(kind), width_(width) {
  require(rows > 0 && cols > 0, "the matrix is empty");
  require(width == 1 || (width == 2 && rows % 2 == 0 && cols % 2 == 0), "the width is wrong");
  row_scale_.setOnes(rows);
  col_scale_.setOnes(cols);
  groups_ = {cols / width, width};
}

void Dictionary::set_groups(Groups groups) {
  require(groups.length() == cols(), "the groups do not match the matrix");
  groups_ = std::move(groups);
  for (Index j = 0; j < groups_.count(); ++j) {
    auto scales = groups_.part(col_scale_, j);
    const double least = (scales.array() > 0).select(scales, kInfinity).minCoeff();
    scales.setConstant(least < kInfinity ? least : 0);
  }
}

Matrix Dictionary::times_each(const Matrix& xs) const {
  Matrix images(xs.rows(), rows());
  for (Index k = 0; k < xs.rows(); ++k) images.row(k) = times(xs.row(k));
  return images;
}

Matrix Dictionary::transpose_times_each(const Matrix& us) const {
  Matrix correlations(us.rows(), cols());
  for (Index k = 0; k < us.rows(); ++k) correlations.row(k) = transpose_times(us.row(k));
  return correlations;
}

void Dictionary::for_each_entry(const Visit& visit) const {
  for (Index j = 0; j < cols(); ++j) {
    Runtime::check_interrupt();
    const Vector column = times(Vector::Unit(cols(), j));
    for (const Index i : nonzeros(column)) visit(i, j, column[i]);
  }
}

void Dictionary::measure(bool even_rows, const std::function<Vector(Vector&)>& squares) {
  Vector row_squares;
  Vector col_squares = squares(row_squares);
  finite_ = col_squares.allFinite() && row_squares.allFinite();
  row_norms_ = row_squares.cwiseSqrt().cwiseMax(1e-160);
  const auto in_use = row_squares.array() > 0;
  const double least = in_use.select(row_squares, kInfinity).minCoeff();
  if (finite_ && even_rows && row_squares.maxCoeff() > kUnevenRows * least) {
    row_scale_ = in_use.select(row_squares.cwiseSqrt().cwiseInverse(), 1);
    col_squares = squares(row_squares);
  }
  col_scale_ = (col_squares.array() > 0).select(col_squares.cwiseSqrt().cwiseInverse(), 0);
  if (finite_ && col_squares.minCoeff() < kLeastSquare) measure_tiny_columns(col_squares);
}

// Their squares underflow. Taken for zero, they would leave a false certificate.
void Dictionary::measure_tiny_columns(const Vector& squares) {
  Random random(0);
  const Vector probed =
      transpose_times(Vector::NullaryExpr(rows(), [&] { return 2 + random.next(); }));
  for (const Index j : nonzeros(probed)) {
    if (squares[j] >= kLeastSquare) continue;
    const double scale = 1 / safe_norm(times(Vector::Unit(cols(), j)).cwiseProduct(row_scale_));
    const Index first = j - j % width();
    col_scale_.segment(first, width()).setConstant(std::min(scale, 1e300));
  }
}

// One product for each coefficient: the column of an imaginary part is i times the one before.
void Dictionary::gather(const Indices& which, Matrix& out) const {
  out.setZero(static_cast<Index>(which.size()), padded_rows());
  Vector unit = Vector::Zero(cols());
  for (Index k = 0; k < out.rows(); ++k) {
    if (k > 0 && which[k] % width() == 1 && which[k] == which[k - 1] + 1) {
      out.row(k) = times_i(out.row(k - 1));
      continue;
    }
    unit[which[k]] = col_scale_[which[k]];
    out.row(k).head(rows()) = times(unit).cwiseProduct(row_scale_);
    unit[which[k]] = 0;
  }
}

void Dictionary::gather_singles(const Indices& which, FloatMatrix& out) const {
  Matrix doubles;
  gather(which, doubles);
  out = doubles.cast<float>();
}

std::unique_ptr<ColumnSet> Dictionary::empty_set() const {
  return std::make_unique<CopiedColumns>(*this);
}

Vector times_i(const VectorIn& z) {
  Vector turned(z.size());
  for (Index k = 0; k + 1 < z.size(); k += 2) {
    turned[k] = -z[k + 1];
    turned[k + 1] = z[k];
  }
  return turned;
}

std::unique_ptr<Dictionary> operator_dictionary(LinearFunction forward, LinearFunction adjoint,
                                                const Vector& row_scale, const Vector& col_scale,
                                                Index width) {
  return std::make_unique<OperatorDictionary>(std::move(forward), std::move(adjoint), row_scale,
                                              col_scale, width);
}

}  // namespace rw
