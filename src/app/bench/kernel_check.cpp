#include "app/bench/kernel_check.hpp"

#include <algorithm>

#include "app/text.hpp"
#include "kari/kernels/check.hpp"
#include "kari/kernels/registry.hpp"

namespace kari::app {

KernelErrors::KernelErrors(const Session& session, std::vector<Index> rows)
    : variants_(session.kernels().variants), errors_(kernel_count) {
  rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
  session.world.together([&] {
    for (const Kernel kernel : all_kernels) {
      double& worst = errors_[static_cast<int>(kernel)];
      for (const Index n : rows)
        worst = std::max(worst, kernel_error(kernel, session.kernels(), n));
    }
  });
  session.world.maximize(errors_);
}

bool KernelErrors::passes(Kernel kernel) const { return (*this)[kernel] <= allowed_kernel_error; }

std::string KernelErrors::name(Kernel kernel) const {
  return name_of(kernel) + "=" + variant_in_use(kernel, variants_[kernel]).name;
}

Strings KernelErrors::complaints() const {
  Strings lines;
  for (const Kernel kernel : all_kernels) {
    if (passes(kernel)) continue;
    lines.push_back(
        fmt::format("the kernel {} is WRONG: it differs from a serial loop by {:.1e}, over {:.0e}",
                    name(kernel), (*this)[kernel], allowed_kernel_error));
  }
  return lines;
}

}  // namespace kari::app
