#include "support/rig.hpp"

namespace kari::testing {
namespace {

// Rows and width.
const std::vector<std::pair<Index, int>> panel_sizes = {
    {3, 2}, {4, 1}, {5, 3}, {33, 7}, {256, 4}, {257, 17}, {1000, 33}, {4099, 9}, {70, 140}};

std::vector<Bands> stage_operators(Index n) {
  return {Bands(n, 1, -2, 3, true).jitter(0.9, 1), Bands(n, -2, 1, 1, false).jitter(0.9, 2)};
}

/// Picks the last column and then the first.
struct Picks {
  Mirrored<int> list{{}, "test", 2};

  explicit Picks(int width) {
    list.write()[0] = width - 1;
    list.lend_to_read();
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

TEST_CASE("apply agrees with a plain loop, with and without corners") {
  Rig rig({GENERATE(Shape::simd, Shape::team)});
  const int which = GENERATE(0, 1);
  for (const auto& [n, width] : panel_sizes) {
    const Matrix x = random_matrix(n, width, 1);
    const Block y = rig.put(x);
    rig.run(Apply{rig.device.row_order(n), rig.put(stage_operators(n))[which], rig.put(x), y});
    CHECK(distance(rig.get(n, y), stage_operators(n)[which].times(x)) < 1e-14);
  }
}

TEST_CASE("gram agrees with a plain loop in each of its forms") {
  Rig rig(any_kernels());
  for (const auto& [n, width] : panel_sizes) {
    const RowOrder order = rig.device.row_order(n);
    const Matrix x = random_matrix(n, 5, 1), y = random_matrix(n, width, 2), yt = transpose(y);
    const Block X = rig.put(x), Y = rig.put(y),
                room = rig.room(4 * square(width + 8), order.blocks);
    const auto result = [&](const Gram& gram, int product = 0) {
      if (product == 0) rig.run(gram);
      return rig.get(gram.result(product));
    };
    const Picks picks(width);
    CHECK(distance(result({order, {X}, {Y, Y, picks.list.view()}, room}),
                   plain_product(transpose(x), side_by_side(y, Picks::of(y)))) < 1e-13);

    const auto upper = [](const Matrix& a) {
      return tabulate(a.rows(), a.cols(),
                      [&](Index i, Index j) { return i <= 5 + j ? a(i, j) : 0; });
    };
    CHECK(distance(upper(result({order, {X, Y}, {Y}, room, true})),
                   upper(plain_product(transpose(side_by_side(x, y)), y))) < 1e-13);

    const int known = width / 2, added = width - known;
    const auto D = stage_operators(n);
    const Gram projection{order, {Y}, {columns(Y, known, added)}, room, false, rig.put(D), known};
    for (int k = 0; k < 2; ++k) {
      const Matrix whole = plain_product(yt, D[k].times(y));
      CHECK(distance(result(projection, k), whole.columns(known, added)) < 1e-13);
      if (known == 0) continue;
      CHECK(distance(result(projection, 2 + k).resized(known, added),
                     transpose(whole.block(known, 0, added, known))) < 1e-13);
    }

    rig.run(Squares{order, Y, room});
    const Matrix squares = plain_product(yt, y);
    CHECK(distance(download_plain(rig.device, width, columns(room, 0, 1)),
                   tabulate(width, 1, [&](Index i, Index) { return squares(i, i); })) < 1e-13);
  }
}

TEST_CASE("combine agrees with a plain loop in each of its forms") {
  Rig rig(any_kernels());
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

    const auto D = stage_operators(n);
    const Matrix A = random_matrix(width, 7, 5);
    rig.run(Residual{order, X, rig.put(D), rig.put_small(C), rig.put_small(A), {3, 7}, Y});
    CHECK(distance(rig.get(n, Y), plain_product(x, C) +
                                      side_by_side(plain_product(D[0].times(x), A.columns(0, 3)),
                                                   plain_product(D[1].times(x), A.columns(3, 4)))) <
          1e-13);

    rig.run(Combine{order, {X}, rig.put_small(transpose(T)), {}, X, false, {}, Z});
    CHECK(distance(rig.get(n, X), plain_product(x, transpose(T))) < 1e-13);
  }
}

}  // namespace kari::testing
