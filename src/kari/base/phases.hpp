#pragma once

#include <array>
#include <chrono>

namespace kari::detail {

/// The paper's steps K1 to K5, and the assembly that precedes them.
enum class Phase { assemble, grow, project, residual, truncate, conserve };

inline constexpr int phase_count = 6;
inline constexpr std::array<const char*, phase_count> phase_names = {
    "assemble", "K1_grow", "K2_project", "K3_residual", "K4_truncate", "K5_conserve"};
using PhaseSeconds = std::array<double, phase_count>;

class Stopwatch {
 public:
  double seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

}  // namespace kari::detail
