#include <sys/mman.h>

#include "support/rig.hpp"

namespace kari::testing {

TEST_CASE("Row order is a permutation, past 2^31 rows too") {
  const Index n = GENERATE(as<Index>{}, 3, 257, 100'000, 10'000'000'019);
  const RowOrder order(n, GENERATE(Shape::simd, Shape::team));
  CHECK(order.block(order.blocks - 1).last == order.tiles);
  CHECK(order.position(n - 1) == order.stored() - 1);
  bool inverse = true;
  for (Index chunk = 0; chunk < order.chunks(); chunk += 1 + order.chunks() / 997) {
    order.each_row(chunk,
                   [&](Index row, Index position) { inverse &= order.position(row) == position; });
  }
  CHECK(inverse);
}

TEST_CASE("Two narrow indices address a panel in 64 bits") {
  if (!runs_on_host) return;
  const Array<double*> storage("test", 1);
  double* first = storage.data();
  const Block panel(first, 50'000'000, 128);
  const auto address = [](const double& entry) { return reinterpret_cast<std::intptr_t>(&entry); };
  CHECK(address(panel(1, 43)) - address(*first) == 8 * 2'150'000'001LL);
}

TEST_CASE("Kernels reach columns that lie more than 2^31 values apart") {
  if (!runs_on_host) return;
  const Index n = 300, stride = (Index{1} << 31) + 8;
  const std::size_t bytes = (stride + 4096) * sizeof(double);
  void* space = mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (space == MAP_FAILED) {
    WARN("skipped: this system does not lend 17 GB of address space");
    return;
  }
  Rig rig({any_shape()});
  const RowOrder order = rig.device.row_order(n);
  const Block far(static_cast<double*>(space), stride, 2), near = rig.put(Matrix(n, 2));
  const Matrix x = random_matrix(n, 2, 1), C = random_matrix(2, 2, 2);
  const Bands D(n, 1, -3, 2, true);
  const Gram gram = Gram::of(order, far, {near}, rig.block(64, order.blocks));
  rig.run(Combine{order, {rig.put(x)}, rig.put_small(C), {}, far});
  rig.run_kernel<Application>({{order, rig.put({D})[0], far, near}});
  rig.run(gram);
  CHECK(distance(rig.get(gram.result()), plain_product(transpose(x * C), D.times(x * C))) < 1e-13);
  munmap(space, bytes);
}

}  // namespace kari::testing
