#include "app/bench/built_in_run.hpp"
#include "app/bench/kernel_check.hpp"
#include "app/commands/commands.hpp"
#include "kari/kernels/check.hpp"
#include "kari/kernels/registry.hpp"
#include "kari/models/landau/lattice.hpp"

namespace kari::app {
namespace {

/// The error of a first rate of isotropisation. With a = T⊥/T∥ - 1 > 0, its closed form is
///
///     d(T∥ - T⊥)/dt = 3 γ n / (m² √π (T∥/m)^(3/2)) (T⊥ - T∥) ((a + 3) atan(√a) / √a - 3) / a²
double isotropisation_error(const Simulation& simulation) {
  const Plasma& plasma = *simulation.deck.plasma();
  double worst = 0;
  simulation.session.world.together([&] {
    for (Index cell = 0; cell < simulation.cells(); ++cell) {
      PlasmaSpecies species = plasma.species[0];
      species.data = species.initial(simulation.deck.cells.state(simulation.own.first + cell)[0]);
      const Gaussian before = equivalent_maxwellians(species)[0];
      species.data = simulation.field(cell);
      const Gaussian after = equivalent_maxwellians(species)[0];
      const double along = (before.shape[0] + after.shape[0]) / 2,
                   across = (before.shape[1] + after.shape[1]) / 2, a = across / along - 1;
      const double frequency = landau_strength(plasma, 0, 0) * before.amount /
                               std::sqrt(pi * std::pow(along / species.mass, 3));
      const double rate = 3 * frequency * (across - along) *
                          ((a + 3) * std::atan(std::sqrt(a)) / std::sqrt(a) - 3) / (a * a);
      const double change = (after.shape[0] - after.shape[1]) - (before.shape[0] - before.shape[1]);
      const double error = std::abs(change / (rate * simulation.history.time) - 1);
      worst = std::isnan(error) ? infinity : std::max(worst, error);
    }
  });
  return simulation.session.world.most(worst);
}

struct Check {
  const char* title;
  const char* deck;
  Strings settings;
  double allowed_error;   // 5% above the error of the discretisation itself
  bool optional = false;  // whether it is left out if the user's settings do not suit it
  bool is_line = false;
  double (*error)(const Simulation&) = nullptr;  // in place of the L1 error
};

const std::vector<Check> checks = {
    {"heat", "heat", {}, 7.03e-5},
    {"heat, the paper's basis", "heat", {"solver.method=extended"}, 7.03e-5},
    {"relaxation", "relaxation", {"time.end=1"}, 4.96e-5},
    {"three drifting species", "drifting", {}, 2.04e-5},
    {"axisymmetric", "axisymmetric", {}, 6.9e-5},
    {"a batch of cells", "cells", {"batch.cells=32"}, 1.64e-4},
    {"three axes", "relaxation-3d", {"grid.n=[96, 80, 88]", "time.end=0.2"}, 2.83e-3, true},
    {"a tensor in a rotation", "heat-tensor", {"grid.n=128", "time.end=0.1"}, 8.6e-3, true},
    {"a magnetic field", "magnetised", {"grid.n=128", "time.end=0.04"}, 5.91e-3, true},
    {"Landau, a closed form",
     "coulomb-isotropisation",
     {"time.end=0.002", "solver.tolerance=1e-8", "solver.truncation=1e-9"},
     2.34e-3,
     true,
     false,
     isotropisation_error},
    {"Landau, a spectral one", "coulomb-isotropisation", {"time.end=0.1"}, 2.78e-4, true},
    {"transport", "slab", {"grid.n=64", "time.end=0.008"}, 5e-4, true, true},
    {"an electric field", "boltzmann", {"grid.n=64", "time.end=0.008"}, 1.13e-5, true, true}};

bool verify_one(Session& session, const Check& check, const Strings& overrides) {
  // A cell on each rank, so that every node and GPU is checked.
  Strings settings =
      cell_settings(Index{check.is_line ? Space::halo : 1} * session.world.size(), check.is_line);
  settings.insert(settings.end(), check.settings.begin(), check.settings.end());
  std::optional<Simulation> simulation;
  try {
    simulation.emplace(session, built_in_deck(session.world, check.deck, settings, overrides));
  } catch (const AgreedError& error) {
    if (!check.optional || overrides.empty()) throw;
    session.print(fmt::format("  {:<24} left out: {}", check.title, error.what()));
    return true;
  }
  try {
    run_to_end(*simulation);
    const Outcome outcome(*simulation);
    const double error = check.error != nullptr ? check.error(*simulation) : outcome.error();
    const bool passed = passes(outcome, error, check.allowed_error);
    session.print(
        fmt::format("  {:<24} error {:.2e} (at most {:.2e})  drift {:.1e} (under {:.0e})  {}",
                    check.title, error, check.allowed_error, outcome.drift, allowed_drift,
                    passed                    ? "ok"
                    : outcome.cell_steps == 0 ? "NO STEP"
                                              : "WRONG"));
    return passed;
  } catch (const AgreedError& error) {
    if (error.status != 1) throw;
    session.print(fmt::format("  {:<24} {}", check.title, error.what()));
    return false;
  }
}

}  // namespace

int verify(Session& session, const Strings& overrides) {
  session.print_banner();
  for (const std::string& assignment : overrides) session.print("with --set " + assignment);
  const KernelErrors kernels(session, {64, 400, 2100});  // within a tile, and in several blocks
  for (const Kernel kernel : all_kernels) {
    session.print(fmt::format("  {:<24} error {:.2e} (at most {:.2e})  {}", kernels.name(kernel),
                              kernels[kernel], allowed_kernel_error,
                              kernels.passes(kernel) ? "ok" : "WRONG"));
  }
  // On a wrong kernel a run could iterate for minutes, and would tell no more.
  const bool kernels_pass = kernels.complaints().empty();
  bool passed = kernels_pass;
  for (const Check& check : checks)
    passed = kernels_pass && verify_one(session, check, overrides) && passed;
  session.print(passed ? "PASSED" : "FAILED");
  return passed ? 0 : 1;
}

}  // namespace kari::app
