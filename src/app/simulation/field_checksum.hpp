#pragma once

#include <atomic>
#include <cstdint>

#include "app/machine/world.hpp"
#include "kari/host/factors.hpp"

namespace kari::app {

/// A 64-bit checksum of fields, each with its number. It depends neither on their order nor on
/// which rank has them, and a change to any one entry changes it.
class FieldChecksum {
 public:
  /// Threads may call it at once.
  void add(Index number, const Factors& field);
  /// Over all ranks, as 16 hexadecimal digits.
  std::string total(const World& world) const;

 private:
  std::atomic<std::uint64_t> sum_ = 0;
};

}  // namespace kari::app
