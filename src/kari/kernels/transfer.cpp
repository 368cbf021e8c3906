#include "kari/kernels/transfer.hpp"

#include "kari/kernels/launch.hpp"

namespace kari::detail {
namespace {

/// Runs Body::run(task, position, row) on every stored position.
template <class Body>
struct OverRows {
  template <class Task>
  KOKKOS_FUNCTION static Index parts(const Task& /*task*/) {
    return 1;
  }

  template <class Task, class Lanes>
  KARI_INLINE static void run(const Task& task, const Strip<Lanes> strip, Index /*part*/) {
    for (int lane = 0; lane < Lanes::width; ++lane) {
      const Index first = (strip.chunk() + lane) * strip.order.depth - strip.order.padding();
      for (int j = 0; j < strip.order.depth; ++j)
        Body::run(task, strip.position(j) + lane, first + j);
    }
  }
};

struct ImportTask : TransferTask {
  double* divisors;
};

struct FindDivisors {
  const ImportTask* tasks;
  Index columns;

  KOKKOS_FUNCTION void operator()(const Team& team) const {
    const ImportTask task = tasks[team.league_rank() / columns];
    const Index column = team.league_rank() % columns;
    if (column >= task.stored.count) return;
    double largest = 0;
    Kokkos::parallel_reduce(
        Kokkos::TeamVectorRange(team, task.order.n),
        [&](Index row, double& most) {
          const double value = task.natural[column][row], size = value < 0 ? -value : value;
          if (!(size <= most)) most = size < infinity ? size : double{infinity};
        },
        Kokkos::Max<double>(largest));
    Kokkos::single(Kokkos::PerTeam(team), [&] {
      task.divisors[column] = largest > 1e-300 ? math::exp2(math::floor(math::log2(largest))) : 1;
    });
  }
};

struct Import {
  KARI_INLINE static void run(const ImportTask& task, Index position, Index row) {
    const double weight = task.weights != nullptr ? task.weights[position] : 1;
    for (Index j = 0; j < task.stored.count; ++j) {
      task.stored[j][position] = row < 0 ? 0 : task.natural[j][row] / task.divisors[j] * weight;
    }
  }
};

struct Export {
  KARI_INLINE static void run(const TransferTask& task, Index position, Index row) {
    if (row < 0) return;
    const double inverse = task.weights != nullptr ? 1 / task.weights[position] : 1;
    for (Index j = 0; j < task.natural.count; ++j) {
      task.natural[j][row] = j < task.stored.count ? task.stored[j][position] * inverse : 0;
    }
  }
};

struct ToFluxForm {
  KARI_INLINE static void run(const DiagonalsTask& task, Index position, Index row) {
    const Operator& D = task.D;
    D.diffusion[position] = D.drift[position] = D.gain[position] = 0;
    if (row < 0) return;
    const Index n = task.order.n;
    const double below = task.lower[row + 1 < n ? row + 1 : 0],
                 above = task.upper[row > 0 ? row - 1 : n - 1];
    D.diffusion[position] = task.upper[row];
    D.drift[position] = task.upper[row] - below;
    D.gain[position] = (above + below) + task.diagonal[row];
  }
};

}  // namespace

std::vector<double> import_columns(Context& context, const std::vector<TransferTask>& tasks) {
  Index total = 0, widest = 0;
  for (const TransferTask& task : tasks) {
    total += task.stored.count;
    widest = std::max(widest, task.stored.count);
  }
  if (total == 0) return {};
  Device& device = context.device();
  double* divisors = device.results(total);
  std::vector<ImportTask> imports;
  imports.reserve(tasks.size());
  for (const TransferTask& task : tasks)
    imports.push_back({task, std::exchange(divisors, divisors + task.stored.count)});
  const ImportTask* sent = device.send(imports);
  Kokkos::parallel_for("kari::import::sizes", team_policy(device.exec, length(tasks) * widest),
                       FindDivisors{sent, widest});
  launch_blocks<OverStrips<OverRows<Import>>>(context, "kari::import::columns", imports, sent);
  const double* received = device.receive(total);
  return {received, received + total};
}

void export_columns(Context& context, const std::vector<TransferTask>& tasks) {
  launch_strips<OverRows<Export>>(context, "kari::export", tasks);
}

void import_operators(Context& context, const std::vector<DiagonalsTask>& tasks) {
  launch_strips<OverRows<ToFluxForm>>(context, "kari::import::operators", tasks);
}

}  // namespace kari::detail
