#include "kari/reference/grid_errors.hpp"

#include <algorithm>

#include "kari/host/lapack.hpp"

// Each routine works on the axis with a copy beyond each end, and so needs no boundary conditions.
namespace kari::detail {
namespace {

constexpr int smoothing_steps = 8;  // implicit steps that stand for the exponential

Matrix tripled(const std::vector<double>& values, const AxisFlow& flow) {
  const End end = flow.ends[0] == End::periodic ? End::periodic : End::mirror;
  return extended(Matrix(values), {end, end}, length(values));
}

double norm_of_middle(const Matrix& X) {
  return norm(X.block(X.rows() / 3, 0, X.rows() / 3, X.cols()));
}

/// X ← (1 - δ s δ)⁻¹ X, so many times.
Matrix diffused(Matrix X, const Matrix& s, int times) {
  const int n = lapack::to_int(X.rows()), columns = lapack::to_int(X.cols());
  std::vector<double> diagonal(n, 1.0), beside(n);
  for (int i = 0; i + 1 < n; ++i) {
    beside[i] = -std::min(s(i, 0), 1e-3 / epsilon);
    diagonal[i] -= beside[i];
    diagonal[i + 1] -= beside[i];
  }
  int info = 0;
  lapack::call(dpttrf_, &n, diagonal.data(), beside.data(), &info);
  lapack::check("dpttrf", info);
  for (int k = 0; k < times; ++k)
    lapack::call(dpttrs_, &n, &columns, diagonal.data(), beside.data(), X.data(), &n, &info);
  return X;
}

/// weights times δ³X, on the face above each point.
Matrix third_differences(const Matrix& X, const Matrix& weights) {
  Matrix result(X.rows(), X.cols());
  for (Index j = 0; j < X.cols(); ++j) {
    for (Index i = 1; i + 2 < X.rows(); ++i)
      result(i, j) = weights(i, 0) * (X(i + 2, j) - X(i - 1, j) - 3 * (X(i + 1, j) - X(i, j)));
  }
  return result;
}

}  // namespace

double flow_error(const Matrix& rows, const AxisFlow& flow, double duration) {
  const Index n = rows.rows();
  std::vector<double> speeds(n);
  for (Index i = 0; i < n; ++i) speeds[i] = flow.is_fast(i) ? flow.speeds[i] : 0;
  const Matrix phases = duration / (6 * flow.spacing) * tripled(speeds, flow);
  if (max_abs(phases) == 0) return 0;
  const Matrix spread = duration / square(flow.spacing) * tripled(flow.diffusivities, flow);
  const auto error = [&](const Matrix& X) {
    return norm_of_middle(diffused(third_differences(X, phases), spread, 1));
  };
  // This filter keeps the waves that end within a radian or so of their true phase.
  const Matrix all = extended(rows, flow.ends, n),
               reach(std::vector(3 * n, std::pow(max_abs(phases), 2.0 / 3))),
               longer = diffused(all, reach, 2);
  return std::min(error(all), error(longer) + 2 * norm_of_middle(all - longer));
}

double diffusion_error(const Matrix& rows, const AxisFlow& flow, double duration, double wait,
                       double size, bool is_fed) {
  const Matrix rates = 1 / square(flow.spacing) * tripled(flow.diffusivities, flow);
  const Matrix left = diffused(extended(rows, flow.ends, rows.rows()),
                               wait / smoothing_steps * rates, smoothing_steps);
  const Matrix fluxes = third_differences(left, duration / 12 * rates);
  Matrix error = fluxes;
  for (Index j = 0; j < error.cols(); ++j) {
    for (Index i = 1; i < error.rows(); ++i) error(i, j) -= fluxes(i - 1, j);
  }
  size = std::clamp(norm_of_middle(left), 1e-3 * size, size);
  return norm_of_middle(diffused(std::move(error), duration / (is_fed ? 1 : 8) * rates, 1)) / size;
}

double data_error(const Matrix& coarse, const Matrix& fine, const AxisFlow& flow, double time,
                  bool is_source) {
  const int steps = is_source ? 1 : smoothing_steps;
  const Matrix spread = time / steps / square(flow.spacing) * tripled(flow.diffusivities, flow);
  const auto left = [&](const Matrix& data) {
    return norm_of_middle(diffused(extended(data, flow.ends, data.rows()), spread, steps));
  };
  Matrix between = coarse;
  while (between.rows() < fine.rows()) between = halved(between, flow.ends);
  const Matrix ones(std::vector(fine.rows(), 1.0));
  const double uneven =
      norm(fine - transpose_times(ones, fine)(0, 0) / static_cast<double>(fine.rows()) * ones);
  return left(fine - between) /
         std::clamp(left(fine), 1e-3 * uneven, is_source ? infinity : uneven + 1e-6 * norm(fine));
}

}  // namespace kari::detail
