#pragma once

#include <algorithm>

#include "kari/integrate/stages.hpp"
#include "kari/integrate/stepper.hpp"
#include "kari/kernels/orthonormalize.hpp"

namespace kari::detail {

struct AxisWorkspace {
  Basis basis;
  Index projected = 0;  // the columns that the system's matrices Uᵀ D U cover
  Panel candidates{"kari::step::candidates"};
  Panel factors{"kari::step::factors"};
  Range forward = {};  // the newest blocks of the extended Krylov space
  Range backward = {};
};

/// What one field needs during a step. A batch reuses the workspaces from chunk to chunk.
struct Workspace {
  Step* step = nullptr;
  PerAxis<AxisWorkspace> axes;
  DenseSystem system;
  Stages stages;
  double operator_size = 0;

  Operators operators(int axis) const { return step->equation.operators[axis]; }
  /// A stage's core, with its rows on the given axis.
  Matrix oriented(int axis, int stage) const {
    return axis == 0 ? stages.values[stage] : transpose(stages.values[stage]);
  }
};

/// The fields that are still being worked on, and what is common to them.
struct Batch {
  Context& context;
  const Tableau& tableau;
  const SolverSettings& settings;
  std::vector<Workspace*> members;

  /// Serially: visit(workspace, axis).
  template <class Visit>
  void each_axis(const Visit& visit) const {
    for (Workspace* work : members) {
      for (int axis = 0; axis < 2; ++axis) visit(*work, axis);
    }
  }

  /// On the host's threads: visit(workspace, index in members). A SolveError fails that step alone.
  template <class Visit>
  void in_parallel(const char* label, const Visit& visit) const {
    Context::for_each(label, length(members),
                      [&](Index i) { attempt(*members[i]->step, [&] { visit(*members[i], i); }); });
  }

  /// Drops the members that have failed, and those for which done(workspace) holds.
  template <class Done>
  void drop(const Done& done) {
    const auto leaves = [&](Workspace* work) { return work->step->failed() || done(*work); };
    members.erase(std::remove_if(members.begin(), members.end(), leaves), members.end());
  }
  void drop_failed() {
    drop([](const Workspace&) { return false; });
  }
};

}  // namespace kari::detail
