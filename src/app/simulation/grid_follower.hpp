#pragma once

#include "app/simulation/grid_watch.hpp"

namespace kari::app {

/// Steps a simulation on grids that follow its fields. If a step's result asks for other grids, it
/// changes them and takes the step again. All ranks make each call.
///
/// A copy of the fields before every step would cost a good part of the step. But steps repeat bit
/// for bit, so it goes back to an earlier state instead, and repeats those since. No result depends
/// on which state that is.
class GridFollower {
 public:
  explicit GridFollower(Simulation& simulation);

  /// On grids that hold the initial fields.
  void start();
  /// The present state is one that `restore` can bring back, as from a checkpoint.
  void come_back_by(std::function<void()> restore);

  /// One accepted step. If a field leaves a given domain, or its grid outgrows the memory, this
  /// throws an unfinished AgreedError from the state before the step.
  void advance(double until);
  /// After an unfinished one: whether the fields and the history still belong together.
  bool can_be_saved() const;

 private:
  /// The step counts as unfinished until this is done.
  std::pair<Observation, GridReview> inspect(double until);
  /// Whether the grids are to change. Warns instead if the deck keeps them.
  bool heeds(const GridReview& review);
  void rewind();
  /// Makes a change that drops the fields, and brings back those from before the step.
  void go_back_and(const std::function<void()>& change);
  /// From here on, rewind() starts from a copy of the present fields.
  void keep_copy();
  /// If a change may come soon, and a copy costs little beside the steps that it would spare.
  void keep_copy_if_near(double nearness);

  Simulation& simulation_;
  std::optional<GridWatch> watch_;
  std::function<void()> come_back_;
  std::vector<double> untils_;  // of the steps since that state
  double since_ = 0;            // the seconds of stepping before it
  bool rewinding_ = false;
  std::vector<bool> warned_;  // by field
};

}  // namespace kari::app
