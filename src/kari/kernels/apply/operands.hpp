#pragma once

#include "kari/base/tableau.hpp"
#include "kari/kernels/common/operands.hpp"

// The three forms in which a step applies an operator, each for one axis of one field. Called with
// a tile, a form is the native kernel: D x goes straight into the product that needs it, and is
// never written to a panel.
namespace kari::detail {

/// The flops of one entry of D x.
inline constexpr double stencil_flops = 5;

/// y = D x, or Dᵀ x. The columns of x and y must not overlap.
struct Application {
  static constexpr const char* label = "kari::apply::product";

  RowOrder order;
  Operator D;
  Block x;
  Block y;
  bool transposed = false;

  KARI_TUNED void operator()(SimdWorker worker, Tile tile) const;
  KARI_TUNED void operator()(TeamWorker worker, Tile tile) const;

  KARI_INLINE Cost cost() const {
    return Cost::of_rows(order.n, stencil_flops * width(x), Operator::column_count + 2 * width(x));
  }
};

/// Some products Uᵀ Dₖ y and Uᵀ Dₖᵀ y, for several operators Dₖ.
struct Projection {
  static constexpr const char* label = "kari::apply::project";

  RowOrder order;
  Block U;
  Block y;
  Operators operators;
  Block sums;               // takes the products; it has a column for each block of rows
  int plain_products;       // with D₀, D₁, ...
  int transposed_products;  // with D₀ᵀ, D₁ᵀ, ..., which come after those
  int transposed_rows;      // the rows that are wanted of these

  /// What Uᵀ Dₖ U lacks once its first `known` rows and columns are known. With y the new columns
  /// of U, that is Uᵀ Dₖ y and the first rows of Uᵀ Dₖᵀ y. The last `symmetric` operators need no
  /// transposed product, and nothing below the diagonal.
  KARI_INLINE static Projection bordering(const RowOrder& order, Block U, int known,
                                          Operators operators, int symmetric, Block sums) {
    const int count = operators.count();
    return {
        order, U, columns(U, known, width(U) - known), operators, sums, count, count - symmetric,
        known};
  }

  /// Uᵀ Dₖᵀ y alone, for any y.
  KARI_INLINE static Projection transposed(const RowOrder& order, Block U, Operators operators,
                                           Block y, Block sums) {
    return {order, U, y, operators, sums, 0, operators.count(), width(U)};
  }

  KARI_INLINE int products() const {
    return plain_products + (transposed_rows > 0 ? transposed_products : 0);
  }
  KARI_INLINE bool is_transposed(int product) const { return product >= plain_products; }
  KARI_INLINE bool is_triangle(int product) const {
    return product >= transposed_products && product < plain_products;
  }
  KARI_INLINE Operator operator_of(int product) const {
    return operators[product % operators.count()];
  }
  /// Of the columns of a product before `end`.
  KARI_INLINE int wanted_rows(int product, int end) const {
    if (is_transposed(product)) return transposed_rows;
    return is_triangle(product) ? width(U) - width(y) + end : width(U);
  }

  KARI_INLINE int product_size() const { return padded(width(U)) * width(y); }
  KARI_INLINE PartialSums partial_sums() const {
    return {sums, products() * product_size(), order.blocks};
  }
  KARI_INLINE SmallMatrix result(int product) const {
    return {Block(sums.data() + product * product_size(), padded(width(U)), width(y)), width(U)};
  }

  KARI_TUNED void operator()(SimdWorker worker, Tile tile) const;
  KARI_TUNED void operator()(TeamWorker worker, Tile tile) const;

  KARI_INLINE Cost cost() const {
    if (width(y) == 0) return {};
    double flops = 0;
    for (int product = 0; product < products(); ++product) {
      flops +=
          width(y) * (stencil_flops + wanted_rows(product, 1) + wanted_rows(product, width(y)));
    }
    const int apart = plain_products == 0 ? width(y) : 0;
    return Cost::of_rows(order.n, flops, width(U) + apart + width(operators.values));
  }
};

/// R = U P + Dₖ U S. With P = -(Uᵀ Dₖ U) S, that is (I - U Uᵀ) Dₖ U S.
///
/// Operator k serves the columns of R up to ends[k], so one pass over U forms the residuals of all
/// stages. If `summed`, every operator adds to all of R instead, with columns of S of its own.
struct Residual {
  static constexpr const char* label = "kari::apply::residual";

  RowOrder order;
  Block U;
  Operators operators;
  SmallMatrix P;
  SmallMatrix S;
  PerStage<int> ends;
  Block R;
  bool summed = false;

  // Of the columns of R that operator k serves.
  KARI_INLINE int first_of(int k) const { return k == 0 || summed ? 0 : ends[k - 1]; }
  KARI_INLINE int count_of(int k) const { return summed ? width(R) : ends[k] - first_of(k); }
  KARI_INLINE SmallMatrix S_of(int k) const {
    return S.columns(summed ? k * width(R) : first_of(k), count_of(k));
  }

  KARI_TUNED void operator()(SimdWorker worker, Tile tile) const;
  KARI_TUNED void operator()(TeamWorker worker, Tile tile) const;

  KARI_INLINE Cost cost() const {
    if (width(R) == 0) return {};
    Cost total = Cost::of_rows(order.n, 2.0 * width(U) * width(R), width(U) + width(R));
    for (int k = 0; k < operators.count(); ++k) {
      if (count_of(k) == 0) continue;
      total += Cost::of_rows(order.n, count_of(k) * (stencil_flops + 2 * width(U)),
                             Operator::column_count);
    }
    return total;
  }
};

}  // namespace kari::detail
