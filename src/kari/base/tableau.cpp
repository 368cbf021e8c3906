#include "kari/base/tableau.hpp"

#include <cmath>

#include "kari/error.hpp"

namespace kari::detail {

Tableau make_tableau(Scheme scheme, bool with_error_estimate) {
  switch (scheme) {
    case Scheme::backward_euler:
      if (!with_error_estimate) return {1, 1, {{{1}}}, {}, 0};
      // The half step serves only the estimate, which compares with the implicit midpoint rule.
      return {2, 1, {{{0.5}, {0, 1}}}, {-1, 1}, 2};
    case Scheme::dirk2: {
      const double g = 1 - std::sqrt(0.5);
      return {2, 2, {{{g}, {1 - g, g}}}, {-g, g}, with_error_estimate ? 2 : 0};
    }
    case Scheme::dirk3: {
      const double x = 0.43586652150845899942;
      const double b1 = -1.5 * x * x + 4 * x - 0.25, b2 = 1.5 * x * x - 5 * x + 1.25;
      return {3,
              3,
              {{{x}, {(1 - x) / 2, x}, {b1, b2, x}}},
              {b1 - x / (1 - x), b2 - (1 - 2 * x) / (1 - x), x},
              with_error_estimate ? 3 : 0};
    }
  }
  throw InputError("the scheme is none of backward_euler, dirk2 and dirk3");
}

}  // namespace kari::detail
