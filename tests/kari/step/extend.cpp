#include "support/rig.hpp"

namespace kari::testing {
namespace {

/// The orthonormal columns that a stepper makes of a block.
Matrix orthonormalized(const KernelOptions& kernels, const Matrix& block) {
  const Index width = block.cols();
  const Factors given{{block, Matrix::identity(width + 2).columns(0, width)},
                      std::vector<double>(width, 1.0)};
  Cells cells;
  const Factors held = field_of(cells.start(kernels, steady_tableau, {}, {given}), 0);
  CHECK(orthogonality_loss(held.vectors[0]) < 1e-13);
  CHECK(norm(held.dense() - given.dense()) <= 1e-13 * norm(block));
  return held.vectors[0];
}

}  // namespace

TEST_CASE("Blocks with condition numbers up to 1e15 come out orthonormal and spanned") {
  const KernelOptions kernels = any_schedule();
  const Index n = GENERATE(40, 1100), width = 16;
  for (const double condition : {1.0, 3.0, 1e2, 1e5, 1e8, 1e11, 1e13, 1e15}) {
    std::vector<double> sizes(width);
    for (Index j = 0; j < width; ++j)
      sizes[j] = std::pow(condition, -static_cast<double>(j) / (width - 1));
    CAPTURE(n, condition);
    orthonormalized(kernels, random_matrix(n, width, 1) * Matrix::diagonal(sizes) *
                                 random_matrix(width, width, 2));
  }
}

TEST_CASE("Repeated and zero columns add nothing, and a basis stops when it fills the space") {
  const KernelOptions kernels = any_schedule();
  Matrix block = random_matrix(500, 3, 1);
  block.append_columns(Matrix(500, 2));
  block.append_columns(block.columns(0, 4));
  CHECK(orthonormalized(kernels, Matrix(500, 2)).cols() == 0);
  CHECK(orthonormalized(kernels, block).cols() == 3);
  CHECK(orthonormalized(kernels, 1e100 * block).cols() == 3);
  CHECK(orthonormalized(kernels, random_matrix(5, 9, 1)).cols() == 5);
}

}  // namespace kari::testing
