#include "kari/kernels/panel.hpp"

#include "kari/kernels/apply.hpp"
#include "kari/kernels/device.hpp"

namespace kari::detail {
namespace {

using DeviceColumn = Kokkos::View<double*, MemorySpace, Kokkos::MemoryUnmanaged>;

/// An odd number of cache lines, so that the columns of a row fall into different cache sets.
Index column_stride(const RowOrder& order) {
  constexpr Index line = 8;
  return (order.stored() / line | 1) * line;
}

template <class Visit>
void for_each_row(const RowOrder& order, const Visit& visit) {
  Index row = -order.padding();
  for (Index tile = 0; tile < order.stored(); tile += order.tile_size()) {
    for (int lane = 0; lane < order.lanes; ++lane) {
      for (Index j = 0; j < order.depth; ++j, ++row) {
        if (row >= 0) visit(row, tile + j * order.lanes + lane);
      }
    }
  }
}

}  // namespace

double* Buffer::reserve(Context& context, const char* label, Index size) {
  if (size > size_) {
    if (data_) context.fence();
    data_.reset();
    size_ = 0;
    const auto view = std::make_shared<DeviceArray>(
        uninitialized<DeviceArray>(context.device().exec, label, size));
    data_ = std::shared_ptr<double>(view, view->data());
    size_ = size;
    prefer_huge_pages(data(), size);
  }
  return data();
}

Columns Panel::reserve(Context& context, const RowOrder& order, Index count, Index keep) {
  const Index stride = column_stride(order);
  assert(keep == 0 || stride == stride_);
  if (count > capacity_ || stride != stride_) {
    const Columns old = columns(keep);
    const Buffer previous = keep > 0 ? std::exchange(buffer_, {}) : Buffer();
    const Index capacity = count + std::max<Index>(4, count / 4);
    capacity_ = 0;
    buffer_.reserve(context, label_, stride * capacity);
    stride_ = stride;
    capacity_ = capacity;
    if (keep > 0) {
      copy(context, {{order, old, columns(keep)}});
      context.fence();
    }
  }
  return columns(count);
}

Columns upload(Context& context, const RowOrder& order, const Matrix& values, Panel& panel) {
  assert(values.rows() == order.n);
  const Columns columns = panel.reserve(context, order, values.cols());
  const auto& exec = context.device().exec;
  const auto host = uninitialized<HostArray>(exec, "kari::panel::upload", order.stored());
  std::fill_n(host.data(), order.tile_size(), 0.0);
  for (Index j = 0; j < values.cols(); ++j) {
    for_each_row(order, [&](Index row, Index position) { host(position) = values(row, j); });
    Kokkos::deep_copy(exec, DeviceColumn(columns[j], order.stored()), host);
    exec.fence();
  }
  return columns;
}

Matrix download(Context& context, const RowOrder& order, Columns columns) {
  Matrix values(order.n, columns.count);
  const auto& exec = context.device().exec;
  const auto host = uninitialized<HostArray>(exec, "kari::panel::download", order.stored());
  for (Index j = 0; j < columns.count; ++j) {
    Kokkos::deep_copy(exec, host, DeviceColumn(columns[j], order.stored()));
    exec.fence();
    for_each_row(order, [&](Index row, Index position) { values(row, j) = host(position); });
  }
  return values;
}

}  // namespace kari::detail
