// The public calls, as an application makes them.
#include "cases.hpp"
#include "kari/base/grid.hpp"
#include "kari/collisions.hpp"
#include "kari/sylvester.hpp"

namespace kari::benchmarks {
namespace {

constexpr int steps = 10;

/// A species of the paper's relaxation test.
struct Beams {
  Species species;
  double drift;
  double temperature;

  Distributions allocate(Size size) const {
    return {Distributions::Vectors("kari::benchmark::U", size.n, size.width, size.batch),
            MatrixView("kari::benchmark::S", size.width, size.batch),
            Distributions::Vectors("kari::benchmark::V", size.n, size.width, size.batch)};
  }

  /// Two beams that fly apart along the diagonal.
  void start(const Distributions& f) const {
    const VelocityAxis axis = species.axes[0];
    const double sharpness = species.mass / (2 * temperature), speed = drift;
    Kokkos::deep_copy(f.S, 0.0);
    Kokkos::parallel_for(
        "kari::benchmark::beams", axis.n * f.S.extent(1), KOKKOS_LAMBDA(Index item) {
          const Index i = item % axis.n, cell = item / axis.n;
          const double v =
              axis.hi * ((2.0 * static_cast<double>(i) + 1) / static_cast<double>(axis.n) - 1);
          for (int beam = 0; beam < 2; ++beam) {
            f.U(i, beam, cell) = f.V(i, beam, cell) =
                math::exp(-sharpness * square(v + (2 * beam - 1) * speed));
            if (i == 0) f.S(beam, cell) = 0.5 * sharpness / pi;
          }
        });
    Kokkos::fence();
  }
};

/// With `touched`, the caller changes every cell between calls, as its own transport would.
void time_collisions(benchmark::State& state, Size size, bool touched) {
  const Index n = size.n;
  const Beams ion{{1, 1, {{{n, -11, 11}, {n, -11, 11}}}}, 2, 1.1};
  const Beams electron{{1.0 / 1836, -1, {{{n, -430, 430}, {n, -430, 430}}}}, 10, 0.9};
  const std::vector<Distributions> f = {ion.allocate(size), electron.allocate(size)};
  Collisions collisions({}, {ion.species, electron.species});
  state.counters["cell_steps"] = static_cast<double>(steps * size.batch);
  time_loop(state, [&] {
    ion.start(f[0]);
    electron.start(f[1]);
    for (int step = 0; step < steps; ++step) {
      collisions.step(0.1, f);
      if (!touched) continue;
      const MatrixView S = f[0].S;
      Kokkos::parallel_for(
          "kari::benchmark::touch", size.batch,
          KOKKOS_LAMBDA(Index cell) { S(0, cell) *= 1 + 1e-12; });
    }
  });
}

/// inputs/dense-cells.toml, on `size.n` by `size.width` points.
template <class Layout>
void time_dense_collisions(benchmark::State& state, Size size) {
  using Field = Kokkos::View<double***, Layout>;
  const Index n1 = size.n, n2 = size.width;
  const std::vector<Species> species = {{1, 1, {{{n1, -8, 8}, {n2, -8, 8}}}},
                                        {0.01, -1, {{{n1, -80, 80}, {n2, -80, 80}}}}};
  // Density, drifts and temperature.
  constexpr double beams[2][2][4] = {{{0.7, 1, 0.5, 1}, {0.3, -1.5, -0.5, 0.8}},
                                     {{0.6, 4, 2, 1.2}, {0.4, -5, -3, 0.9}}};
  std::vector<Field> f;
  for (int s = 0; s < 2; ++s) {
    const auto values =
        Kokkos::create_mirror_view(f.emplace_back("kari::benchmark::f", size.batch, n1, n2));
    const Grid first{n1, species[s].axes[0].lo, species[s].axes[0].hi},
        second{n2, first.lo, first.hi};
    for (Index e = 0; e < n1 * n2; ++e) {
      double value = 0;
      for (const auto& [density, u, w, T] : beams[s]) {
        const double sharpness = species[s].mass / (2 * T);
        value += density * sharpness / pi *
                 std::exp(-sharpness *
                          (square(first.center(e / n2) - u) + square(second.center(e % n2) - w)));
      }
      for (Index cell = 0; cell < size.batch; ++cell) values(cell, e / n2, e % n2) = value;
    }
    Kokkos::deep_copy(f[s], values);
  }
  Collisions collisions({}, species);
  state.counters["cell_steps"] = static_cast<double>(size.batch);
  time_loop(state, [&] { collisions.step(0.002, f); });
}

/// The backward Euler step of the heat equation that benchmarks/factored_adi.py solves.
void time_sylvester(benchmark::State& state, Size size) {
  const Index n = size.n;
  const double h = 1 / static_cast<double>(n + 1), rate = 0.01 / (h * h);
  const Tridiagonal A{VectorView("kari::benchmark::lower", n),
                      VectorView("kari::benchmark::diagonal", n),
                      VectorView("kari::benchmark::upper", n)};
  const MatrixView U("kari::benchmark::U", n, 2);
  const VectorView S("kari::benchmark::S", 2);
  Kokkos::deep_copy(S, 1.0);
  Kokkos::parallel_for(
      "kari::benchmark::heat", n, KOKKOS_LAMBDA(Index i) {
        A.lower(i) = i > 0 ? -rate : 0;
        A.diagonal(i) = 0.5 + 2 * rate;
        A.upper(i) = i + 1 < n ? -rate : 0;
        for (int k = 0; k < 2; ++k)
          U(i, k) = math::exp(-400 * square(static_cast<double>(i + 1) * h - 0.3 - 0.35 * k));
      });
  time_loop(state, [&] {
    state.counters["rank"] = static_cast<double>(solve_sylvester({}, A, A, {U, S, U}).S.size());
  });
}

}  // namespace

void add_api_cases() {
  for (const Index n : {4'000, 40'000})
    add_case("solve_sylvester/heat", {n, 2, 1}, Shape::automatic, time_sylvester);
  for (const auto& [n1, n2] :
       {std::pair(32, 16), {64, 32}, {128, 64}, {128, 128}, {256, 256}, {1024, 512}}) {
    const Size size{n1, n2, std::clamp((1 << 21) / (n1 * n2), 4, 256)};
    add_case("dense_step/right", size, Shape::automatic,
             time_dense_collisions<Kokkos::LayoutRight>);
    add_case("dense_step/left", size, Shape::automatic, time_dense_collisions<Kokkos::LayoutLeft>);
  }
  for (const bool touched : {false, true}) {
    for (const Index cells : {64, 1024}) {
      add_case(touched ? "collisions_step/changed" : "collisions_step/unchanged", {256, 24, cells},
               Shape::automatic,
               [=](benchmark::State& state, Size size) { time_collisions(state, size, touched); });
    }
  }
}

}  // namespace kari::benchmarks
