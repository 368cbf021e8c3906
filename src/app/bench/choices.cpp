#include "app/bench/choices.hpp"

#include "kari/device/runtime.hpp"
#include "kari/kernels/registry.hpp"

namespace kari::app {

Strings flags_for(const KernelOptions& kernels) {
  Strings flags;
  if (kernels.schedule != Schedule::automatic)
    flags.insert(flags.end(), {"--schedule", name_of(kernels.schedule)});
  if (kernels.shape != Shape::automatic)
    flags.insert(flags.end(), {"--shape", name_of(kernels.shape)});
  if (kernels.teams > 0) flags.insert(flags.end(), {"--teams", std::to_string(kernels.teams)});
  if (!kernels.variants.are_all(VariantNames::native))
    flags.insert(flags.end(), {"--kernels", to_text(kernels.variants)});
  if (kernels.profile) flags.emplace_back("--profile");
  return flags;
}

std::vector<KernelOptions> schedules_and_shapes(const KernelOptions& usual,
                                                const KernelOptions& given) {
  std::vector<Shape> shapes = {usual.shape};
  for (const Shape shape : Runtime::shapes()) {
    if (shape != usual.shape && given.shape == Shape::automatic) shapes.push_back(shape);
  }
  std::vector<Schedule> schedules = {usual.schedule};
  if (given.schedule == Schedule::automatic && given.variants.are_all(VariantNames::native))
    schedules.push_back(usual.schedule == Schedule::fused ? Schedule::phased : Schedule::fused);
  std::vector<KernelOptions> all;
  for (const Shape shape : shapes) {
    for (const Schedule schedule : schedules) {
      KernelOptions& kernels = all.emplace_back(usual);
      kernels.shape = shape;
      kernels.schedule = schedule;
    }
  }
  return all;
}

std::vector<KernelOptions> other_variants(const KernelOptions& base, Kernel kernel) {
  std::vector<KernelOptions> all;
  for (const std::string& name : variant_names(kernel)) {
    if (name == base.variants[kernel] || !find_variant(kernel, name).missing.empty()) continue;
    KernelOptions& kernels = all.emplace_back(base);
    if (kernels.schedule == Schedule::fused) kernels.teams = 0;
    kernels.schedule = Schedule::phased;
    kernels.variants[kernel] = name;
  }
  return all;
}

}  // namespace kari::app
