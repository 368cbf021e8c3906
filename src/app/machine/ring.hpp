#pragma once

#include "app/machine/world.hpp"
#include "kari/base/space.hpp"

namespace kari::app {

/// What a rank has spent on its neighbours.
struct Traffic {
  double halo_seconds = 0;
  double reduction_seconds = 0;
  double waiting_seconds = 0;  // for the slowest rank, at the end of each stage
  Index bytes = 0;             // sent in halos
  Index messages = 0;
  Index reductions = 0;

  double seconds() const { return halo_seconds + reduction_seconds + waiting_seconds; }
};

/// The ranks in a ring, as a line's network.
class Ring final : public Network {
 public:
  Ring(const World& world, bool reads_gpu) : world_(world), reads_gpu_(reads_gpu) {}

  bool reads_device_memory() const override;
  void begin_exchange(const Messages& out, const Messages& in) override;
  void finish_exchange() override;
  std::vector<Index> scan(std::vector<Index>& values) override;
  void maximize(std::vector<double>& values) override;
  void together(const std::function<void()>& work) override;

  Traffic traffic;

 private:
  const World& world_;
  bool reads_gpu_;
};

}  // namespace kari::app
