#pragma once

#include "kari/kari.hpp"
#include "support/support.hpp"

// Host matrices to and from the public Views, always by real copies.
namespace kari::testing {

template <class View>
View filled_from(View view, const double* values) {
  const auto host = Kokkos::create_mirror(view);
  std::copy_n(values, host.size(), host.data());
  Kokkos::deep_copy(view, host);
  return view;
}

template <class View>
std::vector<double> values_of(const View& view) {
  const auto host = Kokkos::create_mirror(view);
  Kokkos::deep_copy(host, view);
  return {host.data(), host.data() + host.size()};
}

inline VectorView to_view(const std::vector<double>& values) {
  return filled_from(VectorView("vector", values.size()), values.data());
}

inline MatrixView to_view(const Matrix& a) {
  return filled_from(MatrixView("matrix", a.rows(), a.cols()), a.data());
}

inline Tridiagonal to_view(const Bands& bands) {
  return {to_view(bands.lower), to_view(bands.diagonal), to_view(bands.upper)};
}

inline LowRank to_view(const Factors& factors) {
  return {to_view(factors.U), to_view(factors.S), to_view(factors.V)};
}

inline Factors to_host(const LowRank& field) {
  const auto matrix = [](const MatrixView& view) {
    Matrix a(static_cast<Index>(view.extent(0)), static_cast<Index>(view.extent(1)));
    std::copy_n(values_of(view).data(), a.size(), a.data());
    return a;
  };
  return {matrix(field.U), values_of(field.S), matrix(field.V)};
}

inline Factors random_factors(Index n1, Index n2, unsigned seed) {
  return {random_matrix(n1, 2, seed), {1, -0.5}, random_matrix(n2, 2, seed + 1000)};
}

}  // namespace kari::testing
