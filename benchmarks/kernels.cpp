#include "cases.hpp"
#include "kari/kernels/apply.hpp"
#include "kari/kernels/combine.hpp"
#include "kari/kernels/gram.hpp"
#include "kari/kernels/orthonormalize.hpp"
#include "kari/kernels/tridiagonal.hpp"

namespace kari::benchmarks {
namespace {

class Bench {
 public:
  Bench(benchmark::State& state, Size size, KernelOptions options)
      : context_(options), order_(context_.row_order(size.n)), state_(state), size_(size) {}

  void apply_case() {
    time_batch(apply_operator, [&] { return ApplyTask{order_, laplacian(), panel(), panel()}; });
  }

  void factor_case() {
    time_batch(factor, [&] { return factorization(); });
  }

  void solve_case() {
    time_batch(solve, [&] {
      const FactorTask task = factorization();
      factor(context_, {task});
      return SolveJob{order_, task.factors, panel(), panel()};
    });
  }

  void gram_case() {
    std::vector<Matrix> results(size_.batch);
    Matrix* next = results.data();
    time_batch(gram, [&] { return GramJob{order_, {panel()}, panel(), next++}; });
  }

  void combine_case() {
    const Matrix C = Matrix::identity(size_.width);
    time_batch(combine, [&] { return CombineJob{order_, {panel()}, C, panel()}; });
  }

  template <bool nearly_dependent>
  void orthonormalize_case() {
    std::vector<Basis> bases(size_.batch);
    Basis* next = bases.data();
    const auto from_scratch = [&](Context& context, const std::vector<Extension>& extensions) {
      for (Basis& basis : bases) basis.size = 0;
      orthonormalize(context, extensions);
    };
    time_batch(from_scratch, [&] {
      next->order = order_;
      const Columns block = panel();
      Matrix common(1, size_.width);
      std::fill_n(common.data(), common.size(), nearly_dependent ? 1e4 : 0);
      combine(context_, {{order_, {panel(1)}, common, block, true}});
      return Extension{next++, block, 1e-14};
    });
  }

 private:
  template <class Launch, class MakeJob>
  void time_batch(const Launch& launch, const MakeJob& make_job) {
    std::vector<decltype(make_job())> jobs;
    for (Index i = 0; i < size_.batch; ++i) jobs.push_back(make_job());
    time_loop(state_, [&] {
      launch(context_, jobs);
      context_.fence();
    });
  }

  Columns panel(Index width = 0) {
    const Columns columns =
        panels_.emplace_back().reserve(context_, order_, width > 0 ? width : size_.width);
    fill(columns.data, columns.stride * columns.count, length(panels_));
    return columns;
  }

  Operator laplacian() {
    const std::vector<double> ones(size_.n, 1.0);
    const Matrix D = flux_form(ones, std::vector<double>(size_.n, -2.0), ones);
    return Operators{upload(context_, order_, D, panels_.emplace_back())}[0];
  }

  FactorTask factorization() {
    return {order_, laplacian(), {1, -1e6}, panel(factor_columns(order_))};
  }

  Context context_;
  RowOrder order_;
  benchmark::State& state_;
  Size size_;
  std::vector<Panel> panels_;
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
