#include "kari/reference/mixture.hpp"
#include "support/views.hpp"

namespace kari::testing {
namespace {

/// One species with two temperatures, which differ from cell to cell.
struct Anisotropic {
  static constexpr Index n1 = 400, n2 = 330, cells = 3;

  bool axisymmetric;
  Index width;
  Species species{1, 1, {{{n1, -11, 11}, {n2, axisymmetric ? 0.0 : -11.0, 11}}}};
  Plasma plasma{{{"", 1, 1, {Grid{n1, -11, 11}, Grid{n2, species.axes[1].lo, 11, axisymmetric}}}},
                FrequencyLaw::coulomb,
                {},
                axisymmetric};

  static CellState state(Index cell) {
    return {{{1, {0.5, 0}, {1, 1.5 + 0.2 * static_cast<double>(cell)}}}};
  }

  Distributions distributions() const {
    Matrix U, S, V;
    for (Index cell = 0; cell < cells; ++cell) {
      const Factors f = plasma.species[0].initial(state(cell)[0]);
      U.append_columns(f.vectors[0].resized(n1, width));
      S.append_columns(Matrix::diagonal(f.S).resized(width, 1));
      V.append_columns(f.vectors[1].resized(n2, width));
    }
    return {filled_from(Distributions::Vectors("U", n1, width, cells), U.data()), to_view(S),
            filled_from(Distributions::Vectors("V", n2, width, cells), V.data())};
  }

  Collisions collisions() const {
    return {{}, {species}, axisymmetric ? Geometry::axisymmetric : Geometry::cartesian};
  }
};

Matrix cell_field(const Distributions& f, Index cell) {
  using Kokkos::ALL;
  return to_host(LowRank{Kokkos::subview(f.U, ALL, ALL, cell), Kokkos::subview(f.S, ALL, cell),
                         Kokkos::subview(f.V, ALL, ALL, cell)})
      .dense();
}

}  // namespace

TEST_CASE("Collisions throw for a field that they push against a wall, and leave the Views") {
  Anisotropic problem{GENERATE(false, true), 20};
  // It starts 3.4 thermal speeds from a wall, and the heat across then spreads along that axis.
  problem.species.axes[0].hi = problem.plasma.species[0].grids[0].hi = 3.9;
  const Distributions f = problem.distributions();
  Collisions collisions = problem.collisions();
  collisions.step(1e-4, {f});
  const Matrix before = cell_field(f, 2);
  CHECK_THROWS_AS(collisions.step(100, {f}), SolveError);
  CHECK(max_abs(cell_field(f, 2) - before) == 0);
}

TEST_CASE("Collisions advance each cell of the caller's Views to its exact answer") {
  const Anisotropic problem{GENERATE(false, true), 12};
  Distributions f = problem.distributions();
  // A caller's S may be some rows of a taller View.
  const MatrixView taller("S", problem.width + 3, Anisotropic::cells);
  const MatrixView padded =
      Kokkos::subview(taller, std::pair(Index{0}, problem.width), Kokkos::ALL);
  Kokkos::deep_copy(padded, f.S);
  f.S = padded;
  Collisions collisions = problem.collisions();
  for (int step = 0; step < 10; ++step) collisions.step(0.02, {f});
  for (Index cell = 0; cell < Anisotropic::cells; ++cell) {
    CHECK(
        distance(cell_field(f, cell),
                 std::get<Factors>(ExactPlasma(problem.plasma, Anisotropic::state(cell)).at(0.2)[0])
                     .dense()) < 1e-4);
  }
}

TEST_CASE("Collisions see any change that the caller makes between calls") {
  const Anisotropic problem{GENERATE(false, true), 24};
  const int part = GENERATE(0, 1, 2, 3);
  const Distributions f = problem.distributions(), g = problem.distributions();
  Collisions used = problem.collisions();
  used.step(0.02, {f});
  if (part == 0) Kokkos::deep_copy(Kokkos::subview(f.U, Anisotropic::n1 - 1, 1, 1), 1e-9);
  if (part == 1) Kokkos::deep_copy(Kokkos::subview(f.V, 0, 0, 1), 1e-9);
  if (part == 2) Kokkos::deep_copy(Kokkos::subview(f.S, 1, 1), 0.0);
  if (part == 3) {  // a term in a column that was unused
    Kokkos::deep_copy(Kokkos::subview(f.S, 11, 1), 1e-3);
    for (const auto& vectors : {f.U, f.V})
      Kokkos::deep_copy(Kokkos::subview(vectors, 200, 11, 1), 1.0);
  }
  Kokkos::deep_copy(g.U, f.U);
  Kokkos::deep_copy(g.S, f.S);
  Kokkos::deep_copy(g.V, f.V);
  const auto outcome = [](Collisions& collisions, const Distributions& data) {
    collisions.step(0.02, {data});
    return std::array{cell_field(data, 0), cell_field(data, 1)};
  };
  Collisions fresh = problem.collisions();
  const auto kept = outcome(used, f), afresh = outcome(fresh, g);
  CHECK(distance(kept[0], afresh[0]) < 1e-7);
  CHECK(distance(kept[1], afresh[1]) == 0);
}

TEST_CASE("Collisions that throw change no cell") {
  const Anisotropic problem{false, 1};
  const Distributions f = problem.distributions();
  Collisions collisions = problem.collisions();
  const Matrix before = cell_field(f, 0);
  CHECK(mentions(complaint<SolveError>([&] { collisions.step(0.1, {f}); }), "needs rank"));
  CHECK(mentions(complaint<InputError>([&] { collisions.step(0.1, {f, f}); }), "each species"));
  CHECK(mentions(complaint<InputError>([&] {
                   collisions.step(0.1, {{f.V, f.S, f.U}});
                 }),
                 "species 0"));
  Kokkos::deep_copy(Kokkos::subview(f.S, 0, 2), 0.0);
  CHECK(mentions(complaint<InputError>([&] { collisions.step(0.1, {f}); }), "cell 2"));
  CHECK(distance(cell_field(f, 0), before) == 0);
}

TEST_CASE("Collisions find the Landau operator's fit from their data") {
  // The field is 80 times narrower than its domain, and off its middle.
  Anisotropic problem{true, 16};
  problem.species.axes = {{{Anisotropic::n1, -20, 60}, {Anisotropic::n2, 0, 80}}};
  problem.plasma.species[0].grids = {Grid{Anisotropic::n1, -20, 60},
                                     Grid{Anisotropic::n2, 0, 80, true}};
  const Distributions found = problem.distributions(), given = problem.distributions();
  const Matrix start = cell_field(found, 2);
  Collisions({}, {problem.species}, Landau{}, Scheme::dirk3, {1e-6, 1e-7}).step(0.1, {found});
  Collisions({}, {problem.species}, Landau{{1}}, Scheme::dirk3, {1e-6, 1e-7}).step(0.1, {given});
  CHECK(distance(cell_field(found, 2), cell_field(given, 2)) < 1e-4);
  CHECK(distance(cell_field(found, 2), start) > 1e-2);
}

TEST_CASE("Collisions with the Landau operator follow the spectral solution") {
  Anisotropic problem{true, 16};
  const Distributions f = problem.distributions();
  Collisions collisions({}, {problem.species}, Landau{}, Scheme::dirk3, {1e-6, 1e-7});
  for (int step = 0; step < 3; ++step) collisions.step(0.03, {f});
  problem.plasma.landau = true;
  const Matrix exact =
      std::get<Factors>(ExactPlasma(problem.plasma, Anisotropic::state(2)).at(0.09).at(0)).dense();
  CHECK(max_abs(cell_field(f, 2) - exact) < 2e-4 * max_abs(exact));
  CHECK_THROWS_AS(Collisions({}, {problem.species}, Landau{{1, 1}}), InputError);
  CHECK_THROWS_AS(Collisions({}, {problem.species}, Landau{{8}}).step(0.03, {f}), SolveError);
}

}  // namespace kari::testing
