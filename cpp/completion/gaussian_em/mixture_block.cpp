#include "completion/gaussian_em/mixture_block.hpp"

#include "linalg/dense_products.hpp"

namespace rw {
namespace {

ComponentSweep sweep_for_rows(const FloatMatrixIn& rows) {
  Index most = 0;
  for (const auto row : rows.rowwise()) most = std::max(most, row.array().isNaN().count());
  return {most, packed(most + 1)};
}

}  // namespace

ComponentForms::ComponentForms(const FloatMatrixIn& components, Index cols)
    : form(cols + 1, (cols + 1) * kComponentLanes),
      means(components.middleCols(packed(cols), cols).transpose()) {
  ComponentSweep sweep(cols, packed(cols + 1));
  FloatMatrix::Map(sweep.element(0), components.cols(), kComponentLanes) = components.transpose();
  ComponentSweep::Lanes::Map(sweep.element(packed(cols, cols))) *= 2;
  const ComponentSweep::Lanes log_determinant = sweep.run(cols);
  ComponentSweep::Lanes::Map(sweep.element(packed(cols, cols))) -= log_determinant;
  for (Index i = 0; i <= cols; ++i) {
    for (Index j = 0; j <= i; ++j) {
      const ComponentPacket value = simd::pnegate(sweep.get(packed(i, j)));
      simd::store(&form(i, j * kComponentLanes), value);
      simd::store(&form(j, i * kComponentLanes), value);
    }
  }
}

MixtureBlock::MixtureBlock(const FloatMatrixIn& table, Index top, Index rows)
    : known_(FloatMatrix::Ones(rows, table.cols() + 1)),
      starts_(1, 0),
      sweep_(sweep_for_rows(table.middleRows(top, rows))),
      products_(rows, known_.cols() * kComponentLanes) {
  const auto own = table.middleRows(top, rows).array();
  known_.leftCols(table.cols()) = own.isNaN().select(0, own);
  gaps_.resize(own.size() + 1);
  for (Index i = 0, count = 0; i < rows; ++i) {
    for (Index j = 0; j < table.cols(); ++j) {
      gaps_[count] = j;
      count += static_cast<Index>(std::isnan(own(i, j)));
    }
    starts_.push_back(count);
  }
}

Index MixtureBlock::load_system(const ComponentForms& components, Index packet, Index row) {
  const Index* const gaps = gaps_.data() + starts_[row];
  const Index size = starts_[row + 1] - starts_[row];
  float* target = sweep_.element(0);
  for (Index a = 0; a < size; ++a) {
    const float* const source = &components.form(gaps[a], 0);
    for (Index b = 0; b <= a; ++b, target += kComponentLanes) {
      simd::store(target, simd::load<ComponentPacket>(source + gaps[b] * kComponentLanes));
    }
  }
  const float* source = &right_sides_(packet, (starts_[row] + row) * kComponentLanes);
  for (Index a = 0; a <= size; ++a, target += kComponentLanes, source += kComponentLanes) {
    simd::store(target, simd::load<ComponentPacket>(source));
  }
  return size;
}

void MixtureBlock::weigh(const ComponentForms* packets, Index count, Index size) {
  const Index rows = known_.rows();
  shares_.resize(rows, count * kComponentLanes);
  right_sides_.resize(count, (starts_.back() + rows) * kComponentLanes);
  for (Index packet = 0; packet < count; ++packet) {
    multiply_here(known_, packets[packet].form, products_);
    float* target = &right_sides_(packet, 0);
    for (Index row = 0; row < rows; ++row) {
      const auto product = [&](Index j) {
        return simd::load<ComponentPacket>(&products_(row, j * kComponentLanes));
      };
      for (Index at = starts_[row]; at < starts_[row + 1]; ++at, target += kComponentLanes) {
        simd::store(target, product(gaps_[at]));
      }
      auto energy = simd::broadcast<ComponentPacket>(0);
      for (Index j = 0; j < known_.cols(); ++j) {
        energy = simd::pmadd(simd::broadcast<ComponentPacket>(known_(row, j)), product(j), energy);
      }
      simd::store(target, energy);
      target += kComponentLanes;
    }
    for (Index row = 0; row < rows; ++row) {
      const Index gaps = load_system(packets[packet], packet, row);
      const ComponentSweep::Lanes log_determinant = sweep_.sweep<false, true>(gaps);
      ComponentSweep::Lanes::Map(&shares_(row, packet * kComponentLanes)) =
          -0.5F *
          (log_determinant + ComponentSweep::Lanes::Map(sweep_.element(packed(gaps, gaps))));
    }
  }
  normalise(size);
}

void MixtureBlock::normalise(Index size) {
  auto mixtures = FloatMatrix::Map(shares_.data(), shares_.size() / size, size);
  for (auto scores : mixtures.rowwise()) scores.array() -= scores.maxCoeff();
  // The floor keeps products of shares clear of subnormal numbers, which are slow.
  shares_ = shares_.array().max(-30.0F).exp();
  for (auto shares : mixtures.rowwise()) shares *= 1 / shares.sum();
}

}  // namespace rw
