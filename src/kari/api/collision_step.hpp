#pragma once

#include <optional>

#include "kari/api/compression.hpp"
#include "kari/models/collisions/plasma_model.hpp"
#include "kari/step/dense/dense_stepper.hpp"

namespace kari::detail {

/// The step of Collisions and of Collisions3, on a caller's cells.
class CollisionStep {
 public:
  using Batch = std::vector<NaturalFactors>;  // by species

  CollisionStep(const ExecutionSpace& exec, Plasma plasma, const Tableau& tableau,
                const SolverSettings& settings)
      : exec_(exec), plasma_(std::move(plasma)), tableau_(tableau), settings_(settings) {}

  void step(double dt, Batch batch, const PerCell& cells);
  void step(double dt, const std::vector<DenseDistributions>& batch, const PerCell& cells);

  StepInfo last_step() const { return last_step_; }

 private:
  void check(const Batch& batch) const;
  void check(const std::vector<DenseDistributions>& batch) const;
  void begin(double dt, Index all, const PerCell& cells);
  void end(const PerCell& cells);

  /// Leaves the new fields in the stepper.
  void step_factors(double dt, Batch& batch);
  void sweep(double dt, const std::vector<DenseDistributions>& batch);
  Index cells_at_once(const std::vector<DenseDistributions>& batch) const;
  void step_compressed(double dt, const std::vector<DenseDistributions>& batch);

  /// Makes the model and its stepper, unless the last ones will do.
  void prepare(Method method, Index cells);
  void take(const Batch& batch);
  bool mask_unchanged(const Batch& batch);
  void start(const Measurement* measured);
  void check_balance(Index cell, const Measurement* measured);
  void advance(double dt);
  bool refine_fit(Index species);
  void check_walls(const Measurement* measured);
  void check_ranks(const Batch& batch);
  void give_back(const Batch& batch);

  /// Throws, unless the caller takes a status for each cell.
  void set_aside(Index cell, CellStatus status, const std::string& cause);
  bool is_well(Index cell) const {
    return cell < count() && statuses_[in_hand_.first + cell] == CellStatus::stepped;
  }
  Index count() const { return in_hand_.last - in_hand_.first; }
  std::string name_of_cell(Index cell) const {
    return "cell " + std::to_string(in_hand_.first + cell);
  }
  std::string describe(Index field) const;
  Scheduler& scheduler() const { return stepper_->scheduler; }

  ExecutionSpace exec_;
  Plasma plasma_;
  Tableau tableau_;
  SolverSettings settings_;
  std::unique_ptr<PlasmaModel> model_;
  std::unique_ptr<Stepper> stepper_;
  std::optional<Mirrored<int>> changed_;
  bool holds_result_ = false;
  Index calls_ = 0;
  StepInfo last_step_;

  // Of the call in hand.
  Range in_hand_ = {};  // the stepper's cells, from the first of which the calls above count
  std::vector<double> strengths_;
  std::vector<CellStatus> statuses_;
  bool takes_statuses_ = false;
};

}  // namespace kari::detail
