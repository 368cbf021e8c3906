#pragma once

#include "kari/step/schedule/batch_layout.hpp"
#include "kari/step/schedule/fused.hpp"
#include "kari/step/schedule/phased.hpp"

namespace kari::detail {

/// Owns a batch's Views, and runs programs on its cells. A program is called with a schedule.
class Scheduler {
 public:
  /// It takes over the memory of `spent`, which must be of the same layout and kind of tableau.
  Scheduler(const ExecutionSpace& exec, const Layout& planned, const Tableau& tableau,
            const SolverSettings& settings, const Equation& equation, Workspace spent = {});

  const Workspace& work() const { return work_; }
  const Workspace* work_on_device() const { return work_.on_device(); }
  const RowOrder& order(Index field, int axis) const {
    return orders_.read()[field % layout.species()][axis];
  }

  void set_equation(const Equation& equation);
  /// Tighter than the settings asked for, from now on.
  void set_accuracy(const Options& accuracy);
  /// Widens the Views if need be. The fields keep their columns.
  void reserve(Capacity needed);
  /// After a GPU's memory has run out: frees the workspace, which from now on is for half as many
  /// cells. Returns false if it cannot be smaller.
  bool halve_workspace();
  /// Of the fields and the workspace.
  double view_bytes() const;

  template <class Program>
  void run(const char* label, const Program& program) {
    if (layout.kernels.schedule == Schedule::fused) return run_fused(label, program);
    run_phased([](const CellProgress&) { return true; }, program);
  }

  /// For a program that changes no cell's progress and no report, which then need no copying back.
  template <class Program>
  void inspect(const char* label, const Program& program) {
    inspecting_ = true;
    run(label, program);
    inspecting_ = false;
  }

  template <class Program>
  void run_fused(const char* label, const Program& program) {
    modify_device();
    const RowTimer::Scope scope(row_timer, ProfileRow::untimed);  // until share_out() knows better
    const Stopwatch watch;
    const Queue queue{
        tickets_,
        Unmanaged<WorkerSeconds*>(laps_.view().data(), std::min<Index>(cell_slots_, layout.cells)),
        first_ticket_};
    device.launch(label, queue.seconds.size(),
                  FusedKernel<Program>{work_.on_device(), queue, program});
    first_ticket_ += layout.cells;
    share_out(watch.seconds());
  }

  /// On each group of cells that has a wanted one.
  template <class Wanted, class Program>
  void run_phased(const Wanted& wanted, const Program& program) {
    const std::vector<Group> groups = groups_with(wanted);
    modify_device();
    PhaseTimer timer(device.exec, phase_seconds);
    const RowTimer::Scope scope(row_timer, ProfileRow::control);
    for (const Group& group : groups) {
      program(Phased{device, work_, progress_, answer_, variants_, timer, row_timer, most_blocks_,
                     group.first, group.count, group.has_fallback});
    }
  }

  /// Before a kernel that is no program reads or writes these.
  void modify_device();

  /// Of all that ran since the last clear_profile(), with the seconds of when row_timer was
  /// running.
  KernelProfile profile() const;
  void clear_profile();

  const Layout layout;
  const Device device;
  RowTimer row_timer{device.exec};
  Mirrored<CellProgress> cells;
  Mirrored<double> states;
  Mirrored<Widths> widths;
  Mirrored<StepReport> reports;
  Mirrored<Measurement> measurements;
  PhaseSeconds phase_seconds = {};
  /// If set, it is asked before the fields are widened.
  std::function<double()> free_bytes;

 private:
  struct Group {
    Index first;
    int count;
    bool has_fallback;
  };

  std::vector<Group> groups_with(const std::function<bool(const CellProgress&)>& wanted) const;
  void free_workspace();
  void move_fields(const Fields& wider);
  /// Divides a fused launch's time among the phases and rows as its workers spent theirs.
  void share_out(double seconds);

  DeviceCopy<Workspace> work_;
  Mirrored<PerAxis<RowOrder>> orders_;
  Mirrored<Progress> progress_;
  Mirrored<int> answer_;
  Mirrored<WorkerSeconds> laps_;
  Mirrored<KernelProfile> counts_;
  Array<Index*> tickets_;
  Index first_ticket_ = 0;
  ChosenVariants variants_;
  PerAxis<RowOrder> longest_;
  int cell_slots_ = layout.cell_slots;
  double slot_bytes_ = 0;
  int most_blocks_ = 1;
  bool inspecting_ = false;
};

}  // namespace kari::detail
