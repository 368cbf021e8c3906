#include "app/bench/logbook.hpp"

#include <algorithm>

#include "app/files/whole_file.hpp"
#include "app/machine/child.hpp"
#include "app/output/folder.hpp"
#include "app/output/report.hpp"
#include "app/text.hpp"

namespace kari::app {
namespace {

constexpr const char *index_name = "study.json", *log_name = "study.log";
constexpr double most_share = 0.25;  // of the time, for one run

void tell(const Experiment& experiment, const std::string& outcome) {
  std::puts(fmt::format("  {:<10} {:<34} {}", experiment.group, experiment.label, outcome).c_str());
  std::fflush(stdout);
}

std::string headline(const Json& record) {
  if (record.contains("fom"))
    return fmt::format("{:.4g} {}", record["fom"].get<double>(),
                       record["fom_unit"].get<std::string>());
  if (!record.contains("peak_gflops_per_second")) return "PASSED";
  return fmt::format("{:.4g} GF/s, {:.4g} GB/s", record["peak_gflops_per_second"].get<double>(),
                     record["triad_gb_per_second"].get<double>());
}

Json read_json(const Path& path) {
  return Json::parse(read_bytes(path, limit::table_bytes), nullptr, false);
}

}  // namespace

Logbook::Logbook(const StudyOptions& options)
    : options_(options),
      out_(options.out.empty() ? Folder::fresh("study") : options.out),
      index_({{"study_version", 1},
              {"seconds", options.seconds},
              {"finished", false},
              {"runs", Json::array()},
              {"left_out", Json::array()}}) {
  claim_folder();
  save_index();
}

void Logbook::claim_folder() {
  std::error_code error;
  create_directories(out_, error);
  if (error)
    throw InputError(fmt::format("cannot use the folder {}: {}", out_.string(), error.message()));
  if (is_empty(out_)) return;
  const Json earlier = exists(out_ / index_name) ? read_json(out_ / index_name) : Json();
  if (!earlier.contains("study_version"))
    throw InputError(out_.string() + " is not empty, and holds no study: choose another --out");
  if (!options_.overwrite)
    throw InputError(out_.string() + " holds a study: choose another --out, or add --overwrite");
  for (const Json& run : earlier.value("runs", Json::array())) {
    if (run.contains("file"))
      std::filesystem::remove(out_ / Path(run["file"].get<std::string>()).filename());
  }
  std::filesystem::remove(out_ / log_name);
}

void Logbook::save_index() const { write_whole(out_ / index_name, json_text(index_)); }

std::string Logbook::last_words() const {
  const std::string log = read_bytes(out_ / log_name, limit::table_bytes);
  return split(std::string(trim(log)), '\n').back();
}

void Logbook::leave_out(const Experiment& experiment, const std::string& reason) {
  index_["left_out"].push_back(
      {{"group", experiment.group}, {"label", experiment.label}, {"reason", reason}});
  save_index();
}

Json Logbook::run(const Experiment& experiment, bool has_record) {
  const double allowed =
      std::min(options_.seconds - watch_.seconds(), most_share * options_.seconds);
  if (experiment.seconds >= allowed) {
    leave_out(experiment, allowed <= 0 ? "the time was up"
                                       : fmt::format("it would take about {:.3g} s, and had {:.3g}",
                                                     experiment.seconds, allowed));
    return {};
  }
  std::string name = experiment.group + "-" + experiment.label;
  std::replace_if(
      name.begin(), name.end(), [](unsigned char c) { return std::isalnum(c) == 0; }, '-');
  const Path file = out_ / (name + ".json");
  Strings arguments = experiment.arguments;
  arguments.insert(arguments.end(), options_.passed_on.begin(), options_.passed_on.end());
  arguments.emplace_back("--alone");
  if (has_record) {
    std::filesystem::remove(file);  // which a killed study can have left unlisted
    arguments.insert(arguments.end(), {"--json", file.string()});
    if (!options_.platform.empty()) arguments.push_back("--platform=" + options_.platform);
  }
  const std::optional<int> status = run_self(arguments, out_ / log_name, allowed);
  std::filesystem::remove(file.string() + WholeFile::draft_suffix);
  if (!status || (*status == 2 && !exists(file))) {
    std::filesystem::remove(file);
    leave_out(experiment,
              status ? last_words() : fmt::format("it was stopped after {:.3g} s", allowed));
    return {};
  }
  Json entry = {{"group", experiment.group}, {"label", experiment.label}, {"passed", *status == 0}};
  if (exists(file)) entry["file"] = file.filename().string();
  index_["runs"].push_back(entry);
  save_index();
  failed_ = failed_ || *status != 0;
  Json record = *status == 0 && has_record ? read_json(file) : Json();
  tell(experiment, *status == 0 ? headline(record)
                                : fmt::format("FAILED with status {}: see {}", *status,
                                              (out_ / log_name).string()));
  return record;
}

int Logbook::close() {
  index_["finished"] = true;
  save_index();
  for (const Json& entry : index_["left_out"])
    tell({entry["group"], entry["label"], {}}, "left out: " + entry["reason"].get<std::string>());
  const Json& runs = index_["runs"];
  const auto records =
      std::count_if(runs.begin(), runs.end(), [](const Json& run) { return run.contains("file"); });
  std::puts(fmt::format("{} record(s) in {:.0f} s are in {}: scripts/report draws them", records,
                        watch_.seconds(), out_.string())
                .c_str());
  return failed_ || records == 0 ? 1 : 0;
}

}  // namespace kari::app
