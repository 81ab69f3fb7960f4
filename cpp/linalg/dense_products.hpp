// Threaded products of tall, thin matrices.
//
// Eigen's general product first repacks both operands, which at these shapes costs about as much
// as the arithmetic. These kernels read them in place; bench/micro compares the two.
#pragma once

#include "support/types.hpp"

namespace rw {

// out = a b
void multiply(const MatrixIn& a, const MatrixIn& b, Matrix& out);
Matrix multiply(const MatrixIn& a, const MatrixIn& b);

// The same in either precision, on this thread alone.
void multiply_here(const MatrixIn& a, const MatrixIn& b, MatrixOut out);
void multiply_here(const Eigen::Ref<const FloatMatrix>& a, const Eigen::Ref<const FloatMatrix>& b,
                   Eigen::Ref<FloatMatrix> out);

// out += a b
void multiply_add(const MatrixIn& a, const MatrixIn& b, MatrixOut out);

// a v, and a' v
Vector times_vector(const MatrixIn& a, const VectorIn& v);
Vector combine_rows(const MatrixIn& a, const VectorIn& v);

// out -= column row'
void subtract_outer_product(const VectorIn& column, const VectorIn& row, MatrixOut out);

// rows', with columns of zeros added up to whole vector registers
Matrix padded_transpose(const MatrixIn& rows);

// a' b
Matrix cross(const MatrixIn& a, const MatrixIn& b);

// a' a, in about half the time
Matrix gram(const MatrixIn& a);

}  // namespace rw
