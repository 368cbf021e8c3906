#pragma once

#include "app/bench/repeats.hpp"

namespace kari::app {

/// The record's `rules`: whether a run met those of docs/run-rules.md, and if not, why.
Json judge_by_rules(const BenchOptions& options, const Strings& overrides,
                    const KernelOptions& kernels, const Repeats& repeats);

std::string describe_rules(const Json& rules);

}  // namespace kari::app
