#pragma once

#include <nlohmann/json_fwd.hpp>
#include <optional>

#include "app/machine/world.hpp"
#include "kari/base/settings.hpp"
#include "kari/device/runtime.hpp"

namespace kari::app {

using Json = nlohmann::ordered_json;

struct SessionOptions {
  int threads = 0;  // zero to choose
  KernelOptions kernels;
  Strings kokkos_arguments;
};

/// Kokkos on every rank, and what is known of where it runs.
class Session {
 public:
  Session(const World& ranks, const SessionOptions& options);

  const KernelOptions& kernels() const { return kernels_; }
  /// The ranks on this rank's node, itself included.
  int neighbours() const { return neighbours_; }

  void print_banner();
  /// Prints on the root alone.
  void print(const std::string& line) const;
  /// Likewise, and keeps the warning for the record.
  void warn(const std::string& message);
  /// The build, the back end, the hardware and the warnings.
  Json record() const;

  const World& world;

 private:
  std::optional<Runtime> runtime_;
  KernelOptions kernels_;
  int neighbours_ = 1;
  Index nodes_ = 1;
  Strings bindings_;  // by rank
  std::string crowding_;
  Strings warnings_;
};

}  // namespace kari::app
