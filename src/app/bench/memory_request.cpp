#include "app/bench/memory_request.hpp"

#include <algorithm>
#include <map>

#include "app/machine/system.hpp"
#include "app/text.hpp"
#include "kari/device/gpu.hpp"

namespace kari::app {

MemoryRequest::MemoryRequest(const std::string& typed) {
  static const std::map<std::string, double> units =
      {{"%", 1},        {"mb", 1e6},     {"gb", 1e9},     {"tb", 1e12},
       {"mib", 0x1p20}, {"gib", 0x1p30}, {"tib", 0x1p40}, {"m", 0x1p20},
       {"g", 0x1p30},   {"t", 0x1p40}};  // the last three as Slurm reads them
  char* rest = nullptr;
  const double number = std::strtod(typed.c_str(), &rest);
  const auto unit = units.find(lower(trim(rest)));
  if (unit == units.end() || !(number > 0 && number < 1e15)) {
    throw InputError("--memory must be a share such as 25%, or a size such as 8GB or 512MiB, not " +
                     quote(typed));
  }
  amount_ = number * unit->second;
  is_percentage_ = unit->first == "%";
  if (is_percentage_ && amount_ > 100) throw InputError("--memory cannot be over 100%");
}

double MemoryRequest::bytes(const Session& session) const {
  if (!is_percentage_) return amount_;
  return amount_ / 100 *
         (Runtime::on_gpu() ? gpu_in_use().bytes / session.gpu_sharers()
                            : std::min(address_space(), installed_bytes() / session.neighbours()));
}

std::string MemoryRequest::text() const {
  return is_percentage_ ? fmt::format("{:g}%", amount_) : fmt::format("{:g}GB", amount_ / 1e9);
}

}  // namespace kari::app
