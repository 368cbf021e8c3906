#pragma once

#include "kari/kernels/context.hpp"

// Gram products and combinations through KokkosBlas::gemm, one call a panel.
namespace kari::detail {

/// D x, in a panel that the next call reuses.
Columns vendor_apply(Context& context, const RowOrder& order, const Operator& D, Columns x);

/// out = xᵀ y, where `out` is a small matrix on the device.
void vendor_inner(Context& context, const RowOrder& order, Columns x, Columns y, Columns out);

/// y = x C, or y += x C. Does nothing if x has no columns.
void vendor_product(Context& context, const RowOrder& order, Columns x, const Matrix& C, Columns y,
                    bool accumulate);

}  // namespace kari::detail
