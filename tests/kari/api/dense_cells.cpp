#include <random>

#include "kari/reference/mixture.hpp"
#include "support/views.hpp"

namespace kari::testing {
namespace {

/// Cells of one species with two temperatures, on sizes that fill no register.
template <class Layout>
struct DenseCells {
  static constexpr Index n1 = 75, n2 = 61, cells = 11;

  bool radial;
  Species species{1, 1, {{{n1, -9, 9}, {n2, radial ? 0.0 : -9.0, 9}}}};
  Plasma plasma{{{"", 1, 1, {Grid{n1, -9, 9}, Grid{n2, species.axes[1].lo, 9, radial}}}},
                FrequencyLaw::coulomb,
                {},
                radial};
  Kokkos::View<double***, Layout> f{"f", cells, n1, n2};

  explicit DenseCells(bool axisymmetric) : radial(axisymmetric) {
    for (Index cell = 0; cell < cells; ++cell)
      set(cell, plasma.species[0].initial(state(cell)[0]).dense());
  }

  static CellState state(Index cell) {
    return {{{1, {0.5, 0}, {1, 1.5 + 0.05 * static_cast<double>(cell)}}}};
  }
  Geometry geometry() const { return radial ? Geometry::axisymmetric : Geometry::cartesian; }

  void set(Index cell, const Matrix& values) const {
    const auto host = Kokkos::create_mirror_view_and_copy(Kokkos::HostSpace(), f);
    for (Index e = 0; e < n1 * n2; ++e) host(cell, e % n1, e / n1) = values.data()[e];
    Kokkos::deep_copy(f, host);
  }

  Matrix get(Index cell) const {
    const auto host = Kokkos::create_mirror_view_and_copy(Kokkos::HostSpace(), f);
    Matrix values(n1, n2);
    for (Index e = 0; e < n1 * n2; ++e) values.data()[e] = host(cell, e % n1, e / n1);
    return values;
  }

  std::array<double, 3> moments(Index cell) const {
    const Matrix values = get(cell);
    const PerAxis<Grid>& grids = plasma.species[0].grids;
    std::array<long double, 3> sums = {};
    for (Index e = 0; e < n1 * n2; ++e) {
      const double v = grids[0].center(e % n1), w = grids[1].center(e / n1),
                   amount = values.data()[e] * (radial ? w : 1);
      sums = {sums[0] + amount, sums[1] + amount * v, sums[2] + amount * (v * v + w * w)};
    }
    return {static_cast<double>(sums[0]), static_cast<double>(sums[1]),
            static_cast<double>(sums[2])};
  }
};

template <class Call>
bool fails_with(const std::string& words, const Call& call) try {
  call();
  return false;
} catch (const Error& error) {
  return std::string(error.what()).find(words) != std::string::npos;
}

template <class T>
Kokkos::View<T*> by_cell(const std::vector<T>& values) {
  Kokkos::View<T*> view("by_cell", values.size());
  Kokkos::deep_copy(view, Kokkos::View<const T*, Kokkos::HostSpace>(values.data(), values.size()));
  return view;
}

}  // namespace

TEMPLATE_TEST_CASE("Dense cells reach their exact answers, each at its own strength", "",
                   Kokkos::LayoutLeft, Kokkos::LayoutRight) {
  const DenseCells<TestType> problem(GENERATE(false, true));
  std::vector<double> strengths;
  for (Index cell = 0; cell < problem.cells; ++cell)
    strengths.push_back(0.2 * static_cast<double>(cell));
  Collisions collisions({}, {problem.species}, problem.geometry());
  for (int step = 0; step < 10; ++step) collisions.step(0.01, {problem.f}, {by_cell(strengths)});
  for (Index cell = 0; cell < problem.cells; ++cell) {
    const auto exact = ExactPlasma(problem.plasma, problem.state(cell)).at(0.1 * strengths[cell]);
    CHECK(distance(problem.get(cell), std::get<Factors>(exact[0]).dense()) < 2e-3);
  }
}

TEST_CASE("Both operators keep the moments of noisy dense cells") {
  const DenseCells<Kokkos::LayoutRight> problem(true);
  Matrix noisy = problem.get(3);
  std::mt19937_64 random(1);  // NOLINT(cert-msc*)
  for (Index e = 0; e < noisy.size(); ++e)
    noisy.data()[e] *= 1 + 1e-4 * std::normal_distribution<>()(random);
  problem.set(3, noisy);
  const std::array<double, 3> before = problem.moments(3);
  Collisions collisions =
      GENERATE(false, true)
          ? Collisions({}, {problem.species}, Landau(), Scheme::dirk2, {1e-5, 1e-4})
          : Collisions({}, {problem.species}, Geometry::axisymmetric);
  collisions.step(0.05, std::vector{problem.f});
  CHECK(distance(problem.get(3), noisy) > 1e-3);
  for (int m = 0; m < 3; ++m) CHECK(std::abs(problem.moments(3)[m] / before[m] - 1) < 1e-13);
}

TEMPLATE_TEST_CASE("A bad cell costs the batch nothing, or else changes nothing", "",
                   Kokkos::LayoutLeft, Kokkos::LayoutRight) {
  const DenseCells<TestType> problem(true), clean(true);
  Matrix at_wall = problem.get(0), spoilt = at_wall;
  at_wall(0, 0) = max_abs(at_wall);
  spoilt(5, 5) = infinity;
  problem.set(2, -1.0 * problem.get(2));
  problem.set(9, at_wall);
  std::vector<Matrix> before;
  for (Index cell = 0; cell < problem.cells; ++cell) before.push_back(problem.get(cell));
  const auto is_unchanged = [&](Index cell) {
    return max_abs(problem.get(cell) - before[cell]) == 0;
  };
  Collisions collisions({}, {problem.species}, Geometry::axisymmetric);
  CHECK(fails_with("cell 2", [&] { collisions.step(1e-4, {problem.f}); }));
  problem.set(2, before[2] = clean.get(2));
  CHECK(fails_with("cell 9 has over 1%", [&] { collisions.step(1e-4, {problem.f}); }));
  for (Index cell = 0; cell < problem.cells; ++cell) CHECK(is_unchanged(cell));

  problem.set(4, spoilt);
  std::vector<double> strengths(problem.cells, 1);
  strengths[6] = -1;
  const Kokkos::View<CellStatus*> status("status", problem.cells);
  collisions.step(1e-4, {problem.f}, {by_cell(strengths), status});
  collisions.step(1e-4, {clean.f});
  const auto found = Kokkos::create_mirror_view_and_copy(Kokkos::HostSpace(), status);
  for (Index cell = 0; cell < problem.cells; ++cell) {
    CHECK(found(cell) == (cell == 9                ? CellStatus::at_edge
                          : cell == 4 || cell == 6 ? CellStatus::bad_data
                                                   : CellStatus::stepped));
    if (found(cell) == CellStatus::stepped)
      CHECK(max_abs(problem.get(cell) - clean.get(cell)) == 0);
  }
  CHECK((is_unchanged(6) && is_unchanged(9) && problem.get(4)(5, 6) == spoilt(5, 6)));
}

TEST_CASE("Bad dense Views are refused by name") {
  const DenseCells<Kokkos::LayoutRight> problem(false);
  Collisions collisions({}, {problem.species, problem.species});
  const Kokkos::View<double***> turned("f", problem.cells, problem.n2, problem.n1);
  CHECK(fails_with("each species", [&] { collisions.step(0.1, {problem.f}); }));
  CHECK(fails_with("species 1 must be cells x 75 x 61", [&] {
    collisions.step(0.1, {problem.f, turned});
  }));
  CHECK(fails_with("memory of its own", [&] { collisions.step(0.1, {problem.f, problem.f}); }));
  const DenseCells<Kokkos::LayoutLeft> other(false);
  CHECK(fails_with("strength", [&] {
    collisions.step(0.1, {problem.f, other.f}, {by_cell<double>({1, 2})});
  }));
}

TEST_CASE("compress finds each cell's rank, and expand undoes it") {
  const DenseCells<Kokkos::LayoutRight> problem(false);
  const DenseCells<Kokkos::LayoutLeft> copy(true);
  const Index rank = GENERATE(3, 40);
  Matrix values(problem.n1, problem.n2);
  for (Index e = 0; e < values.size() * rank; ++e) {
    const Index i = e % problem.n1, j = e / problem.n1 % problem.n2, k = 1 + e / values.size();
    values(i, j) +=
        std::sin(0.04 * static_cast<double>(k * i)) * std::cos(0.05 * static_cast<double>(k * j));
  }
  problem.set(5, values);
  const Distributions factors = compress({}, problem.f, 1e-12);
  CHECK(static_cast<Index>(factors.S.extent(0)) == rank);
  CHECK(compress({}, problem.f, 1e-12, 50).S.extent(0) == 50);
  expand({}, factors, copy.f);
  for (const Index cell : {0, 5, 10}) CHECK(distance(copy.get(cell), problem.get(cell)) < 1e-12);
  values(1, 1) = std::nan("");
  problem.set(7, values);
  CHECK(fails_with("NaN", [&] { compress({}, problem.f); }));
}

}  // namespace kari::testing
