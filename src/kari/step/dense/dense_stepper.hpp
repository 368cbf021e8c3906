#pragma once

#include "kari/base/grid.hpp"
#include "kari/step/dense/views.hpp"
#include "kari/step/stepper.hpp"

namespace kari::detail {

/// The `dense-split` method: `split` on the whole grid. The operator must be a sum of one along
/// each axis, with no source.
class DenseStepper final : public Stepper {
 public:
  DenseStepper(const ExecutionSpace& exec, const Layout& layout, Problem& problem,
               const Tableau& tableau, const SolverSettings& settings);

  void assign(Index field, const Factors& factors) override { restore(field, balanced(factors)); }
  void orthonormalize() override {}
  std::vector<Factors> download(Range fields, bool to_restore) override;
  Widths widths(Index field, bool to_restore) override;
  void restore(Index field, const Factors& saved) override;
  const Measurement* measure(bool with_fit) override;
  double view_bytes() const override;

  /// One species of a caller, on two axes.
  struct Given {
    StridedFields fields;
    Grid second_axis;
    bool is_fixed;  // it is then never written
  };

  /// Takes a caller's cells, which may be more than the layout has.
  void borrow(const std::vector<Given>& species, Index cells);
  /// Copies some of them into the layout's first cells, and measures their moments. The next step
  /// goes from those copies to the caller's memory, and measures the walls.
  const Measurement* take(Range cells);
  /// Gives cells that were taken their copies back.
  void undo(Range cells);

 private:
  void attempt(const Attempt& attempt) override;
  void sweep_and_correct(const Phased& run);
  void count_sweeps(const Phased& run);
  const Measurement* launch_measure(MeasureDepth depth, Index cells);
  enum class Copy { take, hand_back, undo };
  /// Of a caller's cells.
  void copy_cells(Range cells, Copy way);
  SmallMatrix keep(const Matrix& values);
  Tensor whole(Index field) const;
  const Factors& compressed(Index field);

  std::vector<PerAxis<int>> sizes_;  // by species
  Mirrored<DenseViews::Species> species_;
  DeviceCopy<DenseViews> views_;
  std::vector<Panels> constants_;
  Panels lines_;  // for a variant of the solve
  Index workers_;
  std::vector<StridedFields> callers_;  // by species
  Panels copies_;                       // of all those
  Range taken_ = {};
  bool by_columns_ = false;  // whether a caller's cells are interleaved, and so copied together
  std::vector<std::optional<Factors>> compressed_;  // since the last step
};

}  // namespace kari::detail
