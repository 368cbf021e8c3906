#include "support/rig.hpp"

namespace kari::testing {
namespace {

/// Two general operators and a symmetric one.
std::vector<Bands> three_operators(Index n, bool periodic, unsigned seed) {
  return {Bands(n, 1, -2, 3, periodic).jitter(0.9, seed),
          Bands(n, -2, 1, 1, periodic).jitter(0.9, seed + 1), Bands(n, 2, -5, 2, periodic)};
}

/// Runs the rig's variant and the reference on the batch that make(n, width) builds, and checks
/// both against a plain loop. make() returns the operands, and what read(operands) should give.
template <class Make, class Read>
void check_batch(Rig& rig, unsigned seed, const Make& make, const Read& read) {
  std::vector<Matrix> reference;
  for (const char* variant : {"reference", static_cast<const char*>(nullptr)}) {
    std::vector<decltype(make(Index{0}, 0).first)> batch;
    std::vector<Matrix> expected;
    for (const auto& [n, width] : ragged_sizes(seed)) {
      const auto made = make(n, width);
      batch.push_back(made.first);
      expected.push_back(made.second);
    }
    rig.run_kernel(batch, variant);
    for (Index k = 0; k < length(batch); ++k) {
      CAPTURE(rig.variants[Kernel::apply], batch[k].order.n);
      const Matrix found = read(batch[k]);
      if (variant != nullptr) reference.push_back(found);
      CHECK(distance(found, expected[k]) < 1e-13);
      CHECK(distance(found, reference[k]) < 1e-13);
    }
  }
}

}  // namespace

TEST_CASE("Each variant applies an operator and its transpose as the reference does") {
  Rig rig(any_variant_of(Kernel::apply));
  const bool periodic = GENERATE(false, true), transposed = GENERATE(false, true);
  const auto make = [&](Index n, int width) {
    const RowOrder order = rig.device.row_order(n);
    const Bands D = three_operators(n, periodic, 1)[0];
    const Matrix x = random_matrix(n, width, 1);
    return std::pair(Application{order, rig.put({D})[0], rig.put(x),
                                 rig.spoiled(order.stride(), width), transposed},
                     (transposed ? D.transposed() : D).times(x));
  };
  check_batch(rig, 1, make, [&](const Application& one) {
    CHECK(has_clean_padding(rig, one.order, one.y));
    return rig.get(one.order.n, one.y);
  });
}

TEST_CASE("Each variant projects as the reference does") {
  Rig rig(any_variant_of(Kernel::apply));
  const bool periodic = GENERATE(false, true), bordering = GENERATE(true, false);
  // The wanted entries of all products, side by side.
  const auto wanted = [](const Projection& p, const auto& product) {
    Matrix all(width(p.U), 0);
    for (int k = 0; k < p.products(); ++k) {
      const Matrix whole = product(k);
      all.append_columns(tabulate(width(p.U), width(p.y), [&](Index i, Index j) {
        return i < p.wanted_rows(k, static_cast<int>(j) + 1) ? whole(i, j) : 0;
      }));
    }
    return all;
  };
  const auto make = [&](Index n, int width) {
    const RowOrder order = rig.device.row_order(n);
    const auto D = three_operators(n, periodic, 2);
    const int known = width / 2;
    const Matrix U = random_matrix(n, width, 1),
                 y = bordering ? U.columns(known, width - known) : random_matrix(n, 2, 2);
    const Block sums = rig.spoiled(5 * padded(width) * (width + 2), order.blocks);
    const Projection p =
        bordering ? Projection::bordering(order, rig.put(U), known, rig.put(D), 1, sums)
                  : Projection::transposed(order, rig.put(U), rig.put(D), rig.put(y), sums);
    REQUIRE(p.products() == (bordering && known > 0 ? 5 : 3));
    return std::pair(p, wanted(p, [&](int k) {
                       return plain_product(
                           transpose(U),
                           (bordering && k < 3 ? D[k] : D[k % 3].transposed()).times(y));
                     }));
  };
  check_batch(rig, 2, make, [&](const Projection& p) {
    return wanted(p, [&](int k) { return rig.get(p.result(k)); });
  });
}

TEST_CASE("Each variant forms a residual as the reference does") {
  Rig rig(any_variant_of(Kernel::apply));
  const bool periodic = GENERATE(false, true), summed = GENERATE(false, true);
  const auto make = [&](Index n, int width) {
    const RowOrder order = rig.device.row_order(n);
    const auto D = three_operators(n, periodic, 3);
    const PerStage<int> ends = {3, 3, 7};
    const Matrix U = random_matrix(n, width, 1), P = random_matrix(width, 7, 2),
                 S = random_matrix(width, summed ? 21 : 7, 3);
    Matrix R = plain_product(U, P);
    for (int k = 0; k < 3; ++k) {
      const Matrix part = plain_product(D[k].times(U), S.columns(summed ? 7 * k : 0, 7));
      R.add(1, tabulate(n, 7, [&](Index i, Index j) {
              return summed || k == (j < 3 ? 0 : 2) ? part(i, j) : 0;
            }));
    }
    return std::pair(Residual{order, rig.put(U), rig.put(D), rig.put_small(P), rig.put_small(S),
                              ends, rig.spoiled(order.stride(), 7), summed},
                     R);
  };
  check_batch(rig, 3, make, [&](const Residual& r) {
    CHECK(has_clean_padding(rig, r.order, r.R));
    return rig.get(r.order.n, r.R);
  });
}

}  // namespace kari::testing
