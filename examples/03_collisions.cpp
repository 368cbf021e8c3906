// The paper's relaxation test in each of 8 cells, held in our own Views.
#include <cmath>
#include <cstdio>
#include <kari/collisions.hpp>

constexpr int n = 400, width = 24, cells = 8;

double speed(const kari::Species& s, int i) { return s.axes[0].hi * ((2.0 * i + 1) / n - 1); }

kari::Distributions two_beams(const kari::Species& s, double drift, double temperature) {
  kari::Distributions f{kari::Distributions::Vectors("U", n, width, cells),
                        kari::MatrixView("S", width, cells),
                        kari::Distributions::Vectors("V", n, width, cells)};
  const auto U = Kokkos::create_mirror_view(f.U);
  const auto S = Kokkos::create_mirror_view(f.S);
  for (int k = 0; k < 2 * cells; ++k) {
    const int cell = k / 2, beam = k % 2;
    S(beam, cell) = 0.5 * s.mass / (2 * M_PI * temperature);
    for (int i = 0; i < n; ++i) {
      const double v = speed(s, i) - (beam == 0 ? drift : -drift);
      U(i, beam, cell) = std::exp(-s.mass * v * v / (2 * temperature));
    }
  }
  Kokkos::deep_copy(f.U, U);
  Kokkos::deep_copy(f.S, S);
  Kokkos::deep_copy(f.V, U);
  return f;
}

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard guard(argc, argv);
  const kari::Species ion{1, 1, {{{n, -11, 11}, {n, -11, 11}}}};
  const kari::Species electron{1.0 / 1836, -1, {{{n, -430, 430}, {n, -430, 430}}}};
  const std::vector<kari::Distributions> f = {two_beams(ion, 2, 1.1), two_beams(electron, 10, 0.9)};

  kari::Collisions collisions({}, {ion, electron});
  for (int step = 0; step < 10; ++step) collisions.step(0.1, f);

  const auto U = Kokkos::create_mirror_view_and_copy(Kokkos::HostSpace(), f[0].U);
  const auto S = Kokkos::create_mirror_view_and_copy(Kokkos::HostSpace(), f[0].S);
  const auto V = Kokkos::create_mirror_view_and_copy(Kokkos::HostSpace(), f[0].V);
  double temperature = 0;  // the mean of m v₁², by symmetry
  for (int k = 0; k < width; ++k) {
    double second = 0, zeroth = 0;
    for (int i = 0; i < n; ++i) second += U(i, k, 0) * speed(ion, i) * speed(ion, i);
    for (int i = 0; i < n; ++i) zeroth += V(i, k, 0);
    temperature += S(k, 0) * second * zeroth * std::pow(22.0 / n, 2);
  }
  std::printf("ion temperature %.5f at t = 1, exact 4.47535\n", temperature);
  return std::abs(temperature - 4.47535) < 1e-4 ? 0 : 1;
}
