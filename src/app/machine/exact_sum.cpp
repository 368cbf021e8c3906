#include "app/machine/exact_sum.hpp"

#include <cmath>

namespace kari::app {

void ExactSums::add(Index sum, double term) {
  Index* limbs = &limbs_[sum * limbs_per_sum];
  if (!std::isfinite(term)) {
    ++limbs[limbs_per_sum - 1];
    return;
  }
  if (term == 0) return;
  const int top = (std::ilogb(term) - lowest_exponent) / limb_bits;
  double rest = std::ldexp(term, -(lowest_exponent + top * limb_bits));
  for (int limb = top; rest != 0; --limb) {
    const double digit = std::trunc(rest);
    limbs[limb] += static_cast<Index>(digit);
    rest = (rest - digit) * 0x1p32;
  }
}

double ExactSums::total(Index sum) const {
  const Index* limbs = &limbs_[sum * limbs_per_sum];
  if (limbs[limbs_per_sum - 1] > 0) return std::nan("");
  constexpr Index base = Index{1} << limb_bits;
  long double total = 0;
  Index carry = 0;
  for (int limb = 0; limb < limbs_per_sum - 1; ++limb) {
    // With digits of either sign, each at most half the base, nothing cancels below.
    const Index value = limbs[limb] + carry;
    carry = (value + (value < 0 ? -base : base) / 2) / base;
    const auto digit = static_cast<long double>(value - carry * base);
    if (digit != 0) total += std::ldexp(digit, lowest_exponent + limb * limb_bits);
  }
  return static_cast<double>(total);
}

}  // namespace kari::app
