#include "kari/kernels/dense/operands.hpp"
#include "support/rig.hpp"

namespace kari::testing {
namespace {

// Rows and width.
const std::vector<std::pair<Index, int>> panel_sizes = {
    {3, 2}, {4, 1}, {5, 3}, {33, 7}, {256, 4}, {257, 17}, {1000, 33}, {4099, 9}, {70, 140}};

/// Picks the last column and then the first.
struct Picks {
  Mirrored<int> list{{}, "test", 2};

  explicit Picks(int width) {
    list.write()[0] = width - 1;
    list.sync_device();
  }

  static Matrix of(const Matrix& x) {
    return tabulate(x.rows(), 2, [&](Index i, Index j) { return x(i, j == 0 ? x.cols() - 1 : 0); });
  }
};

Matrix side_by_side(Matrix left, const Matrix& right) {
  left.append_columns(right);
  return left;
}

}  // namespace

TEST_CASE("gram agrees with a plain loop in each of its forms") {
  Rig rig({any_shape()});
  for (const auto& [n, width] : panel_sizes) {
    const RowOrder order = rig.device.row_order(n);
    const Matrix x = random_matrix(n, 5, 1), y = random_matrix(n, width, 2), yt = transpose(y);
    const Block X = rig.put(x), Y = rig.put(y),
                sums = rig.block(4 * square(width + 8), order.blocks);
    const auto result = [&](const Gram& gram) {
      rig.run(gram);
      return rig.get(gram.result());
    };
    const Picks picks(width);
    CHECK(distance(result(Gram::of(order, X, {Y, Y, picks.list.view()}, sums)),
                   plain_product(transpose(x), side_by_side(y, Picks::of(y)))) < 1e-13);

    const auto upper = [](const Matrix& a) {
      return tabulate(a.rows(), a.cols(),
                      [&](Index i, Index j) { return i <= 5 + j ? a(i, j) : 0; });
    };
    CHECK(distance(upper(result(Gram::bordered(order, {X, Y}, sums))),
                   upper(plain_product(transpose(side_by_side(x, y)), y))) < 1e-13);

    rig.run(Squares{order, Y, sums});
    const Matrix squares = plain_product(yt, y);
    CHECK(distance(download_plain(rig.device, width, columns(sums, 0, 1)),
                   tabulate(width, 1, [&](Index i, Index) { return squares(i, i); })) < 1e-13);
  }
}

TEST_CASE("combine agrees with a plain loop in each of its forms") {
  Rig rig({any_shape()});
  for (const auto& size : panel_sizes) {
    const Index n = size.first;
    const int width = size.second;
    const RowOrder order = rig.device.row_order(n);
    const Matrix x = random_matrix(n, width, 1), old = random_matrix(n, 7, 2),
                 C = random_matrix(width, 7, 3), E = random_matrix(2, 7, 4);
    const Block X = rig.put(x), Y = rig.put(old), Z = rig.put(x);
    const Picks picks(width);
    rig.run(
        Combine{order, {X, X, picks.list.view()}, rig.put_small(C), rig.put_small(E), Y, false, Y});
    CHECK(distance(rig.get(n, Y), old + plain_product(x, C) + plain_product(Picks::of(x), E)) <
          1e-13);

    const Matrix T = tabulate(width, width, [](Index i, Index j) {
      return i <= j ? 1.0 / static_cast<double>(1 + i + j) : 0;
    });
    rig.run(Combine{order, {{}, X}, {}, rig.put_small(T), Z, true});
    CHECK(distance(rig.get(n, Z), plain_product(x, T)) < 1e-13);

    rig.run(Combine{order, {X}, rig.put_small(transpose(T)), {}, X, false, {}, Z});
    CHECK(distance(rig.get(n, X), plain_product(x, transpose(T))) < 1e-13);
  }
}

}  // namespace kari::testing
