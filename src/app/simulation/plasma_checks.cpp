#include "app/simulation/plasma_checks.hpp"

#include "app/input/units.hpp"
#include "app/text.hpp"
#include "kari/reference/mixture.hpp"
#include "kari/transport/step_limits.hpp"

namespace kari::app {
namespace {

// Sampling a density on a grid, or rounding a frequency, explains an imbalance between these.
constexpr double unnoticed_imbalance = 1e-4;
constexpr double largest_imbalance = 0.25;

void check_balance(const Deck& deck, Range cells, Session& session) {
  const Plasma& plasma = *deck.plasma();
  std::vector<double> excess = {0};
  std::string text;
  for (Index cell = cells.first; cell < cells.last; ++cell) {
    const Plasma::Imbalance found = plasma.worst_imbalance(deck.cells.state(cell));
    if (found.excess <= std::max(excess[0], unnoticed_imbalance)) continue;
    excess[0] = found.excess;
    text = fmt::format(
        "{}collisions.frequency does not conserve momentum: m_a n_a nu_ab must equal m_b n_b "
        "nu_ba, and for a = {} and b = {} it is {:.3g}% larger",
        deck.cells.varied() ? fmt::format("cell {}: ", cell) : "",
        quote(plasma.species[found.larger].name), quote(plasma.species[found.smaller].name),
        100 * found.excess);
  }
  const double own = excess[0];
  session.world.maximize(excess);
  for (const std::string& worst : session.world.gather(own == excess[0] ? text : "")) {
    if (worst.empty()) continue;
    if (excess[0] > largest_imbalance) throw AgreedError(worst, 2);
    return session.warn(worst + ". The mean of the two is used");
  }
}

void check_logs(const Deck& deck, Range cells, Session& session) {
  std::vector<double> floored = {0};
  session.world.together([&] {
    for (Index cell = cells.first; cell < cells.last && floored[0] == 0; ++cell) {
      if (coulomb_log_is_floored(*deck.plasma(), deck.cells.state(cell), deck.end)) floored[0] = 1;
    }
  });
  session.world.maximize(floored);
  if (floored[0] == 0) return;
  session.warn(
      "collisions.coulomb_log: an NRL formula gives a Coulomb logarithm below 2, and 2 is used. "
      "The plasma is too cold or too dense for this operator");
}

/// The turn is implicit, so any step is stable, but a long one gets its phase and its size wrong.
void check_gyration(const Deck& deck, Session& session) {
  const double angle = deck.control.dt * StepLimits::of(*deck.plasma(), 0, 0, deck.end).gyration;
  if (angle <= 0.5) return;
  session.warn(
      fmt::format("forces.magnetic turns a species by {:.3g} radians in a step, which cannot "
                  "follow that: lower time.dt, or leave it out",
                  angle));
}

}  // namespace

void check_plasma(const Deck& deck, Session& session) {
  const Plasma& plasma = *deck.plasma();
  for (const std::string& doubt : doubt_units(plasma, deck.cells.state(0))) session.warn(doubt);
  const Range cells = session.world.share(deck.cells.varied() ? deck.cells.count : 1);
  if (plasma.law == FrequencyLaw::constant) check_balance(deck, cells, session);
  if (plasma.nrl_logs) check_logs(deck, cells, session);
  if (deck.cells.line) check_gyration(deck, session);
}

}  // namespace kari::app
