#include "linalg/rotations.hpp"

#include <vector>

#include "support/parallel.hpp"
#include "support/simd.hpp"

namespace rw {
namespace {

constexpr Index kMostSweepsPerValue = 40;
constexpr std::size_t kRotationsAtOnce = 32'768;

// Takes (x, y) to (length, 0).
struct Rotation {
  Rotation(double x, double y, double& length) {
    const double square = x * x + y * y;
    if (square < 1e-290) {  // Nothing, in a band of order one.
      length = x;
      return;
    }
    const double inverse = 1 / square;  // It need not wait for the root.
    length = std::sqrt(square);
    cosine = x * inverse * length;
    sine = y * inverse * length;
  }

  double cosine = 1;
  double sine = 0;
};

// Saves up sweeps over neighbouring rows, to apply many to a strip of columns while it is in cache.
class RowTurner {
 public:
  explicit RowTurner(Matrix& rows) : rows_(&rows) {
    rotations_.reserve(std::min<std::size_t>(2 * rows.size(), kRotationsAtOnce) + rows.rows());
  }

  void turn_next(const Rotation& rotation) { rotations_.push_back(rotation); }

  // The rotations since the last call were of the rows (first, first + 1) to (last - 1, last).
  void end_sweep(Index first, Index last) {
    sweeps_.emplace_back(first, last);
    if (rotations_.size() >= kRotationsAtOnce) flush();
  }

  void flush() {
    constexpr Index unit = simd::kWidthMultiple;
    const Index cols = rows_->cols();
    const double flops = 6 * static_cast<double>(rotations_.size()) * static_cast<double>(cols);
    const auto turn_columns = [&](Index begin, Index end, Index) {
      Matrix copy;  // Contiguous, so that the processor fetches ahead.
      simd::for_each_strip<double, 4>(
          std::min(end * unit, cols) - begin * unit, [&](auto strip, Index col) {
            using Strip = decltype(strip);
            auto columns = rows_->middleCols(begin * unit + col, Strip::count * Strip::lanes);
            copy = columns;
            turn_strip<Strip>(copy.data());
            columns = copy;
          });
    };
    parallel_ranges(round_up(cols, unit) / unit, part_count(flops), turn_columns);
    rotations_.clear();
    sweeps_.clear();
  }

 private:
  // The lower row of one rotation is the upper row of the next, so it stays in registers.
  template <class Strip>
  void turn_strip(double* const top) const {
    using Packet = typename Strip::Packet;
    constexpr Index stride = Strip::count * Strip::lanes;
    const Rotation* rotation = rotations_.data();
    for (const auto& [first, last] : sweeps_) {
      double* row = top + first * stride;
      Packet upper[Strip::count];
      for (int j = 0; j < Strip::count; ++j) upper[j] = simd::load<Packet>(row + j * Strip::lanes);
      for (Index k = first; k < last; ++k, ++rotation, row += stride) {
        const auto cosine = simd::broadcast<Packet>(rotation->cosine);
        const auto sine = simd::broadcast<Packet>(rotation->sine);
        const auto minus_sine = simd::broadcast<Packet>(-rotation->sine);
        for (int j = 0; j < Strip::count; ++j) {
          const auto lower = simd::load<Packet>(row + stride + j * Strip::lanes);
          simd::store(row + j * Strip::lanes,
                      simd::pmadd(cosine, upper[j], simd::pmul(sine, lower)));
          upper[j] = simd::pmadd(minus_sine, upper[j], simd::pmul(cosine, lower));
        }
      }
      for (int j = 0; j < Strip::count; ++j) simd::store(row + j * Strip::lanes, upper[j]);
    }
  }

  Matrix* rows_;
  std::vector<Rotation> rotations_;
  std::vector<std::pair<Index, Index>> sweeps_;
};

// The eigenvalue of [[a, b], [b, c]] that is nearer to c.
double wilkinson_shift(double a, double b, double c) {
  const double half = (a - c) / 2;
  return c - b * b / (half + std::copysign(std::sqrt(half * half + b * b), half));
}

// Calls sweep(first, last) on the lowest unbroken stretch of the band, until none is left.
template <class Sweep>
void sweep_until_diagonal(Band& band, const Sweep& sweep) {
  Vector& d = band.diagonal;
  Vector& e = band.above;
  if (!d.allFinite() || !e.allFinite()) throw std::runtime_error("a factorisation is not finite");
  const double scale = std::max(d.lpNorm<Eigen::Infinity>(), e.lpNorm<Eigen::Infinity>());
  if (scale == 0) return;
  d /= scale;
  e /= scale;
  const auto is_negligible = [&](Index k) {
    return std::abs(e[k]) <= kEpsilon / 2 * (std::abs(d[k]) + std::abs(d[k + 1]) + kEpsilon);
  };
  Index sweeps_left = kMostSweepsPerValue * d.size();
  for (Index last = d.size() - 1; last > 0;) {
    Index first = last;
    while (first > 0 && !is_negligible(first - 1)) --first;
    if (first > 0) e[first - 1] = 0;
    if (first == last) {
      --last;
    } else if (--sweeps_left > 0) {
      sweep(first, last);
    } else {
      throw std::runtime_error("a factorisation did not converge");
    }
  }
  d *= scale;
}

void symmetric_sweep(double* d, double* e, Index first, Index last, RowTurner& basis) {
  double x = d[first] - wilkinson_shift(d[last - 1], e[last - 1], d[last]);
  double bulge = e[first];
  double unused = 0;
  for (Index k = first; k < last; ++k) {
    const Rotation turn(x, bulge, k > first ? e[k - 1] : unused);
    const double change = turn.sine * (d[k + 1] - d[k]) + 2 * turn.cosine * e[k];
    d[k] += turn.sine * change;
    d[k + 1] -= turn.sine * change;
    x = e[k] = turn.cosine * change - e[k];
    if (k + 1 < last) {
      bulge = turn.sine * e[k + 1];
      e[k + 1] *= turn.cosine;
    }
    basis.turn_next(turn);
  }
}

// Golub and Kahan's step: the symmetric one on B' B, without forming it.
void shifted_sweep(double* d, double* e, Index first, Index last, RowTurner& left,
                   RowTurner& right) {
  const auto column_square = [&](Index k) {
    return d[k] * d[k] + (k > first ? e[k - 1] * e[k - 1] : 0);
  };
  double x = column_square(first) - wilkinson_shift(column_square(last - 1),
                                                    d[last - 1] * e[last - 1], column_square(last));
  double bulge = d[first] * e[first];
  double unused = 0;
  for (Index k = first; k < last; ++k) {
    const Rotation across(x, bulge, k > first ? e[k - 1] : unused);
    const double above = across.cosine * e[k] - across.sine * d[k];
    const double next = across.cosine * d[k + 1];
    const Rotation down(across.cosine * d[k] + across.sine * e[k], across.sine * d[k + 1], d[k]);
    x = e[k] = down.cosine * above + down.sine * next;
    d[k + 1] = down.cosine * next - down.sine * above;
    if (k + 1 < last) {
      bulge = down.sine * e[k + 1];
      e[k + 1] *= down.cosine;
    }
    right.turn_next(across);
    left.turn_next(down);
  }
}

// Demmel and Kahan's step with no shift, which carries a zero on the diagonal to the bottom.
void unshifted_sweep(double* d, double* e, Index first, Index last, RowTurner& left,
                     RowTurner& right) {
  double length = 0;
  Rotation across(1, 0, length);
  Rotation down = across;
  for (Index k = first; k < last; ++k) {
    across = Rotation(d[k] * across.cosine, e[k], length);
    if (k > first) e[k - 1] = down.sine * length;
    down = Rotation(down.cosine * length, d[k + 1] * across.sine, d[k]);
    right.turn_next(across);
    left.turn_next(down);
  }
  e[last - 1] = d[last] * across.cosine * down.sine;
  d[last] *= across.cosine * down.cosine;
}

}  // namespace

void diagonalise_symmetric(Band& band, Matrix& basis) {
  RowTurner turner(basis);
  sweep_until_diagonal(band, [&](Index first, Index last) {
    symmetric_sweep(band.diagonal.data(), band.above.data(), first, last, turner);
    turner.end_sweep(first, last);
  });
  turner.flush();
}

void diagonalise_bidiagonal(Band& band, Matrix& left, Matrix& right) {
  RowTurner left_turner(left);
  RowTurner right_turner(right);
  sweep_until_diagonal(band, [&](Index first, Index last) {
    double* const d = band.diagonal.data();
    bool has_zero = false;
    for (Index k = first; k <= last; ++k) {
      if (std::abs(d[k]) <= kEpsilon / 2) d[k] = 0;
      has_zero |= d[k] == 0;
    }
    (has_zero ? unshifted_sweep : shifted_sweep)(d, band.above.data(), first, last, left_turner,
                                                 right_turner);
    left_turner.end_sweep(first, last);
    right_turner.end_sweep(first, last);
  });
  left_turner.flush();
  right_turner.flush();
}

}  // namespace rw
