#include "cases.hpp"
#include "kari/device/copies.hpp"
#include "kari/kernels/tridiagonal/chunks.hpp"
#include "kari/kernels/tridiagonal/cyclic_reduction.hpp"
#include "kari/step/basis/open.hpp"
#include "kari/step/schedule/scheduler.hpp"
#include "kari/step/time_control.hpp"

namespace kari::benchmarks {
namespace {

enum class Pass { tiles, parts, sum };

/// One launch over all operations of a batch, as the phased schedule makes it.
template <class Operation, class Stored, Pass pass>
struct OverBatch {
  const Stored* operations;
  int pieces;

  template <class Crew>
  KOKKOS_FUNCTION void operator()(const Crew& crew, Index item) const {
    const Operation operation{operations[item / pieces]};
    const auto piece = static_cast<int>(item % pieces);
    if constexpr (pass == Pass::tiles) sweep(crew, piece, operation);
    if constexpr (pass == Pass::parts) operation(crew, piece, pieces);
    if constexpr (pass == Pass::sum) operation.shares().add_up(crew, piece, pieces);
  }
};

template <class Stored>
class Operations {
 public:
  template <class Make>
  Operations(const Device& device, Index count, const Make& make)
      : device_(device), list_(device.exec, "kari::benchmark::operations", count) {
    std::generate_n(list_.write(), count, make);
    list_.lend_to_read();
  }

  template <class Operation = Stored, Pass pass = Pass::tiles>
  void launch() const {
    const int blocks = list_.read()->order.blocks;
    const int pieces = pass == Pass::tiles ? blocks : Phased::parts_for(blocks);
    device_.launch("kari::benchmark::kernel", length(list_.view()) * pieces,
                   OverBatch<Operation, Stored, pass>{list_.view().data(), pieces});
  }

  void multiply(Vendor& vendor) const {
    if (device_.provider == Provider::native) return launch();
    for (Index i = 0; i < length(list_.view()); ++i) vendor(list_.read()[i]);
  }

 private:
  Device device_;
  Mirrored<Stored> list_;
};

class Bench {
 public:
  Bench(benchmark::State& state, Size size, KernelOptions options)
      : device_({}, options),
        order_(device_.row_order(size.n)),
        state_(state),
        batch_(size.batch),
        width_(static_cast<int>(size.width)) {}

  void apply_case() {
    const Operations<Apply> all(device_, batch_, [&] {
      return Apply{order_, laplacian(), tall(), tall()};
    });
    time([&] { all.launch(); });
  }

  void factor_case() {
    const Operations<ShiftedSystem> all(device_, batch_, [&] { return system(); });
    time([&] { factor(all); });
  }

  void solve_case() {
    const Operations<ShiftedSystem> all(device_, batch_, [&] { return system(); });
    factor(all);
    time([&] {
      all.launch<Condense>();
      all.launch<SolveRing, Pass::parts>();
      all.launch<Expand>();
    });
  }

  void gram_case() {
    const Operations<Gram> all(device_, batch_, [&] {
      return Gram{order_, {tall()}, {tall()}, filled(padded(width_) * width_, order_.blocks)};
    });
    time([&] {
      all.multiply(vendor_);
      if (device_.provider == Provider::native && order_.blocks > 1) all.launch<Gram, Pass::sum>();
    });
  }

  void combine_case() {
    const Operations<Combine> all(device_, batch_, [&] {
      return Combine{order_, {tall()}, {filled(padded(width_), width_), width_}, {}, tall()};
    });
    time([&] { all.multiply(vendor_); });
  }

  /// The columns stand in the fields of a batch, whose second axis is next to empty.
  template <bool nearly_dependent>
  void orthonormalize_case() {
    const Layout layout = plan_layout({device_.shape, device_.provider, Schedule::phased},
                                      Method::adaptive, batch_, {{order_.n, 3}}, batch_);
    Scheduler scheduler(device_.exec, layout, steady_tableau, {}, {});
    scheduler.make_room({2 * width_, 2 * width_});
    const Small common(filled(padded(1), width_), 1);
    Kokkos::deep_copy(common.values(), nearly_dependent ? 1e4 : 0);
    const Block noise = tall(), shared = columns(tall(), 0, 1);
    for (Index field = 0; field < batch_; ++field) {
      const auto vectors = [&](int axis) {
        return columns(panel(scheduler.work().fields.vectors[axis], field), 0, width_);
      };
      vendor_(Combine{order_, {shared}, common, {}, vectors(0), false, noise});
      upload(device_, Matrix(3, width_), vectors(1));
      scheduler.widths.write()[field] = {{width_, width_}, {width_, width_}};
    }
    time([&] {
      scheduler.run_phased([](const CellProgress&) { return true; },
                           [](const Phased& run) {
                             run.cells(Admit());
                             run.axes(OpenAfresh{Span::Of::field, 0});
                             extend_bases(run);
                           });
    });
  }

 private:
  template <class Work>
  void time(const Work& work) {
    time_loop(state_, [&] {
      work();
      device_.exec.fence();
    });
  }

  static void factor(const Operations<ShiftedSystem>& all) {
    all.launch<Eliminate>();
    all.launch<FactorRing, Pass::parts>();
  }

  Block filled(Index rows, Index cols) {
    Block block = panel(panels_.emplace_back(allocate_panels("kari::benchmark", rows, cols, 1)), 0);
    fill(block.data(), rows * cols, length(panels_));
    return block;
  }

  Block tall() { return filled(order_.stride(), width_); }

  Operator laplacian() {
    Matrix D(order_.n, Operator::column_count);
    std::fill_n(D.column(Operator::diffusion), order_.n, 1.0);
    return {panel(panels_.emplace_back(upload(device_, "kari::benchmark", D)), 0)};
  }

  ShiftedSystem system() {
    return {order_,
            {laplacian().values},
            Shifts::single({1, -1e6}, width_),
            filled(order_.stride(), ShiftedSystem::factor_columns(1)),
            filled(order_.chunks(), ShiftedSystem::ring_columns(width_)),
            tall(),
            tall()};
  }

  Device device_;
  Vendor vendor_{device_};
  RowOrder order_;
  benchmark::State& state_;
  Index batch_;
  int width_;
  std::vector<Panels> panels_;
};

}  // namespace

void add_kernel_cases() {
  const std::pair<Kernel, void (Bench::*)()> kernels[] = {
      {Kernel::apply, &Bench::apply_case},
      {Kernel::factor, &Bench::factor_case},
      {Kernel::solve, &Bench::solve_case},
      {Kernel::gram, &Bench::gram_case},
      {Kernel::combine, &Bench::combine_case},
      {Kernel::orthonormalize, &Bench::orthonormalize_case<false>},
      {Kernel::orthonormalize_krylov, &Bench::orthonormalize_case<true>}};
  for (const auto& entry : kernels) {
    const auto add = [&](const char* name, KernelOptions options) {
      add_cases(entry.first, name,
                [options, run = entry.second](benchmark::State& state, Size size) {
                  (Bench(state, size, options).*run)();
                });
    };
    add("native", {});
    if (entry.first >= Kernel::gram) add("vendor", {Shape::automatic, Provider::vendor});
  }
}

}  // namespace kari::benchmarks
