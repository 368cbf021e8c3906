#pragma once

#include "app/machine/session.hpp"

namespace kari::app {

/// The value of --memory: a percentage, or bytes with their unit.
class MemoryRequest {
 public:
  /// Throws InputError.
  explicit MemoryRequest(const std::string& typed);

  /// For this rank. A percentage is of its GPU or its node, and the ranks there divide it; or of
  /// ulimit -v, if that is less.
  double bytes(const Session& session) const;
  bool is_percentage() const { return is_percentage_; }
  /// The same however it was typed.
  std::string text() const;

 private:
  double amount_ = 0;
  bool is_percentage_ = false;
};

}  // namespace kari::app
