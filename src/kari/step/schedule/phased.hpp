#pragma once

#include <optional>

#include "kari/base/phases.hpp"
#include "kari/kernels/dense/vendor.hpp"
#include "kari/step/schedule/calls.hpp"

namespace kari::detail {

/// Times the phases on the host, and shows them to Kokkos Tools as regions.
class PhaseTimer {
 public:
  PhaseTimer(const ExecutionSpace& exec, PhaseSeconds& seconds) : exec_(exec), seconds_(seconds) {}
  ~PhaseTimer() { leave(); }
  PhaseTimer(const PhaseTimer&) = delete;
  PhaseTimer& operator=(const PhaseTimer&) = delete;

  void enter(Phase phase);

 private:
  void leave();

  const ExecutionSpace& exec_;
  PhaseSeconds& seconds_;
  std::optional<Phase> phase_;
  Stopwatch watch_;
};

template <class Body>
struct OverCells {
  const Workspace* work;
  Index first;
  Body body;

  template <class Crew>
  KOKKOS_FUNCTION void operator()(const Crew& crew, Index place) const {
    call_on_cell(crew, *work, first + place, static_cast<int>(place), body);
  }
};

template <class Body>
struct OverFields {
  const Workspace* work;
  Body body;

  template <class Crew>
  KOKKOS_FUNCTION void operator()(const Crew& crew, Index slot) const {
    call_on_field(crew, *work, static_cast<int>(slot), body);
  }
};

/// An item is a slot, then an axis, then a piece of it. So a thread's share of the items is the
/// same rows of all fields, launch after launch.
template <class Call>
struct OverPieces {
  const Workspace* work;
  int slots;
  int pieces;
  Call call;

  template <class Crew>
  KOKKOS_FUNCTION void operator()(const Crew& crew, Index item) const {
    const auto rest = static_cast<int>(item / slots);
    const int axes = work->axes.size();
    call(crew, *work, static_cast<int>(item % slots), rest % axes, rest / axes, pieces);
  }
};

template <class Body>
struct OnAxis {
  Body body;

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const Workspace& work, int slot, int axis,
                              int /*piece*/, int /*pieces*/) const {
    call_on_axis(crew, work, slot, axis, body);
  }
};

template <class Body>
struct OnPart {
  Body body;

  template <class Crew>
  KARI_INLINE void operator()(const Crew& crew, const Workspace& work, int slot, int axis, int part,
                              int parts) const {
    call_on_part(crew, work, slot, axis, part, parts, body);
  }
};

/// A list of bodies that a kernel can hold, which a std::tuple is not.
template <class First, class... Rest>
struct OnBlock {
  First first;
  OnBlock<Rest...> rest;

  explicit OnBlock(const First& head, const Rest&... tail) : first(head), rest(tail...) {}

  template <class Crew, class... Earlier>
  KARI_INLINE void operator()(const Crew& crew, const Workspace& work, int slot, int axis,
                              int block, int blocks, const Earlier&... earlier) const {
    rest(crew, work, slot, axis, block, blocks, earlier..., first);
  }
};

template <class Last>
struct OnBlock<Last> {
  Last last;

  explicit OnBlock(const Last& body) : last(body) {}

  template <class Crew, class... Earlier>
  KARI_INLINE void operator()(const Crew& crew, const Workspace& work, int slot, int axis,
                              int block, int /*blocks*/, const Earlier&... earlier) const {
    call_on_block(crew, work, slot, axis, block, earlier..., last);
  }
};

/// One crew suffices. Kokkos 3.4's parallel_reduce relies on warps that move in step.
template <class Test>
struct Ask {
  Borrowed<const Progress*> progress;
  int slots;
  Test test;
  Borrowed<int*> answer;

  template <class Crew>
  KOKKOS_FUNCTION void operator()(const Crew& crew, Index /*item*/) const {
    const double any = most_of(crew, slots, [&](int slot) { return test(progress(slot)) ? 1 : 0; });
    crew.once([&] { answer(0) = any > 0 ? 1 : 0; });
  }
};

/// The schedule for a few long fields: each body is a launch over the fields of some cells, their
/// axes and their blocks of rows. The host reads one integer for each test of a loop.
struct Phased {
  const Device& device;
  const Resident<Workspace>& work;
  Mirrored<Progress>& progress;
  Mirrored<int>& answer;
  Vendor& vendor;
  PhaseTimer& timer;
  int blocks;  // the most on any axis
  Index first_cell;
  int places;
  bool direct;  // whether any of these cells needs the host

  static int parts_for(int blocks) { return smaller(divide_up(blocks, 8), 16); }

  int slots() const { return places * work.species; }
  void enter(Phase phase) const { timer.enter(phase); }

  /// All fields go at once.
  static int turns() { return 1; }
  const Phased& turn(int /*k*/) const { return *this; }

  template <class Body>
  void cells(const Body& body) const {
    launch(Body::label, places, OverCells<Body>{work.on_device(), first_cell, body});
  }

  template <class Body>
  void fields(const Body& body) const {
    launch(Body::label, slots(), OverFields<Body>{work.on_device(), body});
  }

  template <class Body>
  void axes(const Body& body) const {
    launch_pieces(Body::label, 1, OnAxis<Body>{body});
  }

  template <class First, class... Rest>
  void rows(const First& first, const Rest&... rest) const {
    if constexpr (has_vendor<OperationOf<First>>) {
      if (device.provider == Provider::vendor) {
        each_axis_on_host([&](const AxisWork& axis) {
          if (first.applies(axis)) vendor(first(axis));
        });
        if constexpr (sizeof...(Rest) > 0) rows(rest...);
        return;
      }
    }
    launch_pieces(First::label, blocks, OnBlock<First, Rest...>(first, rest...));
    if (blocks > 1) (add_up(first), ..., add_up(rest));
  }

  template <class Body>
  void parts(const Body& body) const {
    launch_pieces(Body::label, parts_for(blocks), OnPart<Body>{body});
  }

  template <class Test>
  bool any(const Test& test) const {
    if constexpr (runs_on_host) {
      if (!host_launches_block) device.exec.fence();
      return std::any_of(work.progress.data(), work.progress.data() + slots(), test);
    } else {
      answer.lend();
      launch("kari::any", 1, Ask<Test>{work.progress, slots(), test, answer.view()});
      return *answer.read() != 0;
    }
  }

  /// A direct solve of the reduced stages of the fields that asked for it.
  void solve_on_host() const;

  /// With the host's copy of the progress. Columns can be named through it, but not read.
  FieldWork on_host(int slot) const { return {work, slot, progress.write()[slot]}; }

 private:
  template <class Kernel>
  void launch(const char* label, Index items, const Kernel& kernel) const {
    progress.lend();
    device.launch(label, items, kernel);
  }

  template <class Call>
  void launch_pieces(const char* label, int pieces, const Call& call) const {
    launch(label, Index{slots()} * work.axes.size() * pieces,
           OverPieces<Call>{work.on_device(), slots(), pieces, call});
  }

  template <class Body>
  void add_up([[maybe_unused]] const Body& body) const {
    if constexpr (is_sum<OperationOf<Body>>) parts(AddUp<Body>{body});
  }

  template <class Visit>
  void each_axis_on_host(const Visit& visit) const {
    for (int slot = 0; slot < slots(); ++slot) {
      Progress copy = progress.read()[slot];
      const FieldWork field{work, slot, copy};
      for (int axis = 0; axis < field.axes(); ++axis) visit(field.axis(axis));
    }
  }
};

}  // namespace kari::detail
