#include "kari/integrate/full_rank.hpp"
#include "kari/integrate/low_rank.hpp"

namespace kari::detail {

std::unique_ptr<Stepper> make_stepper(Context& context, const Tableau& tableau,
                                      const SolverSettings& settings, Index fields) {
  if (settings.method == Method::full_rank) {
    return std::make_unique<FullRankStepper>(context, tableau, settings, fields);
  }
  return std::make_unique<LowRankStepper>(context, tableau, settings, fields);
}

}  // namespace kari::detail
