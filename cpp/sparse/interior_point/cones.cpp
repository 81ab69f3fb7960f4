#include "sparse/interior_point/cones.hpp"

namespace rw {
namespace {

Vector hyperbolic_norms(const Groups& cones, const ConeVector& v) {
  const Vector lengths = cones.norms(v.tail);
  return (v.head - lengths).cwiseProduct(v.head + lengths).cwiseSqrt();
}

}  // namespace

ConeScaling::ConeScaling(const Groups& cones, const ConeVector& s, const ConeVector& z)
    : cones_(&cones) {
  const Eigen::ArrayXd of_s = hyperbolic_norms(cones, s);
  const Eigen::ArrayXd of_z = hyperbolic_norms(cones, z);
  const Eigen::ArrayXd inner = s.head.cwiseProduct(z.head) + cones.dots(s.tail, z.tail);
  const Eigen::ArrayXd length = (2 + 2 * inner / (of_s * of_z)).sqrt();
  turn.tail = scaled(1 / (of_s * length), s.tail) - scaled(1 / (of_z * length), z.tail);
  turn.head = (1 + cones.dots(turn.tail, turn.tail).array()).sqrt();
  eta = (of_s / of_z).sqrt();
  size_ = (of_s * of_z).sqrt();
  middle_ = times(z, false);
}

Vector ConeScaling::scaled(const Vector& factors, const Vector& tails) const {
  return cones_->spread(factors).cwiseProduct(tails);
}

ConeVector ConeScaling::times(const ConeVector& v, bool inverse) const {
  const double sign = inverse ? -1 : 1;
  const Vector factors = inverse ? Vector(eta.cwiseInverse()) : eta;
  const Eigen::ArrayXd along = sign * cones_->dots(turn.tail, v.tail);
  const Vector shift = sign * (v.head.array() + along / (1 + turn.head.array()));
  return {factors.array() * (turn.head.array() * v.head.array() + along),
          scaled(factors, v.tail + scaled(shift, turn.tail))};
}

// Each step is rotated so that it starts from (1, 0).
Vector ConeScaling::pace(const ConeVector& ds, const ConeVector& dz) const {
  const Eigen::ArrayXd head = middle_.head.cwiseQuotient(size_);
  const Vector tail = scaled(size_.cwiseInverse(), middle_.tail);
  Vector fastest = Vector::Zero(size_.size());
  for (const ConeVector& step : {times(ds, true), times(dz, false)}) {
    const Vector up = head * step.head.array() - cones_->dots(tail, step.tail).array();
    const Vector out = step.tail - scaled((up + step.head).array() / (head + 1), tail);
    fastest = fastest.cwiseMax((cones_->norms(out) - up).cwiseQuotient(size_));
  }
  return fastest;
}

ConeVector ConeScaling::centring(double mu, const ConeVector& ds, const ConeVector& dz) const {
  const ConeVector a = times(ds, true);
  const ConeVector b = times(dz, false);
  const Eigen::ArrayXd head =
      mu - (a.head.cwiseProduct(b.head) + cones_->dots(a.tail, b.tail)).array();
  const Vector tail = -scaled(a.head, b.tail) - scaled(b.head, a.tail);
  // Divided by the middle, in the cones' own product.
  const Vector quotient = (middle_.head.array() * head - cones_->dots(middle_.tail, tail).array()) /
                          size_.array().square();
  const Vector rest = scaled(middle_.head.cwiseInverse(), tail - scaled(quotient, middle_.tail));
  return times({quotient - middle_.head, rest - middle_.tail}, false);
}

}  // namespace rw
