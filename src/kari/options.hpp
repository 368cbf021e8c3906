#pragma once

namespace kari {

/// Stiffly accurate, L-stable DIRK schemes of order 1, 2 and 3.
enum class Scheme { backward_euler, dirk2, dirk3 };

struct Options {
  /// The error allowed in a solve, relative to the Frobenius norm of its result.
  double tolerance = 1e-8;
  /// Singular values below this times the largest are dropped.
  double truncation = 1e-8;
};

/// What a step took. Of many fields, each is the largest.
struct StepInfo {
  int iterations = 0;         // that widened the bases
  int basis = 0;              // their most columns
  double error_estimate = 0;  // of what the bases leave out, relative to the field
};

}  // namespace kari
