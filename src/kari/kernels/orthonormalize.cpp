#include "kari/kernels/orthonormalize.hpp"

#include <algorithm>
#include <cmath>

#include "kari/dense/pivoting.hpp"
#include "kari/error.hpp"
#include "kari/kernels/apply.hpp"
#include "kari/kernels/combine.hpp"
#include "kari/kernels/gram.hpp"

namespace kari::detail {
namespace {

// A Gram matrix squares lengths, so one round trusts six decades of them and leaves the rest to
// the next.
constexpr double resolution = 1e-12;
constexpr int max_rounds = 8;

struct Progress : Extension {
  Matrix overlaps = {};             // [Q Z]ᵀ Z
  std::vector<double> scales = {};  // of the candidates, fixed in the first round
  Columns draft = {};
  bool unfinished = false;
  bool needs_polish = true;
};

/// ZᵀZ - (QᵀZ)ᵀ(QᵀZ): the Gram matrix of what Q leaves of Z.
Matrix outside_gram(const Matrix& overlaps, const Matrix& inside) {
  return overlaps.block(inside.rows(), 0, inside.cols(), inside.cols()) -
         transpose_times(inside, inside);
}

/// The coefficients of (Z - Q QᵀZ) T in [Q Z].
Matrix projected(const Matrix& inside, const Matrix& T) {
  Matrix C(inside.rows() + T.rows(), T.cols());
  C.set_block(0, 0, -1.0 * (inside * T));
  C.set_block(inside.rows(), 0, T);
  return C;
}

/// One pass multiplies the Gram matrix's rounding errors by at most this: ‖T‖₁ ‖T‖∞ for candidates
/// of unit length.
double amplification(const Matrix& T, const Matrix& overlaps) {
  Matrix row_sums(T.rows(), 1), column_sums(T.cols(), 1);
  for (Index i = 0; i < T.rows(); ++i) {
    const double size = std::sqrt(overlaps(overlaps.rows() - T.rows() + i, i));
    for (Index j = 0; j < T.cols(); ++j) {
      row_sums(i, 0) += size * std::abs(T(i, j));
      column_sums(j, 0) += size * std::abs(T(i, j));
    }
  }
  return max_abs(row_sums) * max_abs(column_sums);
}

Matrix select_directions(Progress& job) {
  const Index size = job.basis->size, width = job.candidates.count;
  if (!std::isfinite(max_abs(job.overlaps))) {
    throw SolveError("a basis vector overflowed or is not a number");
  }
  for (Index j = length(job.scales); j < width; ++j) {
    const double square = job.overlaps(size + j, j);
    job.scales.push_back(job.reach == Reach::dominant ? 1
                         : std::isnormal(square)      ? 1 / std::sqrt(square)
                                                      : 0);
  }
  const Matrix inside = job.overlaps.block(0, 0, size, width);
  Matrix G = outside_gram(job.overlaps, inside);
  double longest = 0;
  for (Index j = 0; j < width; ++j) {
    for (Index i = 0; i < width; ++i) G(i, j) = G(i, j) * job.scales[i] * job.scales[j];
    longest = std::max(longest, job.overlaps(size + j, j) * job.scales[j] * job.scales[j]);
  }
  const double wanted = job.threshold * job.threshold, resolved = resolution * longest;
  const Index room = job.basis->order.n - size;
  Matrix T = whiten(G, std::max(wanted, resolved), room);
  for (Index j = 0; j < T.cols(); ++j) {
    for (Index i = 0; i < width; ++i) T(i, j) *= job.scales[i];
  }
  job.needs_polish = amplification(T, job.overlaps) > 2;
  job.unfinished =
      job.reach == Reach::span && resolved > wanted && T.cols() < std::min(width, room);
  return projected(inside, T);
}

/// The draft is orthonormal to about ε / resolution, so a second pass makes it so to ε.
Matrix polish(Progress& job) {
  const Matrix inside = job.overlaps.block(0, 0, job.basis->size, job.draft.count);
  const Matrix T = whiten(outside_gram(job.overlaps, inside), 0.25, job.draft.count);
  if (T.cols() < job.draft.count && job.reach == Reach::span) job.unfinished = true;
  return projected(inside, T);
}

/// Forms [Q Z]ᵀ Z for each job, with Z its member `source`, and then the coefficients `choose`.
std::vector<Matrix> measure(Context& context, const std::vector<Progress*>& jobs,
                            Columns Progress::*source, Matrix (*choose)(Progress&)) {
  std::vector<GramJob> products;
  products.reserve(jobs.size());
  for (Progress* job : jobs) {
    const Columns Z = job->*source;
    products.push_back(
        {job->basis->order, {job->basis->columns(), Z}, Z, &job->overlaps, Entries::symmetric});
  }
  gram(context, products);
  std::vector<Matrix> coefficients(jobs.size());
  Context::for_each("kari::orthonormalize::cholesky", length(jobs),
                    [&](Index i) { coefficients[i] = choose(*jobs[i]); });
  return coefficients;
}

/// The combination that appends [Q Z] C to the basis.
CombineJob append(Context& context, Basis& basis, Columns Z, Matrix C) {
  const Index old = basis.size, added = C.cols();
  const Columns all = basis.panel.reserve(context, basis.order, old + added, old);
  basis.size += added;
  return {basis.order, {all.slice(0, old), Z}, std::move(C), all.slice(old, added)};
}

void append_round(Context& context, const std::vector<Progress*>& jobs) {
  std::vector<Matrix> C = measure(context, jobs, &Progress::candidates, select_directions);
  std::vector<Progress*> drafted;
  std::vector<CombineJob> drafts, finals;
  for (Index i = 0; i < length(jobs); ++i) {
    if (C[i].cols() == 0) continue;
    Progress& job = *jobs[i];
    Basis& basis = *job.basis;
    if (!job.needs_polish) {
      drafts.push_back(append(context, basis, job.candidates, std::move(C[i])));
      continue;
    }
    drafted.push_back(&job);
    job.draft = basis.draft.reserve(context, basis.order, C[i].cols());
    drafts.push_back({basis.order, {basis.columns(), job.candidates}, std::move(C[i]), job.draft});
  }
  combine(context, drafts);

  C = measure(context, drafted, &Progress::draft, polish);
  for (Index i = 0; i < length(drafted); ++i) {
    finals.push_back(append(context, *drafted[i]->basis, drafted[i]->draft, std::move(C[i])));
  }
  combine(context, finals);
}

/// Replaces the candidates by what the basis leaves of them.
void deflate(Context& context, const std::vector<Progress*>& jobs) {
  std::vector<CopyTask> copies;
  std::vector<GramJob> products;
  for (Progress* job : jobs) {
    Basis& basis = *job->basis;
    const Columns left = basis.remainder.reserve(context, basis.order, job->candidates.count);
    if (left.data != job->candidates.data) copies.push_back({basis.order, job->candidates, left});
    job->candidates = left;
    products.push_back({basis.order, {basis.columns()}, left, &job->overlaps});
  }
  copy(context, copies);
  gram(context, products);
  std::vector<CombineJob> updates;
  updates.reserve(jobs.size());
  for (Progress* job : jobs) {
    updates.push_back(
        {job->basis->order, {job->basis->columns()}, -1.0 * job->overlaps, job->candidates, true});
  }
  combine(context, updates);
}

}  // namespace

void orthonormalize(Context& context, const std::vector<Extension>& extensions) {
  std::vector<Progress> progress;
  std::vector<Progress*> active;
  progress.reserve(extensions.size());
  for (const Extension& extension : extensions) {
    if (extension.candidates.count == 0 || extension.basis->size == extension.basis->order.n)
      continue;
    active.push_back(&progress.emplace_back(Progress{extension}));
  }
  for (int round = 0; !active.empty(); ++round) {
    if (round == max_rounds) throw SolveError("a block of columns could not be orthonormalised");
    if (round > 0) deflate(context, active);
    append_round(context, active);
    const auto done = [](const Progress* job) { return !job->unfinished; };
    active.erase(std::remove_if(active.begin(), active.end(), done), active.end());
  }
}

}  // namespace kari::detail
