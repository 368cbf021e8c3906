#pragma once

#include <string>

#include "kari/base/per_axis.hpp"
#include "kari/error.hpp"

namespace kari::detail {

/// The columns that a field's Views hold: of its basis, and of scratch for what is on the way
/// there.
struct Capacity {
  int basis = 0;
  int scratch = 0;

  constexpr Capacity covering(Capacity other) const {
    return {larger(basis, other.basis), larger(scratch, other.scratch)};
  }
  constexpr bool holds(Capacity other) const {
    return basis >= other.basis && scratch >= other.scratch;
  }
};

/// What a field that keeps its basis has to know, besides its tables.
struct KeptNotes {
  static constexpr int saved_numbers = 2;  // the last two

  int table_entries = 0;  // that a checkpoint holds
  int idle_steps = 0;     // since a compaction was tried
  double truncation = 0;  // that the last step would have made, and output does
};

/// After a field's own vectors come spare orthonormal columns. They are no part of it, but the last
/// step needed them and so the next one starts with them.
struct Widths {
  PerAxis<int> ranks;
  PerAxis<int> columns;
  KeptNotes kept = {};

  /// It then has a full core on two axes too, and no spares.
  constexpr bool keeps_basis() const { return kept.table_entries > 0; }
};

/// What the host must change before an attempt is repeated, from the least urgent.
enum class Request {
  none,
  fallback,  // take the next solver of the reduced stages
  capacity   // widen the Views
};

/// Why the solver gave up.
enum class Failure {
  none,
  bad_vector,
  bad_field,
  not_orthonormal,
  overflow,
  singular_equation,
  singular_step,
  iteration_limit,
  size_limit,
  stalled,
  core_stalled,
  coarse_grid,
  no_step_small_enough
};

/// What a failure of a model may need. Any other may need a shorter step.
enum class Remedy { shorter_step, wider_domain, finer_fit };

/// How the work on a field ended: with at most one of these set. Kernels cannot throw, so the host
/// words the failures.
struct Status {
  Request request = Request::none;
  Failure failure = Failure::none;
  int model_failure = 0;  // a code that only the model can word
  Remedy remedy = Remedy::shorter_step;

  constexpr Status() = default;
  constexpr Status(Request wanted) : request(wanted) {}
  constexpr Status(Failure cause) : failure(cause) {}
  template <class Code>
  static constexpr Status of_model(Code code, Remedy needed = Remedy::shorter_step) {
    Status status;
    status.model_failure = static_cast<int>(code);
    status.remedy = needed;
    return status;
  }

  constexpr bool failed() const { return failure != Failure::none || model_failure != 0; }
  constexpr bool fine() const { return request == Request::none && !failed(); }
  /// A request goes before any failure, so that no result depends on the capacity.
  constexpr int urgency() const { return 2 * static_cast<int>(request) + (failed() ? 1 : 0); }
};

struct StepReport {
  Index basis = 0;
  Index iterations = 0;
  double estimate = 0;    // of the error that the basis causes, relative to the field
  double time_error = 0;  // likewise, of the time discretisation
  double correction = 0;  // the size of the conservation correction, likewise
  double round_off = 0;   // the most that rounding the operators can have caused, likewise
  double misfit = 0;      // the Landau operator: the part of the field that its coefficients miss
};

/// Beyond this, rounding has decided the result. The conservation correction repairs the one mode
/// that a huge step leaves undetermined, so a corrected step is exempt.
inline constexpr double most_round_off = 1e-5;

std::string describe(Failure failure, const StepReport& report);

/// A step that failed for good.
struct StepFailure : SolveError {
  StepFailure(const std::string& cause, Index failed, double start,
              Remedy needed = Remedy::shorter_step)
      : SolveError(cause), field(failed), time(start), remedy(needed) {}

  Index field;
  double time;
  Remedy remedy;
};

/// Initial data that a cell cannot start from.
struct StartFailure : InputError {
  StartFailure(const std::string& cause, Index failed) : InputError(cause), cell(failed) {}

  Index cell;
};

}  // namespace kari::detail
