#include "kari/reference/diagnostics.hpp"

#include <numeric>

namespace kari::detail {
namespace {

/// Rows of an axis, each standing for a run of `widths` rows around it.
struct Samples {
  std::vector<Index> rows;
  std::vector<double> widths;
};

/// Half the runs are spread evenly and half follow the field, so a narrow peak is not missed.
Samples choose_samples(const Factors& field, int axis) {
  const Matrix& vectors = field.axis(axis);
  const Index n = vectors.rows();
  std::vector<double> sizes(n);
  for (Index j = 0; j < field.rank() && n > max_samples; ++j) {
    for (Index i = 0; i < n; ++i) sizes[i] += std::abs(field.S[j] * vectors(i, j));
  }
  const double total = std::accumulate(sizes.begin(), sizes.end(), 0.0);
  const auto share = [&](Index i) {
    return (1 / static_cast<double>(n) + (total > 0 ? sizes[i] / total : 0)) / 2;
  };
  Samples samples;
  for (Index first = 0, last = 0; first < n; first = last) {
    double filled = share(last++);
    // Runs grow by two, so that the sample is at the centre.
    for (; n > max_samples && filled * max_samples < 1 && last + 2 <= n; last += 2) {
      filled += share(last) + share(last + 1);
    }
    samples.rows.push_back((first + last) / 2);
    samples.widths.push_back(static_cast<double>(last - first));
  }
  return samples;
}

Matrix evaluate(const Factors& field, const PerAxis<Samples>& samples) {
  Factors picked{{}, field.S, {}};
  for (int axis = 0; axis < 2; ++axis) {
    const std::vector<Index>& rows = samples[axis].rows;
    Matrix& vectors = picked.axis(axis) = Matrix(length(rows), field.rank());
    for (Index j = 0; j < field.rank(); ++j) {
      for (Index i = 0; i < length(rows); ++i) vectors(i, j) = field.axis(axis)(rows[i], j);
    }
  }
  return picked.dense();
}

double weighted_sum(const Matrix& values, const PerAxis<Samples>& samples) {
  double sum = 0;
  for (Index j = 0; j < values.cols(); ++j) {
    double column = 0;
    for (Index i = 0; i < values.rows(); ++i)
      column += samples[0].widths[i] * std::abs(values(i, j));
    sum += samples[1].widths[j] * column;
  }
  return sum;
}

}  // namespace

double l1_error(const Factors& field, const Factors& exact) {
  const PerAxis<Samples> samples = {choose_samples(field, 0), choose_samples(field, 1)};
  const Matrix wanted = evaluate(exact, samples);
  const double size = weighted_sum(wanted, samples);
  const double error = weighted_sum(evaluate(field, samples) - wanted, samples);
  return size > 0 ? error / size : error > 0 ? 1 : 0;
}

Pointwise pointwise(const Factors& field, const PerAxis<Grid>& grids) {
  const PerAxis<Samples> samples = {choose_samples(field, 0), choose_samples(field, 1)};
  const Matrix f = evaluate(field, samples);
  Pointwise result;
  for (Index j = 0; j < f.cols(); ++j) {
    double column = 0;
    for (Index i = 0; i < f.rows(); ++i) {
      result.minimum = std::min(result.minimum, f(i, j));
      if (f(i, j) > 0) column += samples[0].widths[i] * f(i, j) * std::log(f(i, j));
    }
    const double root = grids[1].root_weight(samples[1].rows[j]);
    result.entropy += samples[1].widths[j] * root * root * column;
  }
  result.entropy *= grids[0].spacing() * grids[1].spacing();
  return result;
}

}  // namespace kari::detail
