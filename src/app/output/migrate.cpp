#include "app/output/migrate.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "app/output/report.hpp"
#include "app/text.hpp"

namespace kari::app {

void migrate_deck(nlohmann::json& stored, const nlohmann::json& today) {
  const nlohmann::json later = {
      {"units", "none"}, {"coulomb_log", 1}, {"fixed", false}, {"operator", "lenard-bernstein"}};
  for (const auto& item : today.items()) {
    const auto found = later.find(split(item.key(), '/').back());
    if (found != later.end() && *found == item.value()) stored.emplace(item.key(), item.value());
  }
  // Before format 3, which brought grid.adapt, the Landau operator had tighter defaults.
  if (stored.contains("/grid/adapt") ||
      stored.value("/collisions/operator", nlohmann::json()) != "landau")
    return;
  for (const char* key : {"/solver/tolerance", "/solver/truncation"}) stored[key] = today.at(key);
}

void migrate_progress(Json& progress, const Json& stored, const Deck& deck) {
  progress.emplace("within_step", false);
  progress.emplace("false_heat", std::vector<double>(deck.fields.size()));
  progress.emplace("refinements", std::vector<int>(deck.fields.size()));
  if (progress.contains("grids")) return;
  Json& grids = progress["grids"] = grids_record(deck.grids());
  for (Index f = 0; f < length(deck.fields); ++f) {
    grids[f]["n"] = std::vector(deck.n.begin(), deck.n.end());
    if (deck.plasma() != nullptr) grids[f]["domain"] = stored.at("species").at(f).at("domain");
  }
}

std::string migrate_history(const std::string& stored, const std::string& header) {
  const Strings rows = split(stored, '\n');
  std::string ending, history = header;
  for (Index k = length(split(rows[0], ',')); k < length(split(header, ',')); ++k) ending += ",nan";
  for (Index i = 1; i < length(rows); ++i) {
    if (!rows[i].empty()) history += rows[i] + ending + '\n';
  }
  return history;
}

void migrate_record(Json& record) {
  record.emplace("fom_unit", "cell-steps/s");
  record.emplace("checksum", "");
}

}  // namespace kari::app
