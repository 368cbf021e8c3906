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

}  // namespace kari
