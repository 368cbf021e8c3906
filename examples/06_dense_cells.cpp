// A host code's dense cells, whose densities and temperatures vary 100-fold. Each holds f in units
// of its own density and thermal speed, so its collisions have the strength n / T^(3/2).
#include <cstdio>
#include <kari/collisions.hpp>

constexpr int cells = 4, n1 = 64, n2 = 32;
constexpr double h = 0.25;
using Field = Kokkos::View<double***>;

double moment(const Field& f, int cell, int power) {
  const auto g = Kokkos::create_mirror_view_and_copy(Kokkos::HostSpace(), f);
  double sum = 0;
  for (int k = 0, i = 0, j = 0; k < n1 * n2; ++k, i = k / n2, j = k % n2) {
    const double v = h * (i + 0.5) - 8, w = h * (j + 0.5);
    sum += w * g(cell, i, j) * (power == 0 ? 1 : power == 1 ? v : v * v + w * w);
  }
  return sum;
}

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard guard(argc, argv);
  const Field f("f", cells, n1, n2);
  const Kokkos::View<double*> strength("strength", cells);
  Kokkos::parallel_for(
      cells * n1 * n2, KOKKOS_LAMBDA(int k) {
        const int cell = k / (n1 * n2), i = k / n2 % n1, j = k % n2;
        const double v = h * (i + 0.5) - 8.5, w = h * (j + 0.5);
        f(cell, i, j) = exp(-v * v / 3 - w * w) / 9.6;
        if (i + j == 0) strength(cell) = (cell % 2 == 0 ? 1 : 100) / (cell < 2 ? 1.0 : 1000.0);
      });
  const std::vector<kari::Species> ions = {{1, 1, {{{n1, -8, 8}, {n2, 0, 8}}}}};
  const double before[] = {moment(f, 1, 0), moment(f, 1, 1), moment(f, 1, 2)};
  kari::Collisions({}, ions, kari::Geometry::axisymmetric).step(1e-3, {f}, {strength});
  kari::Collisions({}, ions, kari::Landau{}).step(1e-3, {f}, {strength});
  double drift = 0;
  for (int p = 0; p < 3; ++p) drift = std::max(drift, std::abs(moment(f, 1, p) / before[p] - 1));
  std::printf("mass, momentum and energy changed by %.1e\n", drift);
  return drift < 1e-13 ? 0 : 1;
}
