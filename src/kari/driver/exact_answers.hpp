#pragma once

#include "kari/driver/physics.hpp"
#include "kari/reference/heat_exact.hpp"
#include "kari/reference/mixture.hpp"

namespace kari::detail {

/// The exact answers of some cells, at times that rise to `end`. Each goes on from the last.
class ExactAnswers {
 public:
  /// `physics` must outlive it, and keep its grids.
  ExactAnswers(const Physics& physics, Index cells, double end, double tolerance);

  void move_to(double time);
  /// Each species of a cell with that initial state; none if they are not known. Threads may ask
  /// for different cells at once.
  std::vector<ExactField> of(Index cell, const CellState& start);

 private:
  struct Cell {
    std::optional<ExactPlasma> plasma;
    LinearFlow::Path flow;
  };

  const Plasma* plasma_;
  std::optional<ExactHeat> heat_;
  Index count_;
  std::vector<Cell> cells_;  // empty unless a time before the end was asked for
  double end_;
  double tolerance_;
  double time_ = 0;
};

}  // namespace kari::detail
