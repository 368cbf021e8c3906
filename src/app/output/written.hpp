#pragma once

#include "app/common.hpp"
#include "kari/base/phases.hpp"

namespace kari::app {

/// The bytes of the files that a run has written, and the time that took, as the root saw them.
struct Written {
  Index bytes = 0;
  double seconds = 0;

  /// Counts what write(path) does.
  template <class Write>
  void add(const Path& path, const Write& write) {
    const Stopwatch watch;
    write(path);
    seconds += watch.seconds();
    std::error_code unseen;  // the folder may be the root's own
    if (const auto size = file_size(path, unseen); !unseen) bytes += static_cast<Index>(size);
  }
};

}  // namespace kari::app
