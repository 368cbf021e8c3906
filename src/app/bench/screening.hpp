#pragma once

#include <nlohmann/json.hpp>

#include "app/machine/session.hpp"

namespace kari::app {

/// What --screen finds among ranks that have all done the same work.
struct Screening {
  /// A rank is slow if it takes `slow_by` percent longer than the median rank.
  Screening(Json ranks, double slow_by);

  /// A line for each host with a rank that is slow or that differs.
  std::string describe() const;
  Json record() const;

  Json by_rank;
  double percent;
  double usual_seconds;
  std::string usual_checksum;  // empty if no answer has a majority
  std::vector<int> slow;
  std::vector<int> differing;
};

}  // namespace kari::app
