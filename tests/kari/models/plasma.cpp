#include "kari/host/stages.hpp"
#include "kari/models/collisions/chang_cooper.hpp"
#include "kari/models/collisions/moment_equations.hpp"
#include "kari/reference/mixture.hpp"
#include "support/rig.hpp"

namespace kari::testing {
namespace {

constexpr PerAxis<Grid> two_axes = {{}, {}};

Plasma ions_and_electrons() {
  Plasma plasma;
  plasma.species = {{"ion", 1, 1, two_axes}, {"electron", 1.0 / 1836, -1, two_axes}};
  return plasma;
}

struct BackwardEuler {
  PlasmaTable plasma;
  Invariants conserved;
  Unmanaged<Fluid**> fluids;
  Block memory;
  Tableau tableau;
  double dt;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index /*item*/) const {
    MomentEquations<Worker> equations(worker, plasma, conserved, fluids, Arena(memory));
    if (!equations.step(tableau, dt)) worker.once([&] { fluids(0, 0) = {}; });
  }
};

/// Of two species of density 1, that have no momentum together.
std::vector<Fluid> step_moments(const Plasma& plasma, const std::vector<Fluid>& start, double dt) {
  Rig rig;
  Mirrored<Fluid> fluids({}, "test", 2 * MomentMemory::fluid_columns(2, 2));
  double energy = 0;
  for (int s = 0; s < 2; ++s) {
    fluids.write()[2 * MomentMemory::start + s] = start[s];
    energy += start[s].temperature + plasma.species[s].mass * square(start[s].drift[0]) / 2;
  }
  fluids.modify_device();
  const BackwardEuler step{
      PlasmaTable::of(rig.device, plasma),
      {0, 0, energy},
      Unmanaged<Fluid**>(fluids.view().data(), 2, MomentMemory::fluid_columns(2, 2)),
      rig.block(MomentMemory::arena_size(2, 2), 1),
      make_tableau(Scheme::backward_euler),
      dt};
  rig.device.launch("test", 1, step);
  return {fluids.read(), fluids.read() + 2};
}

}  // namespace

TEST_CASE("Chang-Cooper columns sum to zero and a sampled Maxwellian is a null vector") {
  Rig rig({any_shape()});
  const Grid grid{GENERATE(20, 300), -6, 8};
  const double variance = GENERATE(1.5, 1e-2, 1e-9), drift = grid.center(grid.n / 2);
  const Operators operators{rig.put(Matrix(grid.n, Operator::column_count))};
  Mirrored<Collision> collision({}, "test", 1);
  collision.write()[0] = Collision::on(grid, 2, drift, variance);
  collision.sync_device();
  rig.run(ChangCooper{rig.device.row_order(grid.n),
                      grid,
                      {},
                      Unmanaged<const Collision**>(collision.view().data(), 1, 1),
                      operators,
                      {}});
  const Matrix D = dense_from_flux_form(rig.get(grid.n, operators.values));
  const Matrix maxwellian =
      sample(grid, [&](double v) { return std::exp(-(v - drift) * (v - drift) / (2 * variance)); });
  // Beyond a grid Péclet number of 40 the weights are upwind to round-off.
  CHECK(max_abs(D * maxwellian) < 1e-14 * max_abs(D));
  CHECK(max_abs(transpose_times(sample(grid, [](double) { return 1.0; }), D)) < 1e-14 * max_abs(D));
  CHECK(D(0, grid.n - 1) == 0);
}

TEST_CASE("The mixture has the tabulated temperatures for both frequency laws") {
  Plasma plasma = ions_and_electrons();
  const CellState start = {{{0.5, {2, 2}, {1.1, 1.1}}, {0.5, {-2, -2}, {1.1, 1.1}}},
                           {{0.5, {10, 10}, {0.9, 0.9}}, {0.5, {-10, -10}, {0.9, 0.9}}}};
  const auto temperature = [&](Index species, double time) {
    return plasma.fluid(species, ExactPlasma(plasma, start).mixtures_at(time).value()[species])
        .temperature;
  };
  CHECK(std::abs(temperature(0, 1) - 4.475354398) < 1e-8);
  CHECK(std::abs(temperature(1, 10) - 2.669609535) < 1e-8);
  CHECK(std::abs(temperature(0, 1e6) - (5.1 + 0.9 + 100.0 / 1836) / 2) < 1e-8);
  plasma.law = FrequencyLaw::printed;
  CHECK(std::abs(temperature(0, 10) - 5.099129726) < 1e-8);
}

TEST_CASE("Constant frequencies close a gap in drift as backward Euler says") {
  Plasma plasma;
  plasma.species = {{"a", 1, 1, two_axes}, {"b", 1, 1, two_axes}};
  plasma.law = FrequencyLaw::constant;
  plasma.frequencies = tabulate(2, 2, [](Index, Index) { return 3.0; });
  const std::vector<Fluid> start = {{1, {1, 0}, 1}, {1, {-1, 0}, 1}};
  const auto end = step_moments(plasma, start, 0.5);
  CHECK(std::abs(end[0].drift[0] - 1 / (1 + 3 * 0.5)) < 1e-13);
  CHECK(std::abs(end[0].temperature + end[0].drift[0] * end[0].drift[0] / 2 - 1.5) < 1e-13);
}

TEST_CASE("Newton keeps temperatures positive at ratios of 1000") {
  const Plasma plasma = ions_and_electrons();
  const double ratio = GENERATE(1e3, 1e-3), dt = GENERATE(1e-6, 0.1, 1e3, 1e12);
  const std::vector<Fluid> start = {{1, {}, ratio}, {1, {}, 1}};
  const auto end = step_moments(plasma, start, dt);
  CHECK(std::min(end[0].temperature, end[1].temperature) >= std::min(ratio, 1.0));
  CHECK(std::abs((end[0].temperature + end[1].temperature) / (ratio + 1) - 1) < 1e-14);
}

}  // namespace kari::testing
