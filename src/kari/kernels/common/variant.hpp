#pragma once

#include <vector>

#include "kari/device/device.hpp"

namespace kari::detail {

/// Memory that a variant keeps from call to call. Its contents are undefined, and each take
/// replaces the one before.
class Scratch {
 public:
  Block take(const Device& device, Index rows, Index cols) {
    if (rows * cols > length(memory_)) {
      device.exec.fence();
      memory_ = {};
      memory_ =
          allocate_panels("kari::variant::scratch", rows, cols + divide_up<Index>(cols, 2), 1);
      prefer_huge_pages(memory_.data(), length(memory_));
    }
    return Block(memory_.data(), rows, cols);
  }

  /// A block for each of a batch, with the rows and columns that size(one) gives as a pair.
  template <class One, class Size>
  std::vector<Block> take_each(const Device& device, const std::vector<One>& batch,
                               const Size& size) {
    constexpr Index page = 512;
    Index entries = 0;
    for (const One& one : batch) entries += Index{size(one).first} * size(one).second;
    double* next = take(device, page, divide_up(entries, page)).data();
    std::vector<Block> blocks;
    blocks.reserve(batch.size());
    for (const One& one : batch)
      next += blocks.emplace_back(next, size(one).first, size(one).second).size();
    return blocks;
  }

 private:
  Panels memory_;
};

/// body(i) for each i below count, shared by a team, and then a barrier.
template <class Body>
KARI_INLINE void team_for(const Team& team, Index count, const Body& body) {
  Kokkos::parallel_for(Kokkos::TeamThreadRange(team, count), body);
  team.team_barrier();
}

template <class One, class Body>
struct OnEachField {
  One* list;
  Body body;

  KOKKOS_FUNCTION void operator()(const Team& team) const { body(team, list[team.league_rank()]); }
};

/// An implementation of one kernel that the host calls, with the operands of all fields in hand.
/// It launches on `device.exec`, and need not wait for its launches. Each kernel's header derives
/// its own interface from this.
class Variant {
 public:
  explicit Variant(const Device& on) : device(on) {}
  virtual ~Variant() = default;

 protected:
  auto range(Index count) const {
    return Kokkos::RangePolicy<ExecutionSpace, Kokkos::IndexType<Index>>(device.exec, 0, count);
  }

  /// One launch for the whole batch, with a team for each entry: body(team, entry).
  template <class One, class Body>
  void for_each_field(const char* label, const std::vector<One>& batch, const Body& body) {
    if (batch.empty()) return;
    static_assert(sizeof(One) % sizeof(double) == 0);
    auto* list = reinterpret_cast<One*>(
        list_.take(device, sizeof(One) / sizeof(double), length(batch)).data());
    copy_to_device(device.exec, list, batch.data(), batch.size() * sizeof(One));
    wait_for(device.exec);
    using Policy = Kokkos::TeamPolicy<ExecutionSpace, Kokkos::Schedule<Kokkos::Dynamic>>;
    Kokkos::parallel_for(
        label, Policy(device.exec, static_cast<int>(batch.size()), Kokkos::AUTO).set_chunk_size(1),
        OnEachField<One, Body>{list, body});
    if constexpr (!runs_on_host) check_launch(label);
  }

  /// The same, for a body that changes its entry. This waits for the device.
  template <class One, class Body>
  void update_each_field(const char* label, std::vector<One>& batch, const Body& body) {
    if (batch.empty()) return;
    for_each_field(label, batch, body);
    copy_to_host(device.exec, batch.data(), list_.take(device, 0, 0).data(),
                 batch.size() * sizeof(One));
    wait_for(device.exec);
  }

  const Device device;

 private:
  Scratch list_;
};

}  // namespace kari::detail
