#include <Kokkos_Core.hpp>
#include <set>

#include "kari/driver/solver.hpp"
#include "support/support.hpp"

namespace kari::testing {
namespace {

namespace tools = Kokkos::Tools::Experimental;

/// What the Kokkos Tools callbacks saw.
struct Events {
  Index launches = 0;
  Index waits = 0;
  Index allocations = 0;
  Index bytes_copied = 0;
  std::set<std::string> labels;
  std::set<std::string> regions;
} seen;

void listen() {
  seen = {};
  const auto launch = [](const char* label, std::uint32_t, std::uint64_t*) {
    // Kokkos shares a large copy on the host among its threads, by a launch of its own.
    if (mentions(label, "host_space_deepcopy")) return;
    ++seen.launches;
    seen.labels.insert(label);
  };
  tools::set_begin_parallel_for_callback(launch);
  tools::set_begin_parallel_reduce_callback(launch);
  tools::set_begin_fence_callback([](const char* label, std::uint32_t, std::uint64_t*) {
    // Later versions of Kokkos fence for the tools' sake too, and on SYCL for a launch's arguments.
    if (!mentions(label, "Kokkos::Tools") && !mentions(label, "USMObject")) ++seen.waits;
  });
  tools::set_push_region_callback([](const char* name) { seen.regions.insert(name); });
  tools::set_allocate_data_callback(
      [](Kokkos::Tools::SpaceHandle, const char* label, const void*, std::uint64_t) {
        ++seen.allocations;
        seen.labels.insert(label);
      });
  tools::set_begin_deep_copy_callback(
      [](Kokkos::Tools::SpaceHandle, const char*, const void*, Kokkos::Tools::SpaceHandle,
         const char*, const void*,
         std::uint64_t bytes) { seen.bytes_copied += static_cast<Index>(bytes); });
}

/// The events of the start and the first steps, and of a later step with its measurement.
std::pair<Events, Events> watch_steps(Index n, Index cells, Shape shape, Schedule schedule,
                                      Index cell_slots = 0, const char* variants = "native") {
  const Grid grid{n, -10, 10};
  Plasma plasma;
  plasma.species = {{"a", 1, 1, {grid, grid}}, {"b", 2, 1, {grid, grid}}};
  const Physics physics = plasma;
  const Layout layout = plan_layout({shape, variants, schedule}, Method::adaptive, cells,
                                    {{n, n}, {n, n}}, cell_slots);
  listen();
  const auto solver = Solver::make(physics, layout, {Scheme::dirk3, {0.1}, {}, true});
  for (Index cell = 0; cell < cells; ++cell) {
    solver->set(cell, {{{1, {1, 0}, {1, 1}}}, {{1, {0, 0}, {2, 2}}}});
  }
  solver->start();
  const auto step = [&] {
    solver->advance(1, [](const auto& work) { work(); });
    solver->observe(true, [](Index, const Observables&, Index) {});
  };
  for (int k = 0; k < 3; ++k) step();
  const Events early = std::exchange(seen, {});
  step();
  tools::set_callbacks({});
  return {early, seen};
}

// Its clock and the reports of its two fields at each wait, and their moments at the second.
constexpr Index bytes_per_cell = 64 * sizeof(double);

}  // namespace

TEST_CASE("A fused step of a batch is two launches and two waits, and a few numbers a cell") {
  const Index cells = GENERATE(1, 9);
  const auto [early, steady] = watch_steps(100, cells, any_shape(), Schedule::fused, 2);
  CHECK(steady.labels == std::set<std::string>{"kari::collisions::step", "kari::measure"});
  CHECK(steady.launches == 2);
  CHECK(steady.waits <= 2);
  CHECK(early.allocations > 0);
  CHECK(steady.allocations == 0);
  CHECK(steady.bytes_copied > 0);
  CHECK(steady.bytes_copied <= cells * bytes_per_cell);
}

TEST_CASE("A phased step in steady use allocates no View and copies nothing of length N") {
  const Events steady = watch_steps(3000, 1, any_shape(), Schedule::phased).second;
  CHECK(steady.allocations == 0);
  CHECK(steady.bytes_copied > 0);
  CHECK(steady.bytes_copied <= bytes_per_cell);
}

TEST_CASE("Phased launches do not grow with the cells in hand") {
  const Index alone = watch_steps(100, 1, Shape::automatic, Schedule::phased).second.launches;
  CHECK(alone > 0);
  CHECK(watch_steps(100, 5, Shape::automatic, Schedule::phased, 5).second.launches == alone);
}

TEST_CASE("The baselines take a whole batch in the launches of one cell") {
  const char* variants = GENERATE("reference", "vendor");
  const auto launches = [&](Index cells) {
    return watch_steps(100, cells, Shape::automatic, Schedule::phased, 0, variants).second.launches;
  };
  CHECK(launches(60) == launches(1));
}

TEST_CASE("Each launch of a phased step is labelled with a row of the profile") {
  const Events steady = watch_steps(3000, 1, Shape::automatic, Schedule::phased).second;
  for (const std::string& label : steady.labels) {
    CAPTURE(label);
    CHECK((row_of(label) != ProfileRow::untimed || mentions(label, "kari::measure::")));
  }
}

TEST_CASE("Every kernel and View has a label, and every phase a region") {
  const Events events = watch_steps(100, 1, Shape::automatic, Schedule::phased).first;
  for (const std::string& label : events.labels) {
    CAPTURE(label);
    CHECK((label.rfind("kari::", 0) == 0 || label.rfind("Kokkos::", 0) == 0));
  }
  for (const char* label :
       {"kari::apply::project", "kari::apply::residual", "kari::solve::eliminate",
        "kari::solve::expand", "kari::orthogonalize::first_gram", "kari::reduced::smith"}) {
    CHECK(events.labels.count(label) == 1);
  }
  for (const char* phase : phase_names)
    CHECK(events.regions.count(std::string("kari::") + phase) == 1);
}

}  // namespace kari::testing
