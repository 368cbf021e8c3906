#include "kari/kernels/orthonormalize.hpp"

#include "support/support.hpp"

namespace kari::testing {
namespace {

Matrix extend(Rig& rig, Basis& basis, const Matrix& block) {
  basis.order = rig.context.row_order(block.rows());
  orthonormalize(rig.context, {{&basis, rig.put(block), 1e-14}});
  Matrix Q = rig.get(block.rows(), basis.columns());
  CHECK(orthogonality_loss(Q) < 1e-13);
  CHECK(norm(block - Q * transpose_times(Q, block)) <= 1e-13 * norm(block));
  return Q;
}

}  // namespace

TEST_CASE("Blocks with condition numbers up to 1e15 come out orthonormal and spanned") {
  Rig rig(any_kernels());
  const Index n = GENERATE(40, 3000), width = 16;
  for (const double condition : {1.0, 3.0, 1e2, 1e5, 1e8, 1e11, 1e13, 1e15}) {
    std::vector<double> sizes(width);
    for (Index j = 0; j < width; ++j)
      sizes[j] = std::pow(condition, -static_cast<double>(j) / (width - 1));
    CAPTURE(n, condition);
    Basis basis;
    extend(rig, basis,
           random_matrix(n, width, 1) * Matrix::diagonal(sizes) * random_matrix(width, width, 2));
    extend(rig, basis, random_matrix(n, 5, 3));
  }
}

TEST_CASE("Repeated, zero and known columns add nothing") {
  Rig rig(any_kernels());
  Matrix block = random_matrix(500, 3, 1);
  block.append_columns(Matrix(500, 2));
  block.append_columns(block.columns(0, 4));
  Basis basis;
  CHECK(extend(rig, basis, Matrix(500, 2)).cols() == 0);
  CHECK(extend(rig, basis, block).cols() == 3);
  CHECK(extend(rig, basis, 1e100 * block).cols() == 3);
}

TEST_CASE("A basis stops when it fills the space") {
  Rig rig(any_kernels());
  Basis basis;
  CHECK(extend(rig, basis, random_matrix(5, 9, 1)).cols() == 5);
}

}  // namespace kari::testing
