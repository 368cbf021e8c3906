// u' = (1 + t) Δu + g(t) s on a periodic square, with s = sin x sin y and g such that u = t² s.
#include <cmath>
#include <cstdio>
#include <kari/integrator.hpp>

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard guard(argc, argv);
  const int n = 2000;
  const double h = 2 * M_PI / n;
  const kari::MatrixView sine("sine", n, 1);
  const auto host_sine = Kokkos::create_mirror_view(sine);
  for (int i = 0; i < n; ++i) host_sine(i, 0) = std::sin(i * h);
  Kokkos::deep_copy(sine, host_sine);

  const kari::VectorView side("side", n), middle("middle", n), g("g", 1);
  const auto terms = [&](double t) {
    Kokkos::deep_copy(side, (1 + t) / (h * h));
    Kokkos::deep_copy(middle, -2 * (1 + t) / (h * h));
    Kokkos::deep_copy(g, 2 * t + 2 * (1 + t) * t * t);
    const kari::Tridiagonal D{side, middle, side};
    return kari::Terms{D, D, {sine, g, sine}};
  };

  const kari::LowRank zero{sine, kari::VectorView("zero", 1), sine};
  kari::Integrator integrator({}, zero, terms, kari::Scheme::dirk3);
  const double dt = 0.01;
  for (int step = 0; step < 100; ++step) integrator.step(step * dt, dt);

  const auto S = Kokkos::create_mirror_view_and_copy(Kokkos::HostSpace(), integrator.field().S);
  const double amplitude = S(0) / (n / 2.0);  // the norm of s is n / 2
  std::printf("rank %zu, amplitude %.6f at t = 1, exact 1\n", S.size(), amplitude);
  return std::abs(amplitude - 1) < 1e-5 ? 0 : 1;
}
