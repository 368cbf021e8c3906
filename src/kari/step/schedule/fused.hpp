#pragma once

#include "kari/base/phases.hpp"
#include "kari/step/schedule/calls.hpp"

namespace kari::detail {

/// The time that one crew spends in each phase.
class Laps {
 public:
  KARI_INLINE void enter(Phase next) {
    const double now = kernel_seconds();
    seconds[static_cast<int>(phase_)] += now - since_;
    since_ = now;
    phase_ = next;
  }

  PhaseSeconds seconds = {};

 private:
  Phase phase_ = Phase::assemble;
  double since_ = kernel_seconds();
};

/// The schedule for batches: a crew takes one cell through the whole step, inside one kernel.
template <class Crew>
struct Fused {
  const Crew& crew;
  const Workspace& work;
  Laps& laps;
  Index cell;
  int place;
  int first = place * work.species;  // the slots in hand
  int last = first + work.species;

  KARI_INLINE void enter(Phase phase) const { laps.enter(phase); }

  /// The fields go one after another, so that each finds its columns still in cache.
  KARI_INLINE int turns() const { return last - first; }
  KARI_INLINE Fused turn(int k) const {
    return {crew, work, laps, cell, place, first + k, first + k + 1};
  }

  template <class Body>
  KARI_INLINE void cells(const Body& body) const {
    call_on_cell(crew, work, cell, place, body);
  }

  template <class Body>
  KARI_INLINE void fields(const Body& body) const {
    KARI_ROLLED
    for (int slot = first; slot < last; ++slot) call_on_field(crew, work, slot, body);
  }

  template <class Body>
  KARI_INLINE void axes(const Body& body) const {
    each_axis([&](int slot, int axis) { call_on_axis(crew, work, slot, axis, body); });
  }

  template <class... Bodies>
  KARI_INLINE void rows(const Bodies&... bodies) const {
    each_axis([&](int slot, int axis) {
      const int blocks = work.progress(slot).axes[axis].order.blocks;
      KARI_ROLLED
      for (int block = 0; block < blocks; ++block) {
        call_on_block(crew, work, slot, axis, block, bodies...);
      }
      if (blocks > 1) (add_up(slot, axis, bodies), ...);
    });
  }

  template <class Body>
  KARI_INLINE void parts(const Body& body) const {
    each_axis([&](int slot, int axis) { call_on_part(crew, work, slot, axis, 0, 1, body); });
  }

  template <class Test>
  KARI_INLINE bool any(const Test& test) const {
    for (int slot = first; slot < last; ++slot) {
      if (test(work.progress(slot))) return true;
    }
    return false;
  }

  /// A cell that needs the host never comes this way.
  KARI_INLINE void solve_on_host() const {}

 private:
  template <class Visit>
  KARI_INLINE void each_axis(const Visit& visit) const {
    KARI_ROLLED
    for (int slot = first; slot < last; ++slot) {
      KARI_ROLLED
      for (int axis = 0; axis < work.axes.size(); ++axis) visit(slot, axis);
    }
  }

  template <class Body>
  KARI_INLINE void add_up([[maybe_unused]] int slot, [[maybe_unused]] int axis,
                          [[maybe_unused]] const Body& body) const {
    if constexpr (is_sum<OperationOf<Body>>) {
      call_on_part(crew, work, slot, axis, 0, 1, AddUp<Body>{body});
    }
  }
};

/// Hands out the cells. Each crew starts on the one with its own number, and takes a ticket for
/// the next, so a launch takes as many tickets as there are cells.
struct Queue {
  Borrowed<Index*> tickets;  // the counter, and then the last that each crew took
  Borrowed<PhaseSeconds*> seconds;
  Index first_ticket;
};

template <class Program>
struct FusedKernel {
  const Workspace* work;
  Queue queue;
  Program program;

  template <class Crew>
  KOKKOS_FUNCTION void operator()(const Crew& crew, Index item) const {
    const auto place = static_cast<int>(item);
    const auto crews = static_cast<Index>(queue.seconds.size());
    const auto cells = static_cast<Index>(work->cells.size());
    Laps laps;
    for (Index cell = item; cell < cells;) {
      program(Fused<Crew>{crew, *work, laps, cell, place});
      Index& ticket = queue.tickets(1 + place);
      crew.once([&] { ticket = Kokkos::atomic_fetch_add(&queue.tickets(0), Index{1}); });
      cell = crews + ticket - queue.first_ticket;
    }
    laps.enter(Phase::assemble);
    crew.once([&] { queue.seconds(place) = laps.seconds; });
  }
};

}  // namespace kari::detail
