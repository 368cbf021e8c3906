#include "app/output/progress.hpp"

#include <unistd.h>
#include <algorithm>

namespace kari::app {

namespace {

std::string as_clock_time(double seconds) {
  const auto whole = static_cast<Index>(std::ceil(std::min(seconds, 1e12)));
  return fmt::format("{}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60);
}

}  // namespace

ProgressLine::ProgressLine(const World& world, double interval_seconds, double done)
    : visible_(world.root() && interval_seconds > 0),
      on_terminal_(isatty(STDERR_FILENO) == 1),
      interval_(on_terminal_ ? 0.1 : interval_seconds),
      done_at_start_(done),
      next_update_(on_terminal_ ? 0 : interval_) {}

void ProgressLine::erase() const {
  if (visible_ && on_terminal_) std::fputs("\r\033[K", stderr);
}

void ProgressLine::update(double done, const std::string& detail) {
  const double seconds = since_start_.seconds();
  if (!visible_ || seconds < next_update_ || !(done > done_at_start_)) return;
  next_update_ = seconds + interval_;
  done = std::min(done, 1.0);
  const std::string line =
      fmt::format("{:.0f}% done, {} left: {}", std::floor(100 * done),
                  as_clock_time(seconds * (1 - done) / (done - done_at_start_)), detail);
  std::fprintf(stderr, on_terminal_ ? "\r\033[K%s" : "progress: %s\n", line.c_str());
}

}  // namespace kari::app
