#pragma once

#include "app/input/deck.hpp"
#include "app/machine/session.hpp"

// All that the files of earlier releases need. Each brings one kind of data into today's form, so
// no reader knows another. Snapshots need nothing: a later format has only added to them.
namespace kari::app {

/// A resolved deck, flattened, gets the keys of `today`'s that came later and hold their defaults.
void migrate_deck(nlohmann::json& stored, const nlohmann::json& today);

/// Of a checkpoint, with its stored deck. Before format 3, that deck had the grids in use.
void migrate_progress(Json& progress, const Json& stored, const Deck& deck);
/// Its history gets today's header, and NaN in the columns that came later.
std::string migrate_history(const std::string& stored, const std::string& header);

/// Of `kari bench`.
void migrate_record(Json& record);

}  // namespace kari::app
