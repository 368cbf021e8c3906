#pragma once

#include <algorithm>

#include "kari/kernels/chosen_variants.hpp"
#include "kari/kernels/common/launch.hpp"
#include "kari/step/reduced/on_host.hpp"
#include "kari/step/schedule/calls.hpp"
#include "kari/step/schedule/timers.hpp"

namespace kari::detail {

/// The slots in hand: all of some cell slots, or those of one species.
struct Slots {
  int count;
  int first = 0;
  int step = 1;

  KARI_INLINE int operator[](int k) const { return first + k * step; }
};

template <class Body>
struct OverCells {
  const Workspace* work;
  Index first;
  Body body;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index cell_slot) const {
    call_on_cell(worker, *work, first + cell_slot, static_cast<int>(cell_slot), body);
  }
};

template <class Body>
struct OverFields {
  const Workspace* work;
  Slots slots;
  Body body;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index item) const {
    call_on_field(worker, *work, slots[static_cast<int>(item)], body);
  }
};

/// An item is a slot, then an axis, then a piece of it. So a thread's share of the items is the
/// same rows of all fields, launch after launch.
template <class Call>
struct OverPieces {
  const Workspace* work;
  Slots slots;
  int pieces;
  Call call;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index item) const {
    const auto rest = static_cast<int>(item / slots.count);
    const int axes = work->axes.size();
    call(worker, *work, slots[static_cast<int>(item % slots.count)], rest % axes, rest / axes,
         pieces);
  }
};

template <class Body>
struct OnAxis {
  Body body;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, const Workspace& work, int field_slot, int axis,
                              int /*piece*/, int /*pieces*/) const {
    call_on_axis(worker, work, field_slot, axis, body);
  }
};

template <class Body>
struct OnPart {
  Body body;

  template <class Worker>
  KARI_INLINE void operator()(Worker worker, const Workspace& work, int field_slot, int axis,
                              int part, int parts) const {
    call_on_part(worker, work, field_slot, axis, part, parts, body);
  }
};

/// A list of bodies that a kernel can hold, which a std::tuple is not.
template <class First, class... Rest>
struct OnBlock {
  First first;
  OnBlock<Rest...> rest;

  explicit OnBlock(const First& head, const Rest&... tail) : first(head), rest(tail...) {}

  template <class Worker, class... Earlier>
  KARI_INLINE void operator()(Worker worker, const Workspace& work, int field_slot, int axis,
                              int block, int blocks, const Earlier&... earlier) const {
    rest(worker, work, field_slot, axis, block, blocks, earlier..., first);
  }
};

template <class Last>
struct OnBlock<Last> {
  Last last;

  explicit OnBlock(const Last& body) : last(body) {}

  template <class Worker, class... Earlier>
  KARI_INLINE void operator()(Worker worker, const Workspace& work, int field_slot, int axis,
                              int block, int /*blocks*/, const Earlier&... earlier) const {
    call_on_block(worker, work, field_slot, axis, block, earlier..., last);
  }
};

/// Writes `yes` if any slot passes a test. Kokkos 3.4's parallel_reduce would not do: it relies on
/// warps that move in step.
template <class Test>
struct Ask {
  static constexpr const char* label = "kari::control::any";

  Unmanaged<const Progress*> progress;
  Slots slots;
  Test test;
  Unmanaged<int*> answer;
  int yes;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index item) const {
    const int first = static_cast<int>(item) * team_members;
    worker.each(smaller(team_members, slots.count - first), [&](int k) {
      if (test(progress(slots[first + k]))) Kokkos::atomic_exchange(&answer(0), yes);
    });
  }
};

/// The schedule for a few long fields: each body is a launch over the fields of some cells, their
/// axes and their blocks of rows. The host reads one integer for each test of a loop.
struct Phased {
  static constexpr bool from_host = true;

  const Device& device;
  const DeviceCopy<Workspace>& work;
  Mirrored<Progress>& progress;
  Mirrored<int>& answer;
  const ChosenVariants& variants;
  PhaseTimer& phase_timer;
  RowTimer& row_timer;
  int blocks;  // the most on any axis
  Index first_cell;
  int cell_slots;
  bool falls_back;
  Slots slots = {cell_slots * work.species};

  void enter(Phase phase) const {
    throw_if_interrupted();  // no phase begins between accepting a step and storing it
    phase_timer.enter(phase);
  }
  bool has_fallback() const { return falls_back; }
  void charge(ProfileRow row) const { row_timer.charge(row); }
  bool profiled() const { return work.profiled(); }

  int turns() const { return work.in_turns ? work.species : 1; }
  Phased turn(int k) const {
    Phased own = *this;
    if (work.in_turns) own.slots = {cell_slots, k, work.species};
    return own;
  }

  template <class Body>
  void cells(const Body& body) const {
    launch<Body>(cell_slots, OverCells<Body>{work.on_device(), first_cell, body});
  }

  template <class Body>
  void fields(const Body& body) const {
    launch<Body>(slots.count, OverFields<Body>{work.on_device(), slots, body});
  }

  template <class Body>
  void axes(const Body& body) const {
    launch_pieces<Body>(1, OnAxis<Body>{body});
  }

  template <class First, class... Rest>
  void rows(const First& first, const Rest&... rest) const {
    if constexpr (spans_rows<First, Rest...>) {
      if (profiled() || Kokkos::Profiling::profileLibraryLoaded()) {
        rows(first);
        return rows(rest...);
      }
    }
    launch_pieces<First>(blocks, OnBlock<First, Rest...>(first, rest...));
    if (blocks > 1) (add_up(first), ..., add_up(rest));
  }

  template <class Body>
  void parts(const Body& body) const {
    launch_pieces<Body>(parts_for(blocks), OnPart<Body>{body});
  }

  template <class Test>
  bool any(const Test& test) const {
    if constexpr (runs_on_host) {
      wait_for(device.exec);
      for (int k = 0; k < slots.count; ++k) {
        if (test(work.progress(slots[k]))) return true;
      }
      return false;
    } else {
      const int yes = 1 - *answer.read();  // whatever is not there yet, so that nothing is cleared
      answer.modify_device();
      launch<Ask<Test>>(divide_up(slots.count, team_members),
                        Ask<Test>{work.progress, slots, test, answer.view(), yes});
      return *answer.read() == yes;
    }
  }

  template <class V>
  V* variant() const {
    return variants.get<V>();
  }

  template <class Operands>
  auto batch(const Operands& operands) const {
    std::vector<std::invoke_result_t<Operands, AxisWork>> all;
    for (int k = 0; k < slots.count; ++k) {
      for (int index = 0; index < work.axes.size(); ++index) {
        const AxisWork axis = on_host(slots[k]).axis(index);
        if (operands.applies(axis)) all.push_back(operands(axis));
      }
    }
    return all;
  }

  void solve_on_host() const {
    charge(ProfileRow::reduced);
    for (int k = 0; k < slots.count; ++k) {
      row_timer.count(ProfileRow::reduced, detail::solve_on_host(device, on_host(slots[k])));
    }
  }

  /// With the host's copy of the progress. Columns can be named through it, but not read.
  FieldWork on_host(int field_slot) const {
    return FieldWork::in_slot(work, field_slot, progress.write()[field_slot]);
  }

 private:
  template <class Body, class Functor>
  void launch(Index items, const Functor& functor) const {
    charge(row_of_body<Body>);
    progress.modify_device();
    device.launch(Body::label, items, functor);
  }

  template <class Body, class Call>
  void launch_pieces(int pieces, const Call& call) const {
    launch<Body>(Index{slots.count} * work.axes.size() * pieces,
                 OverPieces<Call>{work.on_device(), slots, pieces, call});
  }

  template <class Body>
  void add_up([[maybe_unused]] const Body& body) const {
    if constexpr (leaves_partial_sums<Body>) parts(AddUp<Body>{body});
  }
};

}  // namespace kari::detail
