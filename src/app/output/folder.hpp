#pragma once

#include "app/input/deck.hpp"

namespace kari::app {

namespace file_name {
inline constexpr const char* deck = "deck.json";
inline constexpr const char* summary = "summary.json";
inline constexpr const char* history = "history.csv";
inline constexpr const char* last_snapshot = "final.h5";
inline constexpr const char* checkpoint = "checkpoint.h5";
inline constexpr const char* cell_results = "cell_results.csv";
inline constexpr const char* cell_states = "cell_states.csv";
std::string snapshot(Index number);
}  // namespace file_name

/// What to do with a folder that holds results.
enum class Reuse { refuse, overwrite, restart };

/// A run's folder, locked against other runs for as long as this lives. Throws InputError.
class Folder {
 public:
  /// Creates and locks the folder, and changes nothing in it.
  Folder(Path path, Reuse reuse);
  /// The first of out/NAME, out/NAME-2, ... that does not exist yet.
  static Path fresh(const std::string& name);

  /// Proves the folder writable, marks it as this problem's and clears what the run replaces.
  void claim(const Deck& deck) const;

  const Path& path() const { return path_; }

 private:
  std::vector<Path> results() const;

  Path path_;
  Reuse reuse_;
  std::shared_ptr<void> lock_;
};

}  // namespace kari::app
