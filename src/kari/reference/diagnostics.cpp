#include "kari/reference/diagnostics.hpp"

#include <cstring>
#include <numeric>

namespace kari::detail {
namespace {

constexpr Index together = 32;  // columns that stay in cache

/// Rows of an axis, each standing for a run of `widths` rows around it.
struct Samples {
  std::vector<Index> rows;
  std::vector<double> widths;
};

/// Half the runs are spread evenly and half follow the field, so a narrow peak is not missed.
Samples choose_samples(const Factors& field, int axis, Index most) {
  const Matrix& vectors = field.vectors[axis];
  const Index n = vectors.rows();
  const std::vector<double> weights = field.weights(axis);
  std::vector<double> sizes(n);
  for (Index j = 0; j < length(weights) && n > most; ++j) {
    for (Index i = 0; i < n; ++i) sizes[i] += std::abs(weights[j] * vectors(i, j));
  }
  const double total = std::accumulate(sizes.begin(), sizes.end(), 0.0);
  const auto share = [&](Index i) {
    return (1 / static_cast<double>(n) + (total > 0 ? sizes[i] / total : 0)) / 2;
  };
  Samples samples;
  for (Index first = 0, last = 0; first < n; first = last) {
    double filled = share(last++);
    // Runs grow by two, so that the sample is at the centre.
    for (; n > most && filled * most < 1 && last + 2 <= n; last += 2) {
      filled += share(last) + share(last + 1);
    }
    samples.rows.push_back((first + last) / 2);
    samples.widths.push_back(static_cast<double>(last - first));
  }
  return samples;
}

/// x ln x to rounding, and zero unless x is positive. Unlike libm's, this logarithm vectorises:
/// with x = 2ᵏ m and m near 1, it is k ln 2 + 2 artanh((m - 1) / (m + 1)).
double x_log_x(double x) {
  constexpr std::uint64_t root_of_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000,
                          two_to_52 = 0x4330000000000000;
  const auto as = [](auto kind, auto value) {
    std::memcpy(&kind, &value, sizeof kind);
    return kind;
  };
  const std::uint64_t bits = as(one, x), exponent = (bits + (one - root_of_half)) >> 52;
  const double k = as(0.0, two_to_52 | exponent) - (0x1p52 + 1023),
               m = as(0.0, bits - (exponent << 52) + one), z = (m - 1) / (m + 1);
  double series = 0;
  for (int power = 19; power > 0; power -= 2) series = series * (z * z) + 2.0 / power;
  const double product = x * (k * std::log(2.0) + z * series);
  const std::uint64_t positive = (bits >> 63) - 1;
  return as(0.0, as(one, product) & positive);
}

/// A field's sample points, in slices across the third axis.
class SampleGrid {
 public:
  SampleGrid(const Factors& field, Index most)
      : samples_(
            per_axis(field.axes(), [&](int axis) { return choose_samples(field, axis, most); })) {}

  const Samples& operator[](int axis) const { return samples_[axis]; }
  Index slices() const { return samples_.size() == 3 ? length(samples_[2].rows) : 1; }
  double depth(Index k) const { return samples_.size() == 3 ? samples_[2].widths[k] : 1; }

  /// Gives some columns of slice k: slice(first, count).
  using Slice = std::function<Matrix(Index, Index)>;

  Slice slice(const Factors& field, Index k) const {
    const auto rows = [&](int axis) {
      return axis == 2 ? std::vector{samples_[2].rows[k]} : samples_[axis].rows;
    };
    Factors part = field.restricted(per_axis(field.axes(), rows));
    if (part.core && part.axes() == 3) {
      part.core = part.core->along(2, std::exchange(part.vectors[2], Matrix::identity(1)));
    }
    const Matrix right = transpose(std::exchange(part.vectors[1], Matrix::identity(part.rank(1))));
    return [left = Matrix(part.dense()), right](Index first, Index count) {
      return left * right.columns(first, count);
    };
  }

  Slice slice(const std::function<double(const Indices&)>& entry, Index k) const {
    return [this, &entry, at = samples_.size() == 3 ? samples_[2].rows[k] : 0](Index first,
                                                                               Index count) {
      Matrix values(length(samples_[0].rows), count);
      for (Index j = 0; j < count; ++j) {
        for (Index i = 0; i < values.rows(); ++i) {
          values(i, j) = entry({samples_[0].rows[i], samples_[1].rows[first + j], at});
        }
      }
      return values;
    };
  }

  /// Adds some columns of a slice, from `first` on, to Σ|f - exact| and Σ|exact|.
  void add_columns(const Matrix& f, const Matrix& exact, Index first, double depth,
                   L1Error& sums) const {
    // Row by row, as the compiler cannot vectorise one long sum.
    std::vector<double> difference(f.rows()), size(f.rows());
    for (Index j = 0; j < f.cols(); ++j) {
      const double *x = f.data() + j * f.rows(), *y = exact.data() + j * f.rows();
      const double weight = depth * samples_[1].widths[first + j];
      for (Index i = 0; i < length(size); ++i) {
        difference[i] += weight * std::abs(x[i] - y[i]);
        size[i] += weight * std::abs(y[i]);
      }
    }
    const std::vector<double>& widths = samples_[0].widths;
    sums.difference += std::inner_product(widths.begin(), widths.end(), difference.begin(), 0.0);
    sums.size += std::inner_product(widths.begin(), widths.end(), size.begin(), 0.0);
  }

 private:
  PerAxis<Samples> samples_;
};

}  // namespace

L1Error l1_error(const Factors& field, const ExactField& exact, Index most) {
  const SampleGrid samples(field, most > 0 ? most : max_samples(field.axes()));
  const Index columns = length(samples[1].rows);
  L1Error sums = {0, 0};
  for (Index k = 0; k < samples.slices(); ++k) {
    const auto found = samples.slice(field, k),
               wanted = std::visit([&](const auto&form) { return samples.slice(form, k); }, exact);
    for (Index first = 0; first < columns; first += together) {
      const Index count = std::min(together, columns - first);
      samples.add_columns(found(first, count), wanted(first, count), first, samples.depth(k), sums);
    }
  }
  return sums;
}

Pointwise pointwise(const Factors& field, const PerAxis<Grid>& grids) {
  const SampleGrid samples(field, max_samples(field.axes()));
  const Index rows = length(samples[0].rows), columns = length(samples[1].rows);
  Pointwise result;
  std::vector<double> least(rows, result.minimum), sums(rows);
  for (Index k = 0; k < samples.slices(); ++k) {
    const auto slice = samples.slice(field, k);
    for (Index first = 0; first < columns; first += together) {
      const Matrix f = slice(first, std::min(together, columns - first));
      for (Index j = 0; j < f.cols(); ++j) {
        const double weight = samples.depth(k) * samples[1].widths[first + j] *
                              square(grids[1].root_weight(samples[1].rows[first + j]));
        const double* x = f.data() + j * rows;
        for (Index i = 0; i < rows; ++i) {
          least[i] = std::min(least[i], x[i]);
          sums[i] += weight * x_log_x(x[i]);
        }
      }
    }
  }
  result.minimum = *std::min_element(least.begin(), least.end());
  result.entropy = std::inner_product(sums.begin(), sums.end(), samples[0].widths.begin(), 0.0);
  for (const Grid& grid : grids) result.entropy *= grid.spacing();
  return result;
}

}  // namespace kari::detail
