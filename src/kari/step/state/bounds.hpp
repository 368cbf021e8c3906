#pragma once

#include "kari/base/index.hpp"

namespace kari::detail {

/// The most that the small matrices of a step can measure, padding included. From these, each body
/// that takes from an arena states its need in a function arena_entries(). A need may count all its
/// vectors as one more square.
struct Bounds {
  Index r;  // the columns of a basis
  Index w;  // the columns of scratch, and so of any candidates or source
  Index axes;
  Index stages;
  Index across;  // the columns of an unfolded core
  Index terms;   // of the equation's operator

  constexpr Index square() const { return r * r; }
  constexpr Index core() const { return square() * (axes == 3 ? r : 1); }
  /// One stage's core, unfolded.
  constexpr Index unfolding() const { return r * across; }

  // What some routines take.
  constexpr Index transform() const { return (axes - 1) * core(); }
  constexpr Index truncated_svd() const { return 2 * unfolding() + 2 * square(); }
  constexpr Index add_source() const { return axes * r * w + larger(transform(), r * w); }
};

}  // namespace kari::detail
