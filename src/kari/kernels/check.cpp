#include "kari/kernels/check.hpp"

#include <random>

#include "kari/device/copies.hpp"
#include "kari/kernels/batch.hpp"

namespace kari::detail {
namespace serial {

/// a b, or aᵀ b
Matrix product(const Matrix& a, const Matrix& b, bool transposed = false) {
  Matrix c(transposed ? a.cols() : a.rows(), b.cols());
  for (Index j = 0; j < b.cols(); ++j) {
    for (Index k = 0; k < a.cols(); ++k) {
      for (Index i = 0; i < a.rows(); ++i) {
        if (transposed)
          c(k, j) += a(i, k) * b(i, j);
        else
          c(i, j) += a(i, k) * b(k, j);
      }
    }
  }
  return c;
}

/// D x or Dᵀ x for operator k of `all`, face by face as Operator defines it.
Matrix applied(const Matrix& all, int k, const Matrix& x, bool transposed = false) {
  const Matrix D = all.columns(Index{k} * Operator::column_count, Operator::column_count);
  Matrix y(x.rows(), x.cols());
  for (Index c = 0; c < x.cols(); ++c) {
    for (Index i = 0; i < x.rows(); ++i) {
      const Index next = i + 1 < x.rows() ? i + 1 : 0;
      const double rise = x(next, c) - x(i, c), drift = D(i, Operator::drift);
      const double flux = D(i, Operator::diffusion) * rise + (transposed ? 0 : drift * x(i, c));
      y(i, c) += flux + D(i, Operator::gain) * x(i, c) - (transposed ? drift * rise : 0);
      y(next, c) -= flux;
    }
  }
  return y;
}

}  // namespace serial

namespace {

class KernelCheck {
 public:
  KernelCheck(const KernelOptions& options, Index n)
      : memory_(Device(ExecutionSpace(), options.shape)),
        variants_(options.variants),
        order_(memory_.device.row_order(n)) {
    // Widths on either side of a register's, unless the rows are many.
    for (const int count : n > 20000 ? std::vector{3} : std::vector{2, 7, 13})
      widths_.push_back(static_cast<int>(std::clamp<Index>(n / 3, 1, count)));
  }

  double error_of(Kernel kernel) {
    if (kernel == Kernel::solve) check_solves();
    if (kernel == Kernel::orthogonalize) check_orthogonalizations();
    if (kernel == Kernel::apply) {
      check_applications();
      check_projections();
      check_residuals();
    }
    return worst_;
  }

 private:
  static constexpr int operator_count = 2;

  Matrix random(Index rows, Index cols) {
    Matrix values(rows, cols);
    std::uniform_real_distribution<double> entry(-1, 1);
    for (Index e = 0; e < values.size(); ++e) values.data()[e] = entry(generator_);
    return values;
  }

  /// With corners. Diffusion outweighs the drift, and the gain is a loss, so that shifts solve
  /// well.
  Matrix random_operators() {
    Matrix D = random(order_.n, Index{operator_count} * Operator::column_count);
    constexpr double offsets[] = {3, 0, -1};
    for (Index e = 0; e < D.size(); ++e)
      D.data()[e] += offsets[e / order_.n % Operator::column_count];
    return D;
  }

  Block put(const Matrix& values) {
    const Block block = memory_.block(order_.stride(), values.cols());
    upload(memory_.device, values, block);
    return block;
  }

  SmallMatrix put_small(const Matrix& values) {
    const auto rows = static_cast<int>(values.rows());
    const Block block = memory_.block(padded(rows), values.cols());
    upload_plain(memory_.device, values, block);
    return {block, rows};
  }

  Matrix get(Block block) const { return download(memory_.device, order_.n, block); }

  void compare(const Matrix& found, const Matrix& wanted) {
    const double error = max_abs(found - wanted) / max_abs(wanted);
    worst_ = is_finite(error) ? std::max(worst_, error) : infinity;
  }

  template <class Form>
  void run(const std::vector<Form>& batch) const {
    KernelBatch<Form>(memory_.device, variants_, batch).run();
    memory_.device.exec.fence();
  }

  void check_applications() {
    const Matrix D = random_operators();
    const Operators operators{put(D)};
    std::vector<Application> batch;
    for (const int count : widths_) {
      for (const bool transposed : {false, true})
        batch.push_back({order_, operators[0], put(random(order_.n, count)),
                         put(random(order_.n, count)), transposed});
    }
    run(batch);
    for (const Application& one : batch)
      compare(get(one.y), serial::applied(D, 0, get(one.x), one.transposed));
  }

  void check_projections() {
    const Matrix D = random_operators();
    const Operators operators{put(D)};
    std::vector<Projection> batch;
    for (const int count : widths_) {
      const Block sums =
          memory_.sums(order_, Index{2} * operator_count * padded(2 * count) * count);
      batch.push_back(Projection::bordering(order_, put(random(order_.n, Index{2} * count)), count,
                                            operators, 0, sums));
    }
    run(batch);
    for (const Projection& one : batch) {
      const Matrix U = get(one.U), y = get(one.y);
      for (int k = 0; k < one.products(); ++k) {
        const int rows = one.wanted_rows(k, width(one.y));
        compare(
            download_plain(memory_.device, rows, one.result(k).values()),
            serial::product(U.columns(0, rows),
                            serial::applied(D, k % operator_count, y, k >= operator_count), true));
      }
    }
  }

  void check_residuals() {
    const Matrix D = random_operators();
    const Operators operators{put(D)};
    for (const bool summed : {false, true}) {
      std::vector<Residual> batch;
      std::vector<Matrix> wanted;
      for (const int count : widths_) {
        // Each operator has so many columns of S. Summed, they share those of R.
        const int all = operator_count * count, results = summed ? count : all;
        const Matrix U = random(order_.n, count + 1), P = random(count + 1, results),
                     S = random(count + 1, all);
        Matrix& R = wanted.emplace_back(serial::product(U, P));
        for (int k = 0; k < operator_count; ++k) {
          const int own = k * count, first = summed ? 0 : own;
          R.set_block(0, first,
                      R.columns(first, count) +
                          serial::applied(D, k, serial::product(U, S.columns(own, count))));
        }
        batch.push_back({order_,
                         put(U),
                         operators,
                         put_small(P),
                         put_small(S),
                         {count, all},
                         put(random(order_.n, results)),
                         summed});
      }
      run(batch);
      for (Index k = 0; k < length(batch); ++k) compare(get(batch[k].R), wanted[k]);
    }
  }

  /// In place, as a step has them. The solution is put back into its equation.
  void check_solves() {
    const Matrix D = random_operators();
    const Operators operators{put(D)};
    std::vector<ShiftedSystem> batch;
    std::vector<Matrix> given;
    for (const int count : widths_) {
      const Block b = put(given.emplace_back(random(order_.n, Index{operator_count} * count)));
      const Shifts shifts{2, 2, {Pencil{0.5, -0.1}, Pencil{2, -30}}, {count, 2 * count}};
      batch.push_back(memory_.system(order_, operators, shifts, b, b));
    }
    run(batch);
    for (Index k = 0; k < length(batch); ++k) {
      const Matrix solved = get(batch[k].x);
      for (int group = 0; group < operator_count; ++group) {
        const Pencil M = batch[k].shifts.pencils[group];
        const int first = group * widths_[k];
        const Matrix x = solved.columns(first, widths_[k]);
        compare(M.shift * x + M.weight * serial::applied(D, group, x),
                given[k].columns(first, widths_[k]));
      }
    }
  }

  /// Each basis starts from waves, which are orthonormal. Its last candidate adds nothing.
  void check_orthogonalizations() {
    std::vector<Orthogonalization> list;
    std::vector<Matrix> candidates;
    for (const int count : widths_) {
      const auto points = static_cast<double>(order_.n);
      Matrix Q(order_.n, Index{2} * count + 1);
      for (int j = 0; j < count; ++j) {
        for (Index i = 0; i < order_.n; ++i)
          Q(i, j) = std::sqrt(2 / points) *
                    std::cos(pi * (j + 1) * (static_cast<double>(i) + 0.5) / points);
      }
      Matrix& Z = candidates.emplace_back(random(order_.n, count));
      Z.append_columns(serial::product(Z, random(count, 1)) + Q.columns(0, 1));
      list.push_back(memory_.orthogonalization(order_, put(Q), put(Z)));
    }
    const KernelBatch<Orthogonalization> batch(memory_.device, variants_, list);
    for (Index k = 0; k < length(list); ++k) {
      BasisState& state = batch.states.write()[k];
      state.size = widths_[k];
      state.extension = {1e-5, Reach::span, 0, true, widths_[k] + 1};
    }
    memory_.pick_all();
    batch.run();
    for (Index k = 0; k < length(list); ++k) {
      if (batch.states.read()[k].size != 2 * widths_[k]) worst_ = infinity;
      const Matrix Q = get(columns(list[k].vectors, 0, 2 * widths_[k]));
      compare(serial::product(Q, Q, true), Matrix::identity(Q.cols()));
      compare(serial::product(Q, serial::product(Q, candidates[k], true)), candidates[k]);
    }
  }

  OperandMemory memory_;
  VariantNames variants_;
  RowOrder order_;
  std::vector<int> widths_;
  std::mt19937_64 generator_{1};  // NOLINT(cert-*): the operands are to repeat
  double worst_ = 0;
};

}  // namespace

double kernel_error(Kernel kernel, const KernelOptions& options, Index n) {
  return KernelCheck(options, n).error_of(kernel);
}

}  // namespace kari::detail
