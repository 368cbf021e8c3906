#pragma once

#include <nlohmann/json.hpp>

#include "app/input/entry.hpp"
#include "kari/base/phases.hpp"

namespace kari::app {

struct StudyOptions {
  double seconds = 600;
  Path out;
  bool overwrite = false;
  std::string platform;
  int threads = 0;    // the most; zero to choose
  Strings passed_on;  // Kokkos's arguments
};

/// One run of a study.
struct Experiment {
  std::string group;
  std::string label;
  Strings arguments;
  double seconds = 0;  // about how long it will take, if that is known
};

/// A study's folder and its clock. Its index, study.json, is whole and up to date after each run.
class Logbook {
 public:
  explicit Logbook(const StudyOptions& options);

  /// Runs it if there is time, and returns its record: null if it was left out or has none.
  Json run(const Experiment& experiment, bool has_record = true);
  void leave_out(const Experiment& experiment, const std::string& reason);
  const Path& folder() const { return out_; }
  bool has_failed() const { return failed_; }
  /// Prints what was left out, and returns the exit status.
  int close();

 private:
  void claim_folder();
  void save_index() const;
  /// Of the last run.
  std::string last_words() const;

  const StudyOptions& options_;
  Stopwatch watch_;
  Path out_;
  Json index_;
  bool failed_ = false;
};

}  // namespace kari::app
