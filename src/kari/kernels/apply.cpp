#include "kari/kernels/apply.hpp"

#include "kari/kernels/launch.hpp"

namespace kari::detail {
namespace {

struct Apply {
  KOKKOS_FUNCTION static Index parts(const ApplyTask& task) { return task.x.count; }

  template <class Lanes>
  KARI_INLINE static void run(const ApplyTask& task, const Strip<Lanes> strip, Index column) {
    const Operator D = task.D;
    const double* x = task.x[column];
    double* y = task.y[column];
    strip.apply(D, x, 0, strip.order.depth, [&](int j, const Lanes& values) {
      const Index p = strip.position(j);
      strip.prefetch_next(x + p);
      values.store(y + p);
    });
  }
};

struct Copy {
  KOKKOS_FUNCTION static Index parts(const CopyTask& task) { return task.x.count; }

  template <class Lanes>
  KARI_INLINE static void run(const CopyTask& task, const Strip<Lanes> strip, Index column) {
    const double* x = task.x[column];
    double* y = task.y[column];
    for (int j = 0; j < strip.order.depth; ++j) {
      const Index p = strip.position(j);
      strip.prefetch_next(x + p);
      strip.prefetch_next(y + p);
      Lanes::load(x + p).store(y + p);
    }
  }
};

}  // namespace

void apply_operator(Context& context, const std::vector<ApplyTask>& tasks) {
  launch_strips<Apply>(context, "kari::apply", tasks);
}

void copy(Context& context, const std::vector<CopyTask>& tasks) {
  launch_strips<Copy>(context, "kari::copy", tasks);
}

Matrix flux_form(const std::vector<double>& lower, const std::vector<double>& diagonal,
                 const std::vector<double>& upper) {
  const Index n = length(diagonal);
  Matrix columns(n, Operator::columns);
  for (Index i = 0; i < n; ++i) {
    const double below = lower[(i + 1) % n], above = upper[(i + n - 1) % n];
    columns(i, 0) = upper[i];
    columns(i, 1) = upper[i] - below;
    columns(i, 2) = (above + below) + diagonal[i];
  }
  return columns;
}

Matrix dense_from_flux_form(const Matrix& columns) {
  const Index n = columns.rows();
  Matrix D(n, n);
  for (Index i = 0; i < n; ++i) {
    const Index next = (i + 1) % n;
    const double upper = columns(i, 0), lower = upper - columns(i, 1);
    D(i, next) += upper;
    D(next, next) -= upper;
    D(next, i) += lower;
    D(i, i) += columns(i, 2) - lower;
  }
  return D;
}

}  // namespace kari::detail
