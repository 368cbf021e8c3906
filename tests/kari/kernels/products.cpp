#include "kari/kernels/combine.hpp"
#include "kari/kernels/gram.hpp"
#include "support/support.hpp"

namespace kari::testing {
namespace {

// One batch of ragged panels: rows and width.
const std::vector<std::pair<Index, Index>> panel_sizes = {
    {3, 2}, {4, 1}, {5, 3}, {33, 7}, {256, 4}, {257, 17}, {1000, 33}, {4099, 9}, {70, 140}};

std::vector<Bands> stage_operators(Index n) {
  return {Bands(n, 1, -2, 3, true).jitter(0.9, 1), Bands(n, -2, 1, 1, false).jitter(0.9, 2)};
}

}  // namespace

TEST_CASE("apply agrees with a plain loop, with and without corners") {
  Rig rig({GENERATE(Shape::simd, Shape::team)});
  const int which = GENERATE(0, 1);
  std::vector<ApplyTask> tasks;
  tasks.reserve(panel_sizes.size());
  for (const auto& [n, width] : panel_sizes) {
    tasks.push_back({rig.context.row_order(n), rig.put(stage_operators(n))[which],
                     rig.put(random_matrix(n, width, 1)), rig.put(Matrix(n, width))});
  }
  apply_operator(rig.context, tasks);
  for (const ApplyTask& task : tasks) {
    const Index n = task.order.n;
    CHECK(distance(rig.get(n, task.y), stage_operators(n)[which].times(rig.get(n, task.x))) <
          1e-14);
  }
}

TEST_CASE("gram agrees with a plain loop in each of its forms") {
  Rig rig(any_kernels());
  std::deque<std::array<Matrix, 2>> results;
  std::vector<std::vector<Matrix>> expected;
  std::vector<GramJob> jobs;
  const auto add = [&](GramJob job, const std::vector<Matrix>& wanted) {
    job.result = results.emplace_back().data();
    for (Index k = 0; k < length(wanted); ++k)
      job.result[k] = wanted[k].resized(job.known, job.known);
    jobs.push_back(job);
    expected.push_back(wanted);
  };
  for (const auto& [n, width] : panel_sizes) {
    const RowOrder order = rig.context.row_order(n);
    const Matrix x = random_matrix(n, 5, 1), y = random_matrix(n, width, 2), yt = transpose(y),
                 square = plain_product(yt, y);
    Matrix both = x;
    both.append_columns(y);
    const Columns X = rig.put(x), Y = rig.put(y);
    const auto D = stage_operators(n);
    add({order, {X}, Y}, {plain_product(transpose(x), y)});
    add({order, {X, Y}, Y, nullptr, Entries::symmetric}, {plain_product(transpose(both), y)});
    add({order, {Y}, Y, nullptr, Entries::diagonal},
        {tabulate(width, width, [&](Index i, Index j) { return i == j ? square(i, i) : 0; })});
    add({order, {Y}, Y, nullptr, Entries::all, rig.put(D), width / 2},
        {plain_product(yt, D[0].times(y)), plain_product(yt, D[1].times(y))});
  }
  gram(rig.context, jobs);
  for (Index i = 0; i < length(jobs); ++i) {
    for (Index k = 0; k < length(expected[i]); ++k)
      CHECK(distance(results[i][k], expected[i][k]) < 1e-13);
  }
}

TEST_CASE("combine agrees with a plain loop in each of its forms") {
  Rig rig(any_kernels());
  std::vector<CombineJob> jobs;
  std::vector<Matrix> expected;
  for (const auto& [n, width] : panel_sizes) {
    const RowOrder order = rig.context.row_order(n);
    const Matrix x = random_matrix(n, width, 1), old = random_matrix(n, 6, 2),
                 C = random_matrix(width, 6, 3);
    const Columns X = rig.put(x);
    jobs.push_back({order,
                    {X.slice(0, width / 2), X.slice(width / 2, width - width / 2)},
                    C,
                    rig.put(old),
                    true});
    expected.push_back(old + plain_product(x, C));

    const Matrix triangle = tabulate(width, width, [](Index i, Index j) {
      return i <= j ? 1.0 / static_cast<double>(1 + i + j) : 0;
    });
    jobs.push_back({order, {X.slice(0, 0), X}, triangle, rig.put(x)});
    expected.push_back(plain_product(x, triangle));

    const auto D = stage_operators(n);
    const Matrix both = random_matrix(2 * width, 6, 4);
    jobs.push_back({order, {X}, both, rig.put(old), false, rig.put(D)});
    Matrix& residuals = expected.emplace_back();
    for (Index j = 0; j < 6; ++j) {
      Matrix inputs = x;
      inputs.append_columns(D[j % 2].times(x));
      residuals.append_columns(plain_product(inputs, both.columns(j, 1)));
    }
  }
  combine(rig.context, jobs);
  for (Index i = 0; i < length(jobs); ++i)
    CHECK(distance(rig.get(jobs[i].order.n, jobs[i].y), expected[i]) < 1e-13);
}

}  // namespace kari::testing
