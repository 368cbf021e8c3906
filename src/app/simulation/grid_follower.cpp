#include "app/simulation/grid_follower.hpp"

#include "app/machine/system.hpp"
#include "app/text.hpp"

namespace kari::app {
namespace {

/// A field that asks for more has a feature that no grid will hold. A line would get there too
/// slowly.
Index most_rows(const Deck& deck) {
  return std::max(16 * deck.n.most(), Index{1} << (deck.cells.line ? 12 : 20));
}

}  // namespace

GridFollower::GridFollower(Simulation& simulation)
    : simulation_(simulation), warned_(simulation.fields()) {
  simulation.inspects = true;
}

void GridFollower::start() {
  const Uninterrupted whole;  // there is nothing to save yet
  for (;;) {
    simulation_.start();
    const GridReview review = watch_.emplace(simulation_).review(simulation_.observe());
    if (!heeds(review)) {
      if (!review.failure.empty()) throw AgreedError(review.failure, 2);
      return come_back_by([this] { simulation_.set_initial_fields(); });
    }
    simulation_.change_grids(review.grids);
  }
}

void GridFollower::come_back_by(std::function<void()> restore) {
  come_back_ = std::move(restore);
  untils_.clear();
  since_ = simulation_.timing.solve;
}

void GridFollower::advance(double until) {
  const auto stop_before_step = [&](const std::string& cause) {
    rewind();
    throw AgreedError(cause, 1, AgreedError::Cause::domain, true);
  };
  for (;;) {
    if (!watch_) watch_.emplace(simulation_);
    try {
      simulation_.step(until);
    } catch (const AgreedError& error) {
      if (error.cause == AgreedError::Cause::domain) stop_before_step(error.what());
      if (error.cause != AgreedError::Cause::fit) throw;
      go_back_and([this] { simulation_.refine_fit(); });
      continue;
    }
    const std::pair<Observation, GridReview> seen = inspect(until);
    const Observation& now = seen.first;
    const GridReview& review = seen.second;
    if (heeds(review)) {
      go_back_and([&] { simulation_.change_grids(review.grids); });
      continue;
    }
    if (!review.failure.empty()) stop_before_step(review.failure);
    if (now.time() >= until && simulation_.deck.adapt) watch_->check_cells(now);
    simulation_.record(now);
    untils_.push_back(until);
    if (now.time() < simulation_.deck.end) keep_copy_if_near(review.nearness);
    return;
  }
}

std::pair<Observation, GridReview> GridFollower::inspect(double until) {
  std::optional<Uninterrupted> whole;
  if (simulation_.deck.cells.line) whole.emplace();  // which could not be saved
  simulation_.within_step = true;
  Observation now = simulation_.observe();
  GridReview review = watch_->review(now, until);
  simulation_.within_step = false;
  return {std::move(now), std::move(review)};
}

bool GridFollower::can_be_saved() const {
  return !rewinding_ && !(simulation_.deck.cells.line && simulation_.within_step);
}

bool GridFollower::heeds(const GridReview& review) {
  const Deck& deck = simulation_.deck;
  for (Index f = 0; f < simulation_.fields(); ++f) {
    if (review.causes[f].empty() || warned_[f]) continue;
    const PerAxis<Index> n = rows_of(review.grids[f]);
    const std::string cause =
        fmt::format("at t = {:.6g} {} {}", simulation_.history.time, quote(deck.fields[f].name),
                    fmt::join(review.causes[f], ", and "));
    if (!deck.adapt) {
      warned_[f] = true;
      simulation_.session.warn(cause + ", and grid.adapt = false keeps its grid");
    } else if (n.most() > most_rows(deck)) {
      throw AgreedError(
          fmt::format("{}, even on {}: smooth the data, add diffusion, or raise grid.n", cause,
                      join(simulation_.layout.rows[f], " x ")),
          1);
    } else {
      simulation_.session.print(fmt::format("{}: its grid is now {}", cause, join(n, " x ")));
    }
  }
  return deck.adapt && review.asks_change();
}

void GridFollower::rewind() {
  rewinding_ = true;
  const std::vector<Peaks> peaks = simulation_.peaks;
  come_back_();
  for (const double until : untils_) {
    simulation_.step(until);
    simulation_.observe();  // a model may take note of it
  }
  simulation_.peaks = peaks;
  rewinding_ = false;
}

void GridFollower::go_back_and(const std::function<void()>& change) {
  const Grids before = simulation_.deck.grids();
  const bool has_begun = simulation_.history.step > 0;
  if (has_begun) {
    rewind();
    keep_copy();
  }
  const auto resume = [&] { has_begun ? come_back_() : start(); };
  watch_.reset();
  try {
    change();
    resume();
  } catch (const AgreedError& error) {
    if (error.cause != AgreedError::Cause::memory) throw;
    watch_.reset();
    simulation_.change_grids(before);
    resume();
    throw AgreedError(error.what(), 1, error.cause, true);
  }
}

void GridFollower::keep_copy() {
  const auto records = std::make_shared<std::vector<std::vector<double>>>();
  simulation_.session.world.together([&] {
    for (Index cell = 0; cell < simulation_.cells(); ++cell)
      records->push_back(simulation_.save({cell, cell + 1}));
  });
  come_back_by([this, records, grids = simulation_.deck.grids()] {
    simulation_.rebuild();
    simulation_.within_step = false;
    simulation_.session.world.together([&] {
      for (Index cell = 0; cell < simulation_.cells(); ++cell)
        simulation_.restore(cell, (*records)[cell], grids);
    });
  });
}

void GridFollower::keep_copy_if_near(double nearness) {
  if (nearness < 0.01) return;
  constexpr double bytes_per_second = 1e9, most_share = 0.02;
  double bytes = 0;
  for (Index i = 0; i < simulation_.layout.fields(); ++i) {
    const PerAxis<Index>& rows = simulation_.layout.rows[i % simulation_.fields()];
    bytes += sizeof(double) *
             static_cast<double>(simulation_.peaks[i].basis * rows.size() * rows.most() + 1000);
  }
  // Asking for the free memory takes longer than a small copy.
  const bool waits =
      bytes / bytes_per_second > most_share * (simulation_.timing.solve - since_) ||
      (bytes > 1e7 && 4 * bytes * simulation_.session.neighbours() > available_bytes());
  if (simulation_.session.world.most(waits ? 1 : 0) == 0) keep_copy();
}

}  // namespace kari::app
