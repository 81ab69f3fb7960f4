#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <stdexcept>

namespace rw {

using Eigen::Index;
using Position = std::int32_t;  // A row, a column or an entry, where millions of them are stored.

// Row-major, so that the row of a factor that an entry touches is contiguous.
using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using FloatMatrix = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Vector = Eigen::VectorXd;
using Positions = Eigen::Matrix<Position, Eigen::Dynamic, 1>;

using MatrixIn = Eigen::Ref<const Matrix>;
using FloatMatrixIn = Eigen::Ref<const FloatMatrix>;
using MatrixOut = Eigen::Ref<Matrix>;
using VectorIn = Eigen::Ref<const Vector>;
using PositionsIn = Eigen::Ref<const Positions>;

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
constexpr double kInfinity = std::numeric_limits<double>::infinity();

enum class Status : std::uint8_t { converged, iteration_limit };

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

constexpr Index round_up(Index value, Index multiple) {
  return (value + multiple - 1) / multiple * multiple;
}

}  // namespace rw
