#include "kari/models/landau/bessel.hpp"

#include <cmath>

namespace kari::detail {

// The standard library's I overflows long before the scaled one stops mattering.
double scaled_bessel_i(int order, double x) {
  double term = 1, sum = 1;
  if (x < 20) {
    for (double k = 1; term > epsilon / 4 * sum; ++k) sum += term *= x * x / (4 * k * (k + order));
    return std::exp(-x) * (order == 0 ? sum : x / 2 * sum);
  }
  // Hankel's expansion, whose terms fall to exp(-2x).
  for (double k = 1; std::abs(term) > epsilon / 4; ++k)
    sum += term *= (square(2 * k - 1) - 4 * order) / (8 * k * x);
  return sum / std::sqrt(2 * pi * x);
}

double bessel_j0_zero(Index k) {
  const double start = (static_cast<double>(k) + 0.75) * pi;
  double x = start + 1 / (8 * start);  // McMahon's estimate, and then Newton's method
  for (int i = 0; i < 4; ++i) x += j0(x) / j1(x);
  return x;
}

}  // namespace kari::detail
