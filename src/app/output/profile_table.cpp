#include "app/output/profile_table.hpp"

#include <nlohmann/json.hpp>

namespace kari::app {

Json profile_record(const KernelProfile& profile) {
  Json rows;
  for (int row = 0; row < profile_rows; ++row) {
    const RowTotal& total = profile[row];
    if (ProfileRow{row} > ProfileRow::reduced && total.seconds == 0) continue;
    rows[std::string(name_of(ProfileRow{row}))] = {{"calls", total.calls},
                                                   {"seconds", total.seconds},
                                                   {"flops", total.cost.flops},
                                                   {"bytes", total.cost.bytes}};
  }
  return rows;
}

std::string profile_table(const Json& record) {
  const Json& rows = record.at("kernel_profile");
  double all = 0;
  for (const Json& row : rows) all += row.at("seconds").get<double>();
  std::string text =
      fmt::format("  {:<14} {:<10} {:>9} {:>9} {:>6} {:>9} {:>9} {:>8} {:>8}\n", "kernel",
                  "variant", "calls", "seconds", "share", "flops", "bytes", "GF/s", "GB/s");
  for (const auto& item : rows.items()) {
    const Json& row = item.value();
    const double seconds = row.at("seconds"), flops = row.at("flops"), bytes = row.at("bytes");
    const auto rate = [&](double count) { return seconds > 0 ? 1e-9 * count / seconds : 0; };
    text += fmt::format(
        "  {:<14} {:<10} {:>9} {:>9.3g} {:>5.1f}% {:>9.2e} {:>9.2e} {:>8.2f} {:>8.2f}\n",
        item.key(), record.at("kernel_variants").value(item.key(), ""),
        row.at("calls").get<Index>(), seconds, all > 0 ? 100 * seconds / all : 0, flops, bytes,
        rate(flops), rate(bytes));
  }
  return text + fmt::format("  {:.3g} s were profiled, in the {} schedule and the {} shape", all,
                            record.at("schedule").get<std::string>(),
                            record.at("shape").get<std::string>());
}

}  // namespace kari::app
