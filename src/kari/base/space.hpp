#pragma once

#include <array>
#include <functional>
#include <vector>

#include "kari/base/grid.hpp"

namespace kari::detail {

enum class Walls { periodic, reflecting, fixed, absorbing };

/// A line of cells along x, between which particles move at their first velocity.
struct Space {
  /// A face's flux reads two cells on either side, and their limiters one more.
  static constexpr int halo = 3;
  static constexpr Index most_cells = 4'000'000;

  Grid grid;
  std::array<Walls, 2> walls = {};  // below and above
  bool poisson = false;

  bool is_periodic() const { return walls[0] == Walls::periodic; }
  bool has(Walls kind) const { return walls[0] == kind || walls[1] == kind; }
};

/// The ranks that share a line. All make each call, in the same order.
class Network {
 public:
  struct Message {
    double* values = nullptr;
    Index count = 0;
  };
  /// For the rank below and the one above, around the ring. An empty one is not sent.
  using Messages = std::array<Message, 2>;

  virtual ~Network() = default;

  virtual bool reads_device_memory() const = 0;
  /// The buffers are in use until finish_exchange().
  virtual void begin_exchange(const Messages& out, const Messages& in) = 0;
  virtual void finish_exchange() = 0;
  /// Replaces the values by their sums over the ranks below, and returns their sums over all.
  virtual std::vector<Index> scan(std::vector<Index>& values) = 0;
  virtual void maximize(std::vector<double>& values) = 0;
  /// If `work` throws on any rank, all throw. It makes no call that another rank must match.
  virtual void together(const std::function<void()>& work) = 0;
};

}  // namespace kari::detail
