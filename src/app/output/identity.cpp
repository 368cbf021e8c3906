#include "app/output/identity.hpp"

#include <algorithm>

#include "app/input/entry.hpp"
#include "app/output/migrate.hpp"

namespace kari::app {
namespace {

bool may_change(const std::string& key) {
  const std::string last = key.substr(key.rfind('.') + 1);
  const Strings free = {"title",
                        "adapt",
                        "finest_speed",
                        "end",
                        "every",
                        "checkpoint_steps",
                        "checkpoint_seconds",
                        "chunk",
                        "max_iterations",
                        "max_basis",
                        "basis",
                        "file",
                        "table"};
  return std::count(free.begin(), free.end(), last) > 0 || key.rfind("output.times", 0) == 0;
}

/// Of a key such as species.0.domain.1.0, where the last number is the end. A chosen domain may
/// change in any way, and a given one may widen.
bool may_move(const Strings& key, const nlohmann::json& before, const nlohmann::json& now,
              const Deck& deck) {
  if (key.size() != 5 || key[0] != "species" || key[2] != "domain" || !before.is_number() ||
      !now.is_number())
    return false;
  return !deck.fields[std::stoul(key[1])].has_domain ||
         (key[4] == "0" ? now < before : now > before);
}

}  // namespace

std::string identity(const Deck& deck) {
  Json json = Json::parse(deck.resolved);
  json["data_checksum"] = fmt::format("{:016x}", deck.data_checksum);
  return json.dump(2) + "\n";
}

void check_same_problem(const std::string& stored, const Path& file, const Deck& deck) {
  const auto parsed = nlohmann::json::parse(stored, nullptr, false);
  if (!parsed.is_object()) throw InputError(file.string() + " is damaged: its deck is not JSON");
  nlohmann::json before = parsed.flatten(), now = nlohmann::json::parse(identity(deck)).flatten();
  migrate_deck(before, now);
  const auto shown = [](const nlohmann::json& flat, const std::string& pointer) {
    return flat.contains(pointer) ? flat[pointer].dump() : "not set";
  };
  for (const nlohmann::json* side : {&now, &before}) {
    for (const auto& item : side->items()) {
      const std::string& pointer = item.key();
      std::string key = pointer.substr(std::min<std::size_t>(1, pointer.size()));
      std::replace(key.begin(), key.end(), '/', '.');
      if (may_change(key) || shown(before, pointer) == shown(now, pointer)) continue;
      if (may_move(split(key, '.'), before.value(pointer, nlohmann::json()),
                   now.value(pointer, nlohmann::json()), deck))
        continue;
      throw InputError(fmt::format("{} is from another problem: {} is {} there and {} here",
                                   file.string(), key, shown(before, pointer),
                                   shown(now, pointer)));
    }
  }
}

}  // namespace kari::app
