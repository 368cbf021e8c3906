#include <sys/mman.h>

#include "kari/kernels/combine.hpp"
#include "kari/kernels/gram.hpp"
#include "support/support.hpp"

namespace kari::testing {

TEST_CASE("Row order is a permutation, past 2^31 rows too") {
  const Context context({GENERATE(Shape::simd, Shape::team)});
  const Index n = GENERATE(as<Index>{}, 3, 257, 100'000, 10'000'000'019);
  const RowOrder order = context.row_order(n);
  CHECK(order.block(order.blocks() - 1).last == order.tiles);
  CHECK(order.position(n - 1) == order.stored() - 1);
  for (Index row = 0; row < n; row += 1 + n / 997) REQUIRE(order.row(order.position(row)) == row);
}

TEST_CASE("Kernels reach columns that lie more than 2^31 values apart") {
  if (Context::on_gpu()) return;
  const Index n = 300, stride = (Index{1} << 31) + 8;
  const std::size_t bytes = (stride + 4096) * sizeof(double);
  void* space = mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (space == MAP_FAILED) {
    WARN("skipped: this system does not lend 17 GB of address space");
    return;
  }
  Rig rig({GENERATE(Shape::simd, Shape::team)});
  const RowOrder order = rig.context.row_order(n);
  const Columns far{static_cast<double*>(space), stride, 2}, near = rig.put(Matrix(n, 2));
  const Matrix x = random_matrix(n, 2, 1), C = random_matrix(2, 2, 2);
  const Bands D(n, 1, -3, 2, true);
  Matrix product;
  combine(rig.context, {{order, {rig.put(x)}, C, far}});
  apply_operator(rig.context, {{order, rig.put({D})[0], far, near}});
  gram(rig.context, {{order, {far}, near, &product}});
  CHECK(distance(product, plain_product(transpose(x * C), D.times(x * C))) < 1e-13);
  munmap(space, bytes);
}

TEST_CASE("A panel keeps its columns when it grows") {
  Rig rig;
  const Matrix x = random_matrix(100, 3, 1);
  rig.put(x);
  const Columns wider = rig.panels.back().reserve(rig.context, rig.context.row_order(100), 50, 3);
  CHECK(distance(rig.get(100, wider.slice(0, 3)), x) == 0);
}

}  // namespace kari::testing
