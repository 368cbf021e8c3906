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
  // For the record.
  std::string command;  // as it was typed
  std::string hdf5_version;
  std::optional<bool> gpu_aware_mpi;  // none to ask the MPI
};

/// Kokkos on every rank, and what is known of where it runs.
class Session {
 public:
  Session(const World& ranks, const SessionOptions& options);
  /// For work that each rank does by itself. It prints and warns as this one does.
  Session alone() const;

  const KernelOptions& kernels() const { return kernels_; }
  void set_kernels(const KernelOptions& kernels) { kernels_ = kernels; }

  /// The ranks that use this rank's GPU, itself included.
  int gpu_sharers() const { return gpu_sharers_; }
  /// Whether halos go straight from a GPU's memory.
  bool mpi_reads_gpu() const { return mpi_reads_gpu_; }

  /// The ranks on this rank's node, itself included.
  int neighbours() const { return neighbours_; }
  /// The last level of cache that this rank's node gives each of them.
  double cache_share() const { return cache_share_; }
  /// The host of this rank, its cores, and its GPU or processor.
  Json describe_rank() const;

  void print_banner();
  /// For the Landau operator, which has its own projection. Throws AgreedError if --kernels names
  /// a variant of `apply`, and says so if it asks for one of all kernels.
  void require_native_apply();
  /// Prints on the root alone.
  void print(const std::string& line) const;
  /// Likewise, and keeps the warning for the record.
  void warn(const std::string& message);
  /// The build, the back end, the hardware and the warnings.
  Json record() const;

  World world;

 private:
  std::shared_ptr<Runtime> runtime_;
  bool speaks_;
  std::string command_;
  std::string hdf5_version_;
  std::string date_;
  double cache_share_ = 0;
  KernelOptions kernels_;
  int neighbours_ = 1;
  Index nodes_ = 1;
  int gpu_sharers_ = 1;
  bool mpi_reads_gpu_ = false;
  Strings bindings_;  // by rank
  Strings devices_;   // likewise; empty on CPUs
  std::string crowding_;
  std::shared_ptr<Strings> warnings_ = std::make_shared<Strings>();
};

}  // namespace kari::app
