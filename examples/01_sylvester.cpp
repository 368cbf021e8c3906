// Poisson's equation -Δu = 1 on the unit square with u = 0 on its sides: A X + X Aᵀ = 1 1ᵀ.
#include <cmath>
#include <cstdio>
#include <kari/sylvester.hpp>

kari::VectorView filled(int n, double value) {
  kari::VectorView view("filled", n);
  Kokkos::deep_copy(view, value);
  return view;
}

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard guard(argc, argv);
  const int n = 9999;
  const double scale = (n + 1.0) * (n + 1.0);
  const kari::Tridiagonal A{filled(n, -scale), filled(n, 2 * scale), filled(n, -scale)};
  Kokkos::deep_copy(Kokkos::subview(A.lower, 0), 0.0);  // no periodic corners
  Kokkos::deep_copy(Kokkos::subview(A.upper, n - 1), 0.0);
  const kari::MatrixView ones("ones", n, 1);
  Kokkos::deep_copy(ones, 1.0);

  const kari::LowRank X = kari::solve_sylvester({}, A, A, {ones, filled(1, 1), ones});

  const auto U = Kokkos::create_mirror_view_and_copy(Kokkos::HostSpace(), X.U);
  const auto S = Kokkos::create_mirror_view_and_copy(Kokkos::HostSpace(), X.S);
  const auto V = Kokkos::create_mirror_view_and_copy(Kokkos::HostSpace(), X.V);
  double center = 0;
  for (std::size_t k = 0; k < S.size(); ++k) center += U(n / 2, k) * S(k) * V(n / 2, k);
  const double fourier_series = 0.0736713533;
  std::printf("rank %zu, u(1/2, 1/2) = %.8f, exact %.8f\n", S.size(), center, fourier_series);
  return std::abs(center - fourier_series) < 1e-7 ? 0 : 1;
}
