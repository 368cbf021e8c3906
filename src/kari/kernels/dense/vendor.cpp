#include "kari/kernels/dense/vendor.hpp"

#include <KokkosBlas3_gemm.hpp>

#include "kari/error.hpp"

namespace kari::detail {
namespace {

auto rows_of(const Block& block, Index first, Index count) {
  if (stride(block) > std::numeric_limits<int>::max()) {
    throw InputError("the vendor kernels index a column with 32 bits; use the native ones");
  }
  return Kokkos::subview(block, std::make_pair(first, first + count), Kokkos::ALL);
}

template <class View>
void gemm(const ExecutionSpace& exec, const char* transpose, const View& a, const View& b,
          double beta, const View& c) {
  if (a.size() == 0 || b.size() == 0) return;
  if constexpr (kokkos_blas_takes_an_instance<View>) {
    KokkosBlas::gemm(exec, transpose, "N", 1.0, a, b, beta, c);
  } else {
    exec.fence();
    KokkosBlas::gemm(transpose, "N", 1.0, a, b, beta, c);
    Kokkos::fence();
  }
}

}  // namespace

Block Vendor::reserve(const RowOrder& order, int count, Panels& storage) {
  if (order.stride() * count > length(storage)) {
    device_.exec.fence();
    storage = {};
    storage = allocate_panels("kari::vendor::panel", order.stride(), 2 * count, 1);
  }
  return Block(storage.data(), order.stride(), count);
}

Block Vendor::tail_of(const RowOrder& order, const Joined& x, Panels& storage) {
  if (x.picks.data() == nullptr) return x.tail;
  Block picked = reserve(order, x.tail_count(), storage);
  launch_blocks(device_, "kari::vendor::pick", Copy{order, {{}, x.tail, x.picks}, picked});
  return picked;
}

Block Vendor::applied(const RowOrder& order, const Operator& D, const Block& x, Panels& storage) {
  Block y = reserve(order, width(x), storage);
  launch_blocks(device_, "kari::vendor::apply", Apply{order, D, x, y});
  return y;
}

bool Vendor::multiply(const RowOrder& order, const Block& x, const Small& C, const Block& y,
                      bool add) {
  if (width(x) == 0) return add;
  gemm(device_.exec, "N", rows_of(x, 0, order.stored()), rows_of(C.values(), 0, C.rows()),
       add ? 1.0 : 0.0, rows_of(y, 0, order.stored()));
  return true;
}

void Vendor::operator()(const Gram& gram) {
  if (gram.y.count() == 0) return;
  const RowOrder& order = gram.order;
  const auto inner = [&](const Block& x, const Block& y, int product, int row, int col) {
    if (width(x) == 0 || width(y) == 0) return;
    const Block out = columns(gram.result(product).values(), col, width(y));
    gemm(device_.exec, "T", rows_of(x, 0, order.stored()), rows_of(y, 0, order.stored()), 0.0,
         rows_of(out, row, width(x)));
  };
  Kokkos::deep_copy(device_.exec, Borrowed<double*>(gram.room.data(), gram.shares().entries), 0.0);
  const Block x_tail = tail_of(order, gram.x, left_);
  const auto with_x = [&](const Block& y, int product, int col) {
    inner(gram.x.head, y, product, 0, col);
    inner(x_tail, y, product, width(gram.x.head), col);
  };
  if (gram.operators.count() == 0) {
    with_x(gram.y.head, 0, 0);
    with_x(tail_of(order, gram.y, right_), 0, width(gram.y.head));
    return;
  }
  for (int product = 0; product < gram.products(); ++product) {
    const Operator D = gram.operator_of(product);
    if (gram.is_transposed(product)) {
      const Block x = columns(gram.x.head, 0, gram.transposed_rows);
      inner(applied(order, D, x, right_), gram.y.head, product, 0, 0);
    } else {
      with_x(applied(order, D, gram.y.head, right_), product, 0);
    }
  }
}

void Vendor::operator()(const Combine& combine) {
  if (width(combine.y) == 0) return;
  const RowOrder& order = combine.order;
  const Block out = width(combine.via) > 0 ? combine.via : combine.y;
  bool add = width(combine.base) > 0;
  if (add) launch_blocks(device_, "kari::vendor::copy", Copy{order, {combine.base}, out});
  add = multiply(order, combine.x.head, combine.head, out, add);
  multiply(order, tail_of(order, combine.x, left_), combine.tail, out, add);
  if (width(combine.via) == 0) return;
  launch_blocks(device_, "kari::vendor::copy", Copy{order, {out}, combine.y});
}

void Vendor::operator()(const Residual& residual) {
  const RowOrder& order = residual.order;
  if (width(residual.y) == 0) return;
  multiply(order, residual.U, residual.plain, residual.y, false);
  for (int k = 0; k < residual.operators.count(); ++k) {
    if (residual.count_of(k) == 0) continue;
    multiply(order, applied(order, residual.operators[k], residual.U, right_),
             residual.applied_of(k),
             columns(residual.y, residual.first_of(k), residual.count_of(k)), true);
  }
}

}  // namespace kari::detail
