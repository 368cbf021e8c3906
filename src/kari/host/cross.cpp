#include "kari/host/cross.hpp"

#include <algorithm>
#include <cmath>
#include <random>

#include "kari/host/lu.hpp"
#include "kari/host/pivoting.hpp"

namespace kari::detail {
namespace {

using IndexLattice = PerAxis<std::vector<Index>>;

class Cross {
 public:
  Cross(const PerAxis<Index>& sizes, const std::function<double(const Indices&)>& entry)
      : sizes_(sizes), entry_(entry) {
    const Index side = sizes.size() == 2 ? 257 : 65;
    for (const Index n : sizes) {
      const Index count = std::min(n, side);
      std::vector<Index> rows;
      for (Index k = 0; k < count; ++k) rows.push_back(k * (n - 1) / std::max<Index>(1, count - 1));
      lattice_.push_back(rows);
    }
    if (sizes.most() <= side) whole_ = sample(lattice_);
  }

  /// Spans, on each axis, the whole lines through the lattice's dominant ones, and interpolates.
  std::optional<Factors> fit(double tolerance, Index most) {
    Tensor coarse = sample(lattice_);
    largest_ = max_abs(coarse);
    if (!std::isnormal(largest_)) return Factors::zero(sizes_);
    coarse *= 1 / largest_;
    Factors result;
    IndexLattice nodes;
    PerAxis<Matrix> inverses;
    for (int axis = 0; axis < sizes_.size(); ++axis) {
      Matrix seen(coarse.sizes()[axis], 0), lines(sizes_[axis], 0), Q = lines;
      const auto pivots = extend_orthonormal(seen, coarse.unfolded(axis), tolerance);
      if (length(pivots) > most) return std::nullopt;
      for (const Index fibre : pivots) lines.append_columns(whole_line(axis, fibre));
      extend_orthonormal(Q, (1 / largest_) * lines, 0.01 * tolerance);
      Matrix spanned(Q.cols(), 0);
      nodes.push_back(extend_orthonormal(spanned, transpose(Q), 0));
      inverses.push_back(inverse_of_rows(Q, nodes[axis]));
      result.vectors.push_back(Q);
    }
    result.core = sample(nodes).transformed(inverses);
    for (int axis = 0; axis < sizes_.size(); ++axis) {
      for (const Index row : nodes[axis]) include(axis, row);
    }
    return result;
  }

  /// Tries random lattices, some of which have every row of one axis. The worst of those that fail
  /// join the lattice.
  bool confirms(const Factors& fitted, double tolerance) {
    constexpr Index joining = 8;
    const int lattices = 4 + 2 * sizes_.size();
    std::vector<std::pair<double, Indices>> failures;
    for (int trial = 0; trial < lattices; ++trial) {
      const IndexLattice points = random_lattice(trial < 4 ? -1 : trial % sizes_.size());
      const Tensor found = fitted.restricted(points).dense(), wanted = sample(points);
      std::pair<double, Indices> worst = {0, {}};
      each_point(points, [&](Index place, const Indices& point) {
        const double error = std::abs(found.data()[place] - wanted.data()[place]);
        if (!(error <= worst.first)) worst = {error, point};
      });
      if (!(worst.first <= tolerance * largest_)) failures.push_back(worst);
    }
    failures.resize(std::min(length(failures), joining));
    for (const auto& failure : failures) {
      for (int axis = 0; axis < sizes_.size(); ++axis) include(axis, failure.second[axis]);
    }
    return failures.empty();
  }

  void include(int axis, Index row) {
    std::vector<Index>& rows = lattice_[axis];
    if (std::find(rows.begin(), rows.end(), row) == rows.end()) rows.push_back(row);
  }

 private:
  template <class Visit>
  static void each_point(const IndexLattice& lattice, const Visit& visit) {
    const std::vector<Index> flat = {0};
    Index place = 0;
    for (const Index k : lattice.size() == 3 ? lattice[2] : flat) {
      for (const Index j : lattice[1]) {
        for (const Index i : lattice[0]) visit(place++, Indices{i, j, k});
      }
    }
  }

  double value(const Indices& at) const {
    return whole_ ? whole_->data()[at[0] + sizes_[0] * (at[1] + sizes_[1] * at[2])] : entry_(at);
  }

  Tensor sample(const IndexLattice& lattice) const {
    Tensor values(per_axis(lattice.size(), [&](int axis) { return length(lattice[axis]); }));
    each_point(lattice, [&](Index place, const Indices& at) { values.data()[place] = value(at); });
    return values;
  }

  /// `fibre` counts the columns of the lattice's unfolding.
  Matrix whole_line(int axis, Index fibre) const {
    Indices at = {};
    for (int other = 0; other < sizes_.size(); ++other) {
      if (other == axis) continue;
      at[other] = lattice_[other][fibre % length(lattice_[other])];
      fibre /= length(lattice_[other]);
    }
    Matrix line(sizes_[axis], 1);
    for (at[axis] = 0; at[axis] < line.rows(); ++at[axis]) line(at[axis], 0) = value(at);
    return line;
  }

  static Matrix inverse_of_rows(const Matrix& Q, const std::vector<Index>& rows) {
    Matrix square(Q.cols(), Q.cols()), inverse(Q.cols(), 0);
    for (Index i = 0; i < length(rows); ++i)
      square.set_block(i, 0, Q.block(rows[i], 0, 1, Q.cols()));
    const Lu lu(square);
    for (Index j = 0; j < Q.cols(); ++j) {
      std::vector<double> unit(Q.cols());
      unit[j] = 1;
      inverse.append_columns(Matrix(lu.solve(unit)));
    }
    return inverse;
  }

  /// One row from each of some equal stretches of every axis. If one is whole, the others have few.
  IndexLattice random_lattice(int whole) {
    const Index square_side = sizes_.size() == 2 ? 128 : 32, most_rows = 1 << 17;
    return per_axis(sizes_.size(), [&](int axis) {
      const Index n = sizes_[axis], few = sizes_.size() == 2 ? 4 : 2;
      const Index count = std::min(n, whole < 0 ? square_side : axis == whole ? most_rows : few);
      std::vector<Index> rows;
      for (Index k = 0; k < count; ++k) {
        const Index first = k * n / count, width = (k + 1) * n / count - first;
        rows.push_back(first + static_cast<Index>(random_() % width));
      }
      return rows;
    });
  }

  PerAxis<Index> sizes_;
  const std::function<double(const Indices&)>& entry_;
  IndexLattice lattice_;
  std::optional<Tensor> whole_;  // of a small array, so that no entry is evaluated twice
  double largest_ = 0;
  std::mt19937_64 random_;  // NOLINT(cert-msc*): a run must repeat
};

}  // namespace

std::vector<Index> rows_near(const Grid& grid, const std::vector<double>& landmarks) {
  constexpr Index most = 400;
  std::vector<Index> rows;
  for (const double mark : landmarks) {
    if (!(mark > grid.lo && mark < grid.hi)) continue;
    const auto row = static_cast<Index>((mark - grid.lo) / grid.spacing());
    for (Index i = std::max<Index>(row - 1, 0); i <= std::min(row + 1, grid.n - 1); ++i) {
      if (length(rows) < most && std::count(rows.begin(), rows.end(), i) == 0) rows.push_back(i);
    }
  }
  return rows;
}

std::optional<Factors> cross_approximation(const PerAxis<Index>& sizes,
                                           const std::function<double(const Indices&)>& entry,
                                           double tolerance, Index most,
                                           const IndexLattice& hints) {
  constexpr int rounds = 24;
  tolerance = std::max(tolerance, 1e-13);
  Cross cross(sizes, entry);
  for (int axis = 0; axis < hints.size(); ++axis) {
    for (const Index row : hints[axis]) cross.include(axis, std::min(row, sizes[axis] - 1));
  }
  for (int round = 0; round < rounds; ++round) {
    std::optional<Factors> fitted = cross.fit(0.1 * tolerance, most);
    if (!fitted || cross.confirms(*fitted, tolerance)) return fitted;
  }
  return std::nullopt;
}

}  // namespace kari::detail
