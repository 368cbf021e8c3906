#include "kari/device/copies.hpp"

namespace kari::detail {
namespace {

/// Kokkos would label a mirror after the block, which has no label.
template <class View>
auto mirror_of(const View& block) {
  if constexpr (runs_on_host) {
    return block;
  } else {
    return Kokkos::View<double**, Kokkos::LayoutLeft, Kokkos::HostSpace>(
        "kari::mirror", block.extent(0), block.extent(1));
  }
}

/// each_row(visit) calls visit(row, position) for the rows of a column.
template <class EachRow>
void scatter(const Device& device, const Matrix& values, Block to, const EachRow& each_row) {
  if (values.cols() == 0) return;
  const auto used = columns(to, 0, static_cast<int>(values.cols())).view();
  const auto host = mirror_of(used);
  device.exec.fence();
  std::fill_n(host.data(), host.size(), 0.0);
  for (Index j = 0; j < values.cols(); ++j) {
    each_row([&](Index row, Index position) { host(position, j) = values(row, j); });
  }
  Kokkos::deep_copy(device.exec, used, host);
  device.exec.fence();
}

template <class EachRow>
Matrix gather(Index rows, Block from, const EachRow& each_row) {
  Matrix values(rows, width(from));
  for (int j = 0; j < width(from); ++j) {
    each_row([&](Index row, Index position) { values(row, j) = from(position, j); });
  }
  return values;
}

auto interleaved(const RowOrder& order) {
  return [order](const auto& visit) {
    for (Index chunk = 0; chunk < order.chunks(); ++chunk) {
      order.each_row(chunk, [&](Index row, Index position) {
        if (row >= 0) visit(row, position);
      });
    }
  };
}

auto consecutive(Index rows) {
  return [rows](const auto& visit) {
    for (Index row = 0; row < rows; ++row) visit(row, row);
  };
}

}  // namespace

Download::Download(const Device& device, Block first, Block last)
    : device_(device),
      start_(first.data()),
      copy_(runs_on_host ? 0 : last.data() + last.size() - start_) {
  copy_to_host(device.exec, copy_.data(), start_, copy_.size() * sizeof(double));
  device.exec.fence();
}

Block Download::on_host(Block from) const {
  return runs_on_host ? from
                      : Block(copy_.data() + (from.data() - start_), stride(from), width(from));
}

Matrix Download::in_order(Index n, Block from) const {
  return gather(n, on_host(from), interleaved(device_.row_order(n)));
}

Matrix Download::plain(Index rows, Block from) const {
  return gather(rows, on_host(from), consecutive(rows));
}

void upload(const Device& device, const Matrix& values, Block to) {
  scatter(device, values, to, interleaved(device.row_order(values.rows())));
}

Matrix download(const Device& device, Index n, Block from) {
  return Download(device, from, from).in_order(n, from);
}

Panels upload(const Device& device, const char* label, const Matrix& values) {
  Panels panels =
      allocate_panels(label, device.row_order(values.rows()).stride(), values.cols(), 1);
  upload(device, values, panel(panels, 0));
  return panels;
}

void upload_plain(const Device& device, const Matrix& values, Block to) {
  scatter(device, values, to, consecutive(values.rows()));
}

Matrix download_plain(const Device& device, Index rows, Block from) {
  return Download(device, from, from).plain(rows, from);
}

}  // namespace kari::detail
