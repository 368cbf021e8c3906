#pragma once

#include "kari/base/phases.hpp"
#include "kari/step/schedule/calls.hpp"

namespace kari::detail {

/// The time that one worker spends in each of some parts of a step, where kernels have a clock.
template <class Part, int count>
class Laps {
 public:
  KARI_INLINE explicit Laps(Part first) : part_(first) {}

  KARI_INLINE void enter(Part next) {
    if (kernels_have_a_clock && next != part_) close(next);
  }
  KARI_INLINE const std::array<double, count>& finish() {
    close(part_);
    return seconds_;
  }

 private:
  KARI_INLINE void close(Part next) {
    const double now = kernel_seconds();
    seconds_[static_cast<int>(part_)] += now - since_;
    since_ = now;
    part_ = next;
  }

  std::array<double, count> seconds_ = {};
  Part part_;
  double since_ = kernel_seconds();
};

struct WorkerClocks {
  Laps<Phase, phase_count> phases{Phase::assemble};
  Laps<ProfileRow, profile_rows + 1> rows{ProfileRow::control};
};

struct WorkerSeconds {
  PhaseSeconds phases;
  std::array<double, profile_rows + 1> rows;
};

/// The schedule for batches: a worker takes one cell through the whole step, inside one kernel.
template <class Worker>
struct Fused {
  static constexpr bool from_host = false;

  Worker worker;
  const Workspace& work;
  WorkerClocks& clocks;
  Index cell;
  int cell_slot;
  int first = cell_slot * work.species;  // the slots in hand
  int last = first + work.species;

  KARI_INLINE void enter(Phase phase) const { clocks.phases.enter(phase); }
  KARI_INLINE bool has_fallback() const { return work.cells(cell).fallbacks > 0; }
  KARI_INLINE bool profiled() const { return kernels_have_a_clock && work.profiled(); }

  /// As a rule the fields go one after another, so that each finds its columns still in cache.
  KARI_INLINE int turns() const { return work.in_turns ? last - first : 1; }
  KARI_INLINE Fused turn(int k) const {
    return {worker, work, clocks, cell, cell_slot, first + k, work.in_turns ? first + k + 1 : last};
  }

  template <class Body>
  KARI_INLINE void cells(const Body& body) const {
    charge<Body>();
    call_on_cell(worker, work, cell, cell_slot, body);
  }

  template <class Body>
  KARI_INLINE void fields(const Body& body) const {
    charge<Body>();
    KARI_ROLLED
    for (int field_slot = first; field_slot < last; ++field_slot)
      call_on_field(worker, work, field_slot, body);
  }

  template <class Body>
  KARI_INLINE void axes(const Body& body) const {
    charge<Body>();
    each_axis(
        [&](int field_slot, int axis) { call_on_axis(worker, work, field_slot, axis, body); });
  }

  template <class First, class... Rest>
  KARI_INLINE void rows(const First& head, const Rest&... rest) const {
    if constexpr (kernels_have_a_clock && spans_rows<First, Rest...>) {
      if (profiled()) {
        rows(head);
        return rows(rest...);
      }
    }
    charge<First>();
    each_axis([&](int field_slot, int axis) {
      const int blocks = work.progress(field_slot).axes[axis].order.blocks;
      KARI_ROLLED
      for (int block = 0; block < blocks; ++block) {
        call_on_block(worker, work, field_slot, axis, block, head, rest...);
      }
      if (blocks > 1) (add_up(field_slot, axis, head), ..., add_up(field_slot, axis, rest));
    });
  }

  template <class Body>
  KARI_INLINE void parts(const Body& body) const {
    charge<Body>();
    each_axis([&](int field_slot, int axis) {
      call_on_part(worker, work, field_slot, axis, 0, 1, body);
    });
  }

  template <class Test>
  KARI_INLINE bool any(const Test& test) const {
    for (int field_slot = first; field_slot < last; ++field_slot) {
      if (test(work.progress(field_slot))) return true;
    }
    return false;
  }

 private:
  template <class Body>
  KARI_INLINE void charge() const {
    if (profiled()) clocks.rows.enter(row_of_body<Body>);
  }

  template <class Visit>
  KARI_INLINE void each_axis(const Visit& visit) const {
    KARI_ROLLED
    for (int field_slot = first; field_slot < last; ++field_slot) {
      KARI_ROLLED
      for (int axis = 0; axis < work.axes.size(); ++axis) visit(field_slot, axis);
    }
  }

  template <class Body>
  KARI_INLINE void add_up([[maybe_unused]] int field_slot, [[maybe_unused]] int axis,
                          [[maybe_unused]] const Body& body) const {
    if constexpr (leaves_partial_sums<Body>) {
      call_on_part(worker, work, field_slot, axis, 0, 1, AddUp<Body>{body});
    }
  }
};

/// Hands out the cells. Each worker starts on the one with its own number, and takes a ticket for
/// the next, so a launch takes as many tickets as there are cells.
struct Queue {
  Unmanaged<Index*> tickets;  // the counter, and then the last that each worker took
  Unmanaged<WorkerSeconds*> seconds;
  Index first_ticket;
};

template <class Program>
struct FusedKernel {
  const Workspace* work;
  Queue queue;
  Program program;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index item) const {
    const auto cell_slot = static_cast<int>(item);
    const auto workers = static_cast<Index>(queue.seconds.size());
    const auto cells = static_cast<Index>(work->cells.size());
    WorkerClocks clocks;
    for (Index cell = item; cell < cells;) {
      program(Fused<Worker>{worker, *work, clocks, cell, cell_slot});
      Index& ticket = queue.tickets(1 + cell_slot);
      worker.once([&] { ticket = Kokkos::atomic_fetch_add(&queue.tickets(0), Index{1}); });
      cell = workers + ticket - queue.first_ticket;
    }
    if constexpr (kernels_have_a_clock) {
      worker.once([&] {
        queue.seconds(cell_slot) = {clocks.phases.finish(), clocks.rows.finish()};
      });
    }
  }
};

}  // namespace kari::detail
