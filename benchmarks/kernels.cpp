#include <functional>
#include <optional>

#include "cases.hpp"
#include "kari/device/copies.hpp"
#include "kari/device/runtime.hpp"
#include "kari/kernels/batch.hpp"

namespace kari::benchmarks {
namespace {

/// The operands of each kind of work. Memory offers filled(), laplacians() and system().
template <class Memory>
struct OperandsOf {
  Memory& memory;
  RowOrder order;
  int width;

  Block tall(int cols) const { return memory.filled(order.stride(), cols); }
  SmallMatrix square() const { return {memory.filled(padded(width), width), width}; }

  // These two have an operator for each stage of DIRK3, as a step of collisions has.
  Projection project() const {
    return Projection::bordering(order, tall(width), 0, memory.laplacians(order, max_stages), 0,
                                 memory.filled(max_stages * padded(width) * width, order.blocks));
  }
  Residual residual() const {
    return {order,      tall(width), memory.laplacians(order, max_stages),
            square(),   square(),    {width / 3, 2 * width / 3, width},
            tall(width)};
  }
  Application apply() const {
    return {order, memory.laplacians(order, 1)[0], tall(width), tall(width)};
  }
  ShiftedSystem solve() const {
    return memory.system(order, memory.laplacians(order, 1), Shifts::single({1, -1e6}, width),
                         tall(width), tall(width));
  }
  Gram gram() const {
    return Gram::of(order, tall(width), {tall(width)},
                    memory.filled(padded(width) * width, order.blocks));
  }
  Combine combine() const { return Combine::product(order, tall(width), square(), tall(width)); }
};

/// Blocks that have only a size.
struct NoMemory {
  static Block filled(Index rows, Index cols) { return Block(nowhere, rows, cols); }
  static Operators laplacians(const RowOrder& order, int count) {
    return {filled(order.stride(), Operator::column_count * count)};
  }
  static ShiftedSystem system(const RowOrder& order, Operators D, const Shifts& shifts, Block b,
                              Block x) {
    return {order, D, shifts, b, x, {}, {}};
  }

  static inline double nowhere[1];
};

struct RandomMemory : OperandMemory {
  using OperandMemory::OperandMemory;

  Block filled(Index rows, Index cols) {
    Block result = block(rows, cols);
    fill(result.data(), rows * cols, ++seed);
    return result;
  }

  Operators laplacians(const RowOrder& order, int count) {
    Matrix D(order.n, Operator::column_count * count);
    for (int k = 0; k < count; ++k)
      std::fill_n(D.column(Operator::column_count * k + Operator::diffusion), order.n, 1.0);
    const Block values = block(order.stride(), D.cols());
    upload(device, D, values);
    return {values};
  }

  Index seed = 0;
};

/// One launch over all blocks of a batch of operations, as the phased schedule makes it.
template <class Operation>
struct OverBatch {
  const Operation* operations;
  int pieces;
  bool adds_up;

  template <class Worker>
  KOKKOS_FUNCTION void operator()(Worker worker, Index item) const {
    const Operation& operation = operations[item / pieces];
    const auto piece = static_cast<int>(item % pieces);
    if constexpr (is_sum<Operation>) {
      if (adds_up) return operation.partial_sums().add_up(worker, piece, pieces);
    }
    run_block(worker, piece, operation);
  }
};

class Bench {
 public:
  Bench(benchmark::State& state, Size size, const KernelOptions& options)
      : memory_(Device({}, options.shape)),
        of_{memory_, memory_.device.row_order(size.n), static_cast<int>(size.width)},
        variants_(options.variants),
        state_(state),
        batch_(size.batch) {}

  void time(Work work) {
    switch (work) {
      case Work::project:
        return time_kernel(&Of::project);
      case Work::residual:
        return time_kernel(&Of::residual);
      case Work::apply:
        return time_kernel(&Of::apply);
      case Work::solve:
        return time_kernel(&Of::solve);
      case Work::orthogonalize:
        return time_orthogonalize(of_.width);
      case Work::qr:
        return time_orthogonalize(0);
      case Work::gram:
        return time_product(&Of::gram);
      case Work::combine:
        return time_product(&Of::combine);
    }
  }

 private:
  using Of = OperandsOf<RandomMemory>;

  template <class Make>
  auto many(const Make& make) const {
    std::vector<std::invoke_result_t<Make, Of>> list;
    for (Index k = 0; k < batch_; ++k) list.push_back(std::invoke(make, of_));
    return list;
  }

  template <class Call>
  void time_call(const Call& call) {
    time_loop(state_, [&] {
      call();
      memory_.device.exec.fence();
    });
  }

  template <class Form>
  void time_kernel(Form (Of::*make)() const) {
    const KernelBatch<Form> batch(memory_.device, variants_, many(make));
    time_call([&] { batch.run(); });
  }

  template <class Operation>
  void time_product(Operation (Of::*make)() const) {
    const Device& device = memory_.device;
    const std::vector<Operation> list = many(make);
    void* held = memory_.block(divide_up(sizeof(Operation), sizeof(double)), batch_).data();
    copy_to_device(device.exec, held, list.data(), list.size() * sizeof(Operation));
    const auto launch = [&](int pieces, bool adds_up) {
      device.launch("kari::benchmark::product", batch_ * pieces,
                    OverBatch<Operation>{static_cast<Operation*>(held), pieces, adds_up});
    };
    time_call([&] {
      launch(of_.order.blocks, false);
      if (is_sum<Operation> && of_.order.blocks > 1) launch(parts_for(of_.order.blocks), true);
    });
  }

  /// Each basis starts from `known` columns, which an untimed call finds.
  void time_orthogonalize(int known) {
    const int count = of_.width;
    const auto nearly_dependent = [&] {
      const SmallMatrix common(memory_.block(padded(1), count), 1);
      Kokkos::deep_copy(common.values().view(), 1e4);
      Block Z = of_.tall(count);
      launch_blocks(memory_.device, "kari::benchmark::mix",
                    Combine::product(of_.order, of_.tall(1), common, Z).plus(Z));
      return Z;
    };
    const auto list = many([&](const Of& of) {
      return memory_.orthogonalization(of.order, of.tall(known + count), nearly_dependent());
    });
    const auto extend = [&](const KernelBatch<Orthogonalization>& batch, int size) {
      BasisState start;
      start.size = size;
      start.extension = {1e-10, Reach::span, 0, true, count};
      std::fill_n(batch.states.write(), batch_, start);
      batch.run();
    };
    memory_.pick_all();
    if (known > 0) {
      auto first = list;
      for (Orthogonalization& one : first) one.Z = of_.tall(count);
      extend({memory_.device, "native", first}, 0);
    }
    // Every column is taken, so the picks stay a permutation of them.
    const KernelBatch<Orthogonalization> batch(memory_.device, variants_, list);
    time_call([&] { extend(batch, known); });
    if (batch.states.read()[0].size != known + count) state_.SkipWithError("a column was dropped");
  }

  RandomMemory memory_;
  Of of_;
  VariantNames variants_;
  benchmark::State& state_;
  Index batch_;
};

}  // namespace

Cost cost_of(Work work, Size size) {
  NoMemory memory;
  const OperandsOf<NoMemory> of{memory, {size.n, Shape::simd}, static_cast<int>(size.width)};
  const double width = of.width;
  switch (work) {
    case Work::project:
      return of.project().cost();
    case Work::residual:
      return of.residual().cost();
    case Work::apply:
      return of.apply().cost();
    case Work::solve:
      return of.solve().cost();
    case Work::orthogonalize:
      return Orthogonalization::cost(size.n, width, width, width);
    case Work::qr:
      return Orthogonalization::cost(size.n, 0, width, width);
    case Work::gram:
      return of.gram().cost();
    default:
      return of.combine().cost();
  }
}

void add_kernel_cases() {
  const std::pair<Work, std::optional<Kernel>> all[] = {
      {Work::project, Kernel::apply},
      {Work::residual, Kernel::apply},
      {Work::apply, Kernel::apply},
      {Work::solve, Kernel::solve},
      {Work::orthogonalize, Kernel::orthogonalize},
      {Work::qr, Kernel::orthogonalize},
      {Work::gram, {}},
      {Work::combine, {}}};
  for (const auto& [work, kernel] : all) {
    for (const std::string& name :
         kernel ? variant_names(*kernel) : std::vector<std::string>{"native"}) {
      if (kernel && !find_variant(*kernel, name).missing.empty()) continue;
      for (const Shape shape : Runtime::shapes()) {
        KernelOptions options{shape};
        if (kernel) options.variants[*kernel] = name;
        add_cases(work, name, shape, [options, timed = work](benchmark::State& state, Size size) {
          Bench(state, size, options).time(timed);
        });
      }
    }
  }
}

}  // namespace kari::benchmarks
