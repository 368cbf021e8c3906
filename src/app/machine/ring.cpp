#include "app/machine/ring.hpp"

#include "app/machine/mpi.hpp"
#include "kari/base/phases.hpp"

namespace kari::app {

bool Ring::reads_device_memory() const { return world_.size() == 1 || reads_gpu_; }

void Ring::begin_exchange(const Messages& out, const Messages& in) {
  const Stopwatch watch;
  const auto neighbour = [&](int side) {
    return (world_.rank() + world_.size() + 2 * side - 1) % world_.size();
  };
  // A tag says which way a message goes, since both neighbours may be one rank.
  for (int side = 0; side < 2; ++side) {
    mpi::start_receiving(in[side].values, in[side].count, neighbour(side), 2 - side);
  }
  for (int side = 0; side < 2; ++side) {
    mpi::start_sending(out[side].values, out[side].count, neighbour(side), 1 + side);
    traffic.bytes += out[side].count * Index{sizeof(double)};
    traffic.messages += out[side].count > 0 ? 1 : 0;
  }
  traffic.halo_seconds += watch.seconds();
}

void Ring::finish_exchange() {
  const Stopwatch watch;
  mpi::wait_for_all();
  traffic.halo_seconds += watch.seconds();
}

std::vector<Index> Ring::scan(std::vector<Index>& values) {
  const Stopwatch watch;
  std::vector<Index> totals = world_.scan(values);
  traffic.reductions += 2;
  traffic.reduction_seconds += watch.seconds();
  return totals;
}

void Ring::maximize(std::vector<double>& values) {
  const Stopwatch watch;
  world_.maximize(values);
  ++traffic.reductions;
  traffic.reduction_seconds += watch.seconds();
}

void Ring::together(const std::function<void()>& work) {
  Stopwatch since_work;
  world_.together([&] {
    work();
    since_work = {};
  });
  ++traffic.reductions;
  traffic.waiting_seconds += since_work.seconds();
}

}  // namespace kari::app
