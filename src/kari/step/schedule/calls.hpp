#pragma once

#include "kari/kernels/dense/gram.hpp"
#include "kari/step/state/workspace.hpp"

// A step is a sequence of named bodies, which a schedule runs:
//
//   run.cells(body)      body(crew, CellWork) for each cell in hand
//   run.fields(body)     body(crew, FieldWork) for each of their fields
//   run.axes(body)       body(crew, AxisWork) for each axis of those
//   run.rows(bodies...)  each body(AxisWork) names an operation, and all share one pass over N
//   run.parts(body)      likewise, for an operation that has independent parts in place of tiles
//   run.any(test)        whether test(Progress) holds for any field
//
// A body does nothing for a field that has no need of it. Both schedules call it through the
// routines below, and so through the same machine code.
namespace kari::detail {

template <class Crew, class Body>
KARI_ROUTINE void call_on_cell(const Crew& crew, const Workspace& work, Index cell, int place,
                               const Body& body) {
  body(crew, CellWork{work, cell, place});
}

template <class Crew, class Body>
KARI_ROUTINE void call_on_field(const Crew& crew, const Workspace& work, int slot,
                                const Body& body) {
  body(crew, FieldWork{work, slot, work.progress(slot)});
}

KARI_INLINE AxisWork axis_in_slot(const Workspace& work, int slot, int axis) {
  return FieldWork{work, slot, work.progress(slot)}.axis(axis);
}

template <class Crew, class Body>
KARI_ROUTINE void call_on_axis(const Crew& crew, const Workspace& work, int slot, int axis,
                               const Body& body) {
  body(crew, axis_in_slot(work, slot, axis));
}

/// The first body says whether the axis takes part.
template <class Crew, class First, class... Rest>
KARI_ROUTINE void call_on_block(const Crew& crew, const Workspace& work, int slot, int axis,
                                int block, const First& first, const Rest&... rest) {
  const AxisWork own = axis_in_slot(work, slot, axis);
  if (first.applies(own)) sweep(crew, block, first(own), rest(own)...);
}

template <class Crew, class Body>
KARI_ROUTINE void call_on_part(const Crew& crew, const Workspace& work, int slot, int axis,
                               int part, int parts, const Body& body) {
  const AxisWork own = axis_in_slot(work, slot, axis);
  if (body.applies(own)) body(own)(crew, part, parts);
}

template <class Body>
using OperationOf = std::invoke_result_t<Body, AxisWork>;

/// Adds up the blocks' shares of a sum.
template <class Body>
struct AddUp {
  static constexpr const char* label = "kari::add_up";

  struct Operation {
    Shares shares;

    template <class Crew>
    KARI_INLINE void operator()(const Crew& crew, int part, int parts) const {
      shares.add_up(crew, part, parts);
    }
  };

  Body sum;

  KARI_INLINE bool applies(const AxisWork& axis) const {
    return sum.applies(axis) && axis.order().blocks > 1;
  }
  KARI_INLINE Operation operator()(const AxisWork& axis) const { return {sum(axis).shares()}; }
};

}  // namespace kari::detail
