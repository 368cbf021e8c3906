#pragma once

#include <functional>
#include <string>
#include <vector>

#include "kari/base/settings.hpp"

namespace kari::detail {

/// Kokkos for as long as it lives, for programs that include no Kokkos header.
class Runtime {
 public:
  /// `arguments` are Kokkos's own, such as --kokkos-tools-library. Zero threads leaves their number
  /// to OpenMP. Ranks of a node take its GPUs in turn, unless Kokkos is told otherwise. Throws
  /// Error if a GPU build finds none.
  explicit Runtime(std::vector<std::string> arguments = {}, int threads = 0, int local_rank = 0);
  ~Runtime();
  Runtime(const Runtime&) = delete;
  Runtime& operator=(const Runtime&) = delete;

  /// Of arguments and settings that could not be followed.
  const std::vector<std::string>& warnings() const { return warnings_; }

  static std::string backend();
  /// What KokkosKernels was built on.
  static std::string vendor_library();

  static std::string kokkos_version();
  static bool on_gpu();
  static int host_threads();
  /// Those that OpenMP binds its threads to, if it does. It pins the first thread as it is loaded.
  static std::vector<int> placed_processors();
  /// Those that are compiled.
  static std::vector<Shape> shapes();
  /// The members of a team.
  static int team_size();
  /// Runs body(0) ... body(count - 1) on the host's threads, and rethrows the first exception.
  static void for_each(const char* label, Index count, const std::function<void(Index)>& body);

  /// Shows Kokkos Tools a region for as long as it lives.
  struct Region {
    explicit Region(const char* name);
    ~Region();
    Region(const Region&) = delete;
    Region& operator=(const Region&) = delete;
  };

 private:
  std::vector<std::string> warnings_;
};

}  // namespace kari::detail
