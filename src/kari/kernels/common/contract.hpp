#pragma once

#include <type_traits>

#include "kari/kernels/common/operands.hpp"

// What the kernels and the step may ask of a schedule. They are templates over one, called `run`,
// and hand it bodies: small functors with a label "kari::ROW::part", where ROW is a ProfileRow.
//
//   run.cells(body)       body(worker, cell) for each cell in hand
//   run.fields(body)      body(worker, field) for each of their fields
//   run.axes(body)        body(worker, axis) for each axis of those
//   run.rows(bodies...)   one pass over N, on each axis where the first body.applies(axis). Each
//                         body(axis) makes an operation, and operation(worker, tile) does one tile.
//   run.parts(body)       likewise, where operation(worker, part, parts) does an independent part
//   run.any(test)         whether test(progress) holds for any field
//   run.enter(phase)      starts the clock of one of the paper's phases
//   run.turns()           the fields are stepped in so many turns, and run.turn(k) has those of one
//   run.profiled()        whether costs are counted
//   run.has_fallback()    whether any cell in hand has left its first reduced solver
//
// A body does nothing for a field that has no need of it. An operation has an `order`, and outside
// the three kernels a cost().
//
// A schedule with Run::from_host makes a launch of each call above, and also offers:
//
//   run.variant<V>()      the chosen variant with the interface V, or null for the native one
//   run.batch(operands)   a std::vector of operands(axis), where operands.applies(axis)
//   run.solve_on_host()   the reduced stages of the fields that fell back on the host
//   run.charge(row)       starts the clock of a row of the profile
//
// `operands` is like a body of run.rows() without a label. Of an axis the kernels know only its
// order() and count_call(), so tests and benchmarks run them with no step around.
namespace kari::detail {

template <class Body>
inline constexpr ProfileRow row_of_body = row_of(Body::label);

/// Whether a pass serves more than one row of the profile. While it is observed, it is split.
template <class First, class... Rest>
inline constexpr bool spans_rows = ((row_of_body<Rest> != row_of_body<First>) || ...);

/// Whether an operation leaves partial sums, which a schedule adds up after the pass.
template <class Operation, class = void>
inline constexpr bool is_sum = false;
template <class Operation>
inline constexpr bool is_sum<Operation, std::void_t<decltype(&Operation::partial_sums)>> = true;

/// A body of run.parts() that adds up the partial sums of another.
template <class Body>
struct AddUp {
  static constexpr const char* label = Body::label;

  struct Operation {
    PartialSums sums;

    template <class Worker>
    KARI_INLINE void operator()(Worker worker, int part, int parts) const {
      sums.add_up(worker, part, parts);
    }
  };

  Body sum;

  template <class Axis>
  KARI_INLINE bool applies(const Axis& axis) const {
    return sum.applies(axis) && axis.order().blocks > 1;
  }
  template <class Axis>
  KARI_INLINE Operation operator()(const Axis& axis) const {
    return {sum(axis).partial_sums()};
  }
};

/// A body that adds the cost of a kernel's formula to the profile, whichever variant computes it.
template <Kernel kernel, class Operands>
struct CountCall {
  static constexpr const char* label = "kari::control::count";

  Operands operands;

  template <class Worker, class Axis>
  KARI_INLINE void operator()(Worker worker, const Axis& axis) const {
    if (!operands.applies(axis)) return;
    worker.once([&] { axis.count_call(kernel, operands(axis).cost()); });
  }
};

}  // namespace kari::detail
