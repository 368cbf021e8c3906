#include "kari/small/block_lu.hpp"

#include "support/rig.hpp"

namespace kari::testing {
namespace {

struct BlockLuCall {
  Stack A;
  Stack B;
  Stack X;
  Block factors;
  Block memory;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index /*item*/) const {
    const BlockLu lu(factors, X.rows, X.cols);
    const Arena arena(memory);
    lu.add_products(worker, 0.1, A, B, false, arena);
    if (lu.factor_with_identity(worker, arena)) lu.solve(worker, X, arena);
  }
};

}  // namespace

TEST_CASE("A block LU factorisation solves a sum of Kronecker products") {
  Rig rig({any_shape()});
  const int m = GENERATE(1, 7, 12), n = GENERATE(1, 5), terms = 3, sides = 2;
  const auto wavy = [](Index rows, Index cols) {
    Matrix values(rows, cols);
    for (Index e = 0; e < values.size(); ++e)
      values.data()[e] = std::sin(square(static_cast<double>(e + rows)));
    return values;
  };
  const Matrix A = wavy(m, Index{m} * terms), B = wavy(n, Index{n} * terms),
               C = wavy(m, Index{n} * sides);
  const SmallMatrix solved = rig.put_small(C);
  const BlockLuCall call{{rig.put_small(A).data(), m, m, terms},
                         {rig.put_small(B).data(), n, n, terms},
                         {solved.data(), m, n, sides},
                         rig.block(BlockLu::entries(m, n), 1),
                         rig.block(4096, 1)};
  rig.device.launch("kari::test::block_lu", 1, call);
  const Matrix found = download_plain(rig.device, m, solved.values());
  for (Index c = 0; c < sides; ++c) {
    const Matrix X = found.columns(c * n, n);
    Matrix residual = X - C.columns(c * n, n);
    for (Index p = 0; p < terms; ++p)
      residual.add(0.1, times_transpose(A.columns(p * m, m) * X, B.columns(p * n, n)));
    CHECK(max_abs(residual) < 1e-12);
  }
}

}  // namespace kari::testing
