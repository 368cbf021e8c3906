#include "kari/kernels/orthogonalize/orthogonalize.hpp"

#include <algorithm>
#include <numeric>

#include "kari/device/copies.hpp"
#include "kari/kernels/common/launch.hpp"
#ifdef KARI_DEVICE_COMPILER
#include "kari/kernels/dense/native.hpp"
#endif

namespace kari::detail {
namespace {

struct ScaleColumn {
  Block x;
  double factor;

  KOKKOS_FUNCTION void operator()(Index p) const { x(p, 0) *= factor; }
};

}  // namespace

std::vector<double> OrthogonalizeVariant::lengths(const RowOrder& order, Block x) {
  const Block sums = sums_.take(device, width(x), order.blocks);
  launch_blocks(device, "kari::orthogonalize::lengths", Squares{order, x, sums});
  const Matrix parts = download_plain(device, width(x), sums);
  std::vector<double> result(width(x));
  for (Index j = 0; j < parts.rows(); ++j) {
    for (Index block = 0; block < parts.cols(); ++block) result[j] += parts(j, block);
    result[j] = std::sqrt(result[j]);
  }
  return result;
}

void OrthogonalizeVariant::scale(const RowOrder& order, Block column, double factor) const {
  Kokkos::parallel_for("kari::orthogonalize::scale", range(order.stored()),
                       ScaleColumn{column, factor});
}

void OrthogonalizeVariant::operator()(const std::vector<Orthogonalization>& batch) {
  constexpr const char* label = "kari::orthogonalize::copy";
  Index entries = 0;
  for (const Orthogonalization& o : batch) entries += o.order.stride() * o.extension().picked;
  double* next = copies_.take(device, entries, 1).data();

  std::vector<CandidateBlock> blocks;
  std::vector<const Orthogonalization*> owners;
  for (const Orthogonalization& o : batch) {
    const Block Z(next, o.order.stride(), o.extension().picked);
    next += Z.size();
    launch_blocks(device, label, Copy{o.order, {{}, o.Z, o.picked()}, Z});
    const std::vector<double> sizes = lengths(o.order, Z);
    if (!is_finite(std::accumulate(sizes.begin(), sizes.end(), 0.0))) {
      o.state->fail(Failure::bad_vector);
      continue;
    }
    double threshold = o.extension().threshold;
    for (int j = 0; j < width(Z); ++j) {
      if (o.extension().reach == Reach::dominant) {
        threshold = std::max(threshold, std::sqrt(gram_resolution) * sizes[j]);
      } else {
        scale(o.order, columns(Z, j, 1), is_usable(square(sizes[j])) ? 1 / sizes[j] : 0);
      }
    }
    blocks.push_back({o.order, o.Q(), Z, threshold, o.limit()});
    owners.push_back(&o);
  }

  orthogonalize(blocks);

  for (Index k = 0; k < length(blocks); ++k) {
    const Orthogonalization& o = *owners[k];
    const int end = o.state->first + o.state->size, found = blocks[k].found;
    o.extension().pending = false;
    if (!o.state->claim(o.capacity(), {end + found, 0})) continue;
    launch_blocks(device, label,
                  Copy{o.order, {columns(blocks[k].Z, 0, found)}, columns(o.vectors, end, found)});
    o.state->size += found;
  }
}

}  // namespace kari::detail
