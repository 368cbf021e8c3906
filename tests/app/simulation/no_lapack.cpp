#include <atomic>

#include "app/input/field_file.hpp"
#include "app/input/initial_data.hpp"
#include "app/machine/ring.hpp"
#include "support/support.hpp"

namespace {

std::atomic<long> library_calls;

}  // namespace

// The linker sends each routine that the library declares through its counter here. All their
// arguments are one word wide, and none has more than these.
#define KARI_WORDS(T) \
  T a, T b, T c, T d, T e, T f, T g, T h, T i, T j, T k, T l, T m, T n, T o, T p, T q
#define KARI_COUNT(routine)                             \
  extern "C" void __real_##routine(KARI_WORDS(void*));  \
  extern "C" void __wrap_##routine(KARI_WORDS(void*)) { \
    ++library_calls;                                    \
    __real_##routine(KARI_WORDS());                     \
  }
#include "counted_routines.inc"

namespace kari::testing {
namespace {

long calls_while_stepping(const std::filesystem::path& path, app::Strings settings) {
  // The driver would choose these domains.
  if (path.stem() == "axisymmetric") {
    settings.insert(settings.end(), {"species.0.domain=[[-12,12],[0,12]]",
                                     "species.1.domain=[[-120,120],[0,120]]"});
  }
  if (path.stem().string().find("cells") != std::string::npos)
    settings.emplace_back("batch.cells=8");
  app::Deck deck = app::read_deck(path, settings);
  app::load_field_files(deck);
  app::sample_initial_data(deck);
  app::sample_openings(deck);
  // These take thousands of steps.
  if (path.stem() == "two-stream" || path.stem() == "bump-on-tail" || path.stem() == "sheath")
    deck.end = 3;
  const Index cells = deck.cells.count;
  const app::World world(true);
  app::Ring ring(world, false);
  const Solver::PartOfLine line{{0, cells},
                                {deck.cells.state(0), deck.cells.state(cells - 1)},
                                1,
                                deck.cells.line ? &ring : nullptr,
                                std::vector<bool>(deck.fields.size()),
                                0};
  const Layout layout =
      plan_layout({}, deck.solver.method, cells, std::vector(deck.fields.size(), deck.n), 0, false,
                  1, {0, deck.is_landau() ? 1.0 : 0.0});
  const auto solver =
      Solver::make(deck.physics, layout,
                   {deck.scheme, deck.control, deck.solver, deck.conserve, deck.end}, line);
  for (Index cell = 0; cell < cells; ++cell) solver->set(cell, deck.cells.state(cell));
  const long before = library_calls;
  solver->start();
  solver->connect(true);
  while (solver->clock(0).time < deck.end) {
    solver->advance(deck.end, [](const auto& work) { work(); });
  }
  return library_calls - before;
}

}  // namespace

TEST_CASE("No step of a shipped deck calls BLAS or LAPACK", "[long]") {
  const std::filesystem::path inputs =
      std::filesystem::path(__FILE__).parent_path() / "../../../inputs";
  for (const auto& entry : std::filesystem::directory_iterator(inputs)) {
    CAPTURE(entry.path());
    CHECK(calls_while_stepping(entry.path(), {}) == 0);
  }
  CHECK(calls_while_stepping(inputs / "cells.toml", {"time.dt=10", "time.end=40"}) == 0);
  CHECK(calls_while_stepping(inputs / "heat.toml", {"grid.n=20", "solver.method=full-rank"}) > 0);
}

}  // namespace kari::testing
