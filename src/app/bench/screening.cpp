#include "app/bench/screening.hpp"

#include <algorithm>
#include <map>

namespace kari::app {

namespace {

std::map<std::string, std::vector<int>> by_host(const Json& by_rank,
                                                const std::vector<int>& ranks) {
  std::map<std::string, std::vector<int>> hosts;
  for (const int rank : ranks) hosts[by_rank[rank]["host"].get<std::string>()].push_back(rank);
  return hosts;
}

}  // namespace

Screening::Screening(Json ranks, double slow_by) : by_rank(std::move(ranks)), percent(slow_by) {
  std::vector<double> seconds;
  std::map<std::string, Index> votes;
  for (const Json& rank : by_rank) {
    seconds.push_back(rank["seconds"]);
    const std::string checksum = rank["checksum"];
    if (2 * ++votes[checksum] > length(by_rank)) usual_checksum = checksum;
  }
  // The lower of two middle values, so that one of two ranks can stand out.
  std::sort(seconds.begin(), seconds.end());
  usual_seconds = seconds[(seconds.size() - 1) / 2];
  for (const Json& rank : by_rank) {
    if (rank["seconds"].get<double>() > (1 + percent / 100) * usual_seconds)
      slow.push_back(rank["rank"]);
    if (rank["checksum"] != usual_checksum || !rank["repeats_agree"].get<bool>())
      differing.push_back(rank["rank"]);
  }
}

std::string Screening::describe() const {
  std::string text = fmt::format(
      "screened {} rank(s): {} over {:g}% slower than the median of {:.4g} s, {} with another "
      "answer{}",
      by_rank.size(), slow.size(), percent, usual_seconds, differing.size(),
      usual_checksum.empty() ? ", as no answer has a majority" : "");
  for (const auto& [host, ranks] : by_host(by_rank, slow)) {
    Strings parts;
    for (const int rank : ranks)
      parts.push_back(fmt::format("rank {} takes {:.3g} times as long", rank,
                                  by_rank[rank]["seconds"].get<double>() / usual_seconds));
    text += fmt::format("\nSLOW {} {}", host, fmt::join(parts, ", "));
  }
  for (const auto& [host, ranks] : by_host(by_rank, differing)) {
    Strings parts;
    for (const int rank : ranks) {
      const Json& own = by_rank[rank];
      parts.push_back(fmt::format("rank {} {}", rank,
                                  own["repeats_agree"].get<bool>()
                                      ? "has " + own["checksum"].get<std::string>()
                                      : "changed between repeats"));
    }
    text += fmt::format("\nDIFFERS {} {}", host, fmt::join(parts, ", "));
  }
  return text;
}

Json Screening::record() const {
  return {{"slow_by_percent", percent},
          {"median_seconds", usual_seconds},
          {"slow", slow},
          {"differing", differing}};
}

}  // namespace kari::app
