#pragma once

#include "kari/base/index.hpp"

namespace kari::detail {

/// exp(-x) I(x), for the modified Bessel function of order 0 or 1 and x >= 0.
double scaled_bessel_i(int order, double x);

/// Zero number k of J₀, counted from 0.
double bessel_j0_zero(Index k);

}  // namespace kari::detail
