#pragma once

#include <atomic>
#include <new>
#include <string_view>

#include "kari/error.hpp"

namespace kari::detail {

/// Any thread or signal handler may set this, to end the step in progress soon. Clear it only
/// between steps. Each cell is then as it was, or has taken its whole step.
[[gnu::visibility("default")]] inline std::atomic<bool> interruption = false;

/// While one of these lives, an interruption waits.
struct Uninterrupted {
  [[gnu::visibility("default")]] static inline std::atomic<int> count = 0;

  Uninterrupted() { ++count; }
  ~Uninterrupted() { --count; }
  Uninterrupted(const Uninterrupted&) = delete;
  Uninterrupted& operator=(const Uninterrupted&) = delete;
};

inline bool hears_interruption() {
  return interruption.load(std::memory_order_relaxed) && Uninterrupted::count == 0;
}

/// A step that ended early through no fault of the equation.
struct UnfinishedStep : Error {
  using Error::Error;
};

struct Interrupted : UnfinishedStep {
  Interrupted() : UnfinishedStep("interrupted") {}
};

struct OutOfMemory : UnfinishedStep {
  using UnfinishedStep::UnfinishedStep;
};

/// Kokkos reports a failed allocation as a plain runtime_error.
inline bool is_out_of_memory(const std::exception& error) {
  return dynamic_cast<const OutOfMemory*>(&error) != nullptr ||
         dynamic_cast<const std::bad_alloc*>(&error) != nullptr ||
         std::string_view(error.what()).find("failed to allocate") != std::string_view::npos;
}

inline void throw_if_interrupted() {
  if (hears_interruption()) throw Interrupted();
}

}  // namespace kari::detail
