#pragma once

#include <cstdint>
#include <limits>

// Nothing in this folder includes Kokkos. What kernels call here is constexpr, which every device
// compiler accepts.
namespace kari::detail {

using Index = std::int64_t;

inline constexpr double epsilon = std::numeric_limits<double>::epsilon();
inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double least_normal = std::numeric_limits<double>::min();
inline constexpr double pi = 3.14159265358979323846;

struct Range {
  Index first;
  Index last;  // one past the end
};

template <class Container>
Index length(const Container& container) {
  return static_cast<Index>(container.size());
}

// By value, unlike std::min and std::max: a kernel cannot refer to a constant of the host.
template <class T>
constexpr T smaller(T a, T b) {
  return b < a ? b : a;
}

template <class T>
constexpr T larger(T a, T b) {
  return a < b ? b : a;
}

template <class T>
constexpr T divide_up(T a, T b) {
  return (a + b - 1) / b;
}

constexpr double square(double x) { return x * x; }
constexpr bool is_finite(double x) { return -infinity < x && x < infinity; }
/// Whether a norm can be divided by.
constexpr bool is_usable(double size) { return least_normal <= size && size < infinity; }

}  // namespace kari::detail
