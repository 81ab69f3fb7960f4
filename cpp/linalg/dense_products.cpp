#include "linalg/dense_products.hpp"

#include <vector>

#include "support/pages.hpp"
#include "support/parallel.hpp"
#include "support/simd.hpp"

namespace rw {
namespace {

constexpr int kTileRows = simd::kRegisters == 32 ? 6 : 4;
constexpr int kTilePackets = simd::kRegisters == 32 ? 4 : 3;
constexpr Index kDepthBlock = 96;         // A strip of b this deep stays in the first-level cache.
constexpr Index kRowBlock = 192;          // And this many rows of a and of out, in the second.
constexpr Index kRowsCombinedAtOnce = 8;  // As many streams as the prefetcher follows.

// c (+)= a b, where a(i, k) is a[i * a_row + k * a_depth], so that a may be a transpose.
template <class Scalar>
struct Product {
  const Scalar* a;
  Index a_row;
  Index a_depth;
  const Scalar* b;
  Index b_stride;
  Scalar* c;
  Index c_stride;
  Index depth;
  bool accumulate;

  [[nodiscard]] Product at(Index row, Index col) const {
    Product moved = *this;
    moved.a += row * a_row;
    moved.b += col;
    moved.c += row * c_stride + col;
    return moved;
  }
};

template <int Rows, class Strip, class Scalar>
void product_tile(const Product<Scalar>& p) {
  using Packet = typename Strip::Packet;
  Packet sum[Rows][Strip::count];
  for (int i = 0; i < Rows; ++i) {
    for (int j = 0; j < Strip::count; ++j) {
      sum[i][j] = p.accumulate ? simd::load<Packet>(p.c + i * p.c_stride + j * Strip::lanes)
                               : simd::broadcast<Packet>(0);
    }
  }
  const Scalar* a = p.a;
  const Scalar* b = p.b;
  for (Index k = 0; k < p.depth; ++k, a += p.a_depth, b += p.b_stride) {
    Packet row[Strip::count];
    for (int j = 0; j < Strip::count; ++j) row[j] = simd::load<Packet>(b + j * Strip::lanes);
    for (int i = 0; i < Rows; ++i) {
      const auto factor = simd::broadcast<Packet>(a[i * p.a_row]);
      for (int j = 0; j < Strip::count; ++j) sum[i][j] = simd::pmadd(factor, row[j], sum[i][j]);
    }
  }
  Scalar* const c = p.c;
  const Index c_stride = p.c_stride;
  for (int i = 0; i < Rows; ++i) {
    for (int j = 0; j < Strip::count; ++j) {
      simd::store(c + i * c_stride + j * Strip::lanes, sum[i][j]);
    }
  }
}

// With `upper_only`, tiles wholly below the diagonal are left as they were.
template <class Scalar>
void run_product(const Product<Scalar>& whole, Index rows, Index cols, bool upper_only) {
  for (Index top = 0; top < rows; top += kRowBlock) {
    for (Index k = 0; k < whole.depth; k += kDepthBlock) {
      Product<Scalar> slab = whole;
      slab.a += k * whole.a_depth;
      slab.b += k * whole.b_stride;
      slab.depth = std::min(kDepthBlock, whole.depth - k);
      slab.accumulate = whole.accumulate || k > 0;
      simd::for_each_strip<Scalar, kTilePackets>(cols, [&](auto strip, Index col) {
        using Strip = decltype(strip);
        const Index needed = upper_only ? col + Strip::count * Strip::lanes : rows;
        const Index end = std::min({rows, top + kRowBlock, needed});
        Index i = top;
        for (; i + kTileRows <= end; i += kTileRows)
          product_tile<kTileRows, Strip>(slab.at(i, col));
        for (; i + 2 <= end; i += 2) product_tile<2, Strip>(slab.at(i, col));
        if (i < end) product_tile<1, Strip>(slab.at(i, col));
      });
    }
  }
}

double product_flops(const MatrixIn& a, const MatrixIn& b) {
  return 2 * static_cast<double>(a.size()) * static_cast<double>(b.cols());
}

// Memory, not arithmetic, sets its pace.
double vector_product_cost(const MatrixIn& a) { return 4 * static_cast<double>(a.size()); }

void multiply_rows(const MatrixIn& a, const MatrixIn& b, MatrixOut& out, bool accumulate) {
  require(a.cols() == b.rows() && out.rows() == a.rows() && out.cols() == b.cols(),
          "the shapes in a product do not match");
  if (a.cols() == 0 && !accumulate) out.setZero();
  if (a.size() == 0 || b.size() == 0) return;
  const Product<double> whole{a.data(),   a.outerStride(),   1,        b.data(),  b.outerStride(),
                              out.data(), out.outerStride(), a.cols(), accumulate};
  parallel_ranges(a.rows(), part_count(product_flops(a, b)), [&](Index begin, Index end, Index) {
    if (begin < end) run_product(whole.at(begin, 0), end - begin, b.cols(), false);
  });
}

// Each strip of the sum stays in registers while the rows pass.
void add_rows(const MatrixIn& rows, const double* factors, double* sum) {
  const Index whole = rows.cols() / simd::kWidthMultiple * simd::kWidthMultiple;
  const Product<double> product{factors, 0, 1,           rows.data(), rows.outerStride(),
                                sum,     0, rows.rows(), true};
  simd::for_each_strip<double, 8>(
      whole, [&](auto strip, Index col) { product_tile<1, decltype(strip)>(product.at(0, col)); });
  for (Index col = whole; col < rows.cols(); ++col)
    sum[col] += rows.col(col).dot(Vector::Map(factors, rows.rows()));
}

Matrix sum_over_rows(const MatrixIn& a, const MatrixIn& b, bool upper_only) {
  require(a.rows() == b.rows(), "the shapes in a product do not match");
  const Index parts = part_count(product_flops(a, b));
  const Index at_once = std::min<Index>(parts, Runtime::threads());
  std::vector<Matrix> sums(at_once, Matrix::Zero(a.cols(), b.cols()));
  if (a.size() == 0 || b.size() == 0) return sums[0];
  for (Index done = 0; done < parts; done += at_once) {
    parallel_for(std::min(at_once, parts - done), [&](Index slot) {
      const Index begin = a.rows() * (done + slot) / parts;
      const Index end = a.rows() * (done + slot + 1) / parts;
      const Product<double> share{a.data() + begin * a.outerStride(),
                                  1,
                                  a.outerStride(),
                                  b.data() + begin * b.outerStride(),
                                  b.outerStride(),
                                  sums[slot].data(),
                                  b.cols(),
                                  end - begin,
                                  true};
      run_product(share, a.cols(), b.cols(), upper_only);
    });
  }
  for (Index slot = 1; slot < at_once; ++slot) sums[0] += sums[slot];
  return std::move(sums[0]);
}

template <class In, class Out>
void multiply_whole(const In& a, const In& b, Out& out) {
  require(a.cols() == b.rows() && out.rows() == a.rows() && out.cols() == b.cols(),
          "the shapes in a product do not match");
  const Product<typename Out::Scalar> whole{a.data(),          a.outerStride(), 1,
                                            b.data(),          b.outerStride(), out.data(),
                                            out.outerStride(), a.cols(),        false};
  run_product(whole, a.rows(), b.cols(), false);
}

}  // namespace

void multiply(const MatrixIn& a, const MatrixIn& b, Matrix& out) {
  out.resize(a.rows(), b.cols());
  MatrixOut view(out);
  multiply_rows(a, b, view, false);
}

Matrix multiply(const MatrixIn& a, const MatrixIn& b) {
  Matrix out;
  multiply(a, b, out);
  return out;
}

void multiply_here(const MatrixIn& a, const MatrixIn& b, MatrixOut out) {
  multiply_whole(a, b, out);
}

void multiply_here(const Eigen::Ref<const FloatMatrix>& a, const Eigen::Ref<const FloatMatrix>& b,
                   Eigen::Ref<FloatMatrix> out) {
  multiply_whole(a, b, out);
}

void multiply_add(const MatrixIn& a, const MatrixIn& b, MatrixOut out) {
  multiply_rows(a, b, out, true);
}

Vector times_vector(const MatrixIn& a, const VectorIn& v) {
  require(a.cols() == v.size(), "the shapes in a product do not match");
  Vector out(a.rows());
  parallel_ranges(a.rows(), part_count(vector_product_cost(a)), [&](Index begin, Index end, Index) {
    out.segment(begin, end - begin).noalias() = a.middleRows(begin, end - begin) * v;
  });
  return out;
}

Vector combine_rows(const MatrixIn& a, const VectorIn& v) {
  require(a.rows() == v.size(), "the shapes in a product do not match");
  const Index parts = part_count(vector_product_cost(a));
  std::vector<Vector> sums(parts);
  parallel_ranges(a.rows(), parts, [&](Index begin, Index end, Index part) {
    sums[part].setZero(a.cols());
    for (Index top = begin; top < end; top += kRowsCombinedAtOnce) {
      const Index count = std::min(kRowsCombinedAtOnce, end - top);
      add_rows(a.middleRows(top, count), v.data() + top, sums[part].data());
    }
  });
  for (Index part = 1; part < parts; ++part) sums[0] += sums[part];
  return std::move(sums[0]);
}

void subtract_outer_product(const VectorIn& column, const VectorIn& row, MatrixOut out) {
  require(out.rows() == column.size() && out.cols() == row.size(),
          "the shapes in a product do not match");
  const Index parts = part_count(4 * static_cast<double>(out.size()));
  parallel_ranges(out.rows(), parts, [&](Index begin, Index end, Index) {
    for (Index i = begin; i < end; ++i) out.row(i) -= column[i] * row.transpose();
  });
}

Matrix padded_transpose(const MatrixIn& rows) {
  using Packet = simd::Native<double>;
  constexpr Index side = simd::kLanes<Packet>;
  Matrix result;
  allocate(result, rows.cols(), round_up(rows.rows(), simd::kWidthMultiple));
  const Index whole = rows.cols() / side * side;
  for (Index left = 0; left < whole; left += side) {
    for (Index top = 0; top < result.cols(); top += side) {
      simd::Square<Packet> square;
      for (Index i = 0; i < side; ++i) {
        square.packet[i] = top + i < rows.rows()
                               ? simd::load<Packet>(rows.row(top + i).data() + left)
                               : simd::broadcast<Packet>(0);
      }
      simd::transpose(square);
      for (Index i = 0; i < side; ++i) simd::store(&result(left + i, top), square.packet[i]);
    }
  }
  auto rest = result.bottomRows(rows.cols() - whole);
  rest.setZero();
  rest.leftCols(rows.rows()) = rows.rightCols(rest.rows()).transpose();
  return result;
}

Matrix cross(const MatrixIn& a, const MatrixIn& b) { return sum_over_rows(a, b, false); }

Matrix gram(const MatrixIn& a) {
  Matrix result = sum_over_rows(a, a, true);
  for (Index i = 0; i < result.rows(); ++i) {
    for (Index j = 0; j < i; ++j) result(i, j) = result(j, i);
  }
  return result;
}

}  // namespace rw
