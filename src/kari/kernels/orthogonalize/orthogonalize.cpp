#include "kari/kernels/orthogonalize/orthogonalize.hpp"

#include "kari/kernels/dense/gemm.hpp"

namespace kari::detail {
namespace {

struct GivenCandidates {
  CandidateBlock block;
  Joined given;
  Reach reach;
  bool is_finite = true;
};

/// Copies them, and brings each Reach to one threshold of length.
struct TakeCandidates {
  KOKKOS_FUNCTION void operator()(const Team& team, GivenCandidates& one) const {
    const Index rows = one.block.order.stored();
    const Block Z = one.block.Z, squares = one.block.memory;
    for (int j = 0; j < width(Z); ++j) {
      const double* from = one.given.at(0, j);
      const Block z = columns(Z, j, 1);
      team_for(team, rows, [&](Index p) { z(p, 0) = from[p]; });
    }
    column_squares(team, rows, Z, squares);
    for (int j = 0; j < width(Z) && one.reach == Reach::span; ++j) {
      const double factor = is_usable(squares(0, j)) ? 1 / math::sqrt(squares(0, j)) : 0;
      team_for(team, rows, [&](Index p) { Z(p, j) *= factor; });
    }
    Kokkos::single(Kokkos::PerTeam(team), [&] {
      for (int j = 0; j < width(Z); ++j) {
        one.is_finite = one.is_finite && detail::is_finite(squares(0, j));
        if (one.reach == Reach::dominant)
          one.block.threshold =
              larger(one.block.threshold, math::sqrt(gram_resolution * squares(0, j)));
      }
    });
  }
};

struct NewColumns {
  Index rows;
  Block from;
  Block to;
};

struct Append {
  KOKKOS_FUNCTION void operator()(const Team& team, const NewColumns& one) const {
    for (int j = 0; j < width(one.to); ++j)
      team_for(team, one.rows, [&](Index p) { one.to(p, j) = one.from(p, j); });
  }
};

}  // namespace

void OrthogonalizeVariant::operator()(const std::vector<Orthogonalization>& batch) {
  const std::vector<Block> copies = copies_.take_each(
      device, batch,
      [](const Orthogonalization& o) { return std::pair(o.order.stride(), o.extension().picked); });
  const std::vector<Block> memory =
      memory_.take_each(device, batch, [](const Orthogonalization& o) {
        return std::pair(o.state->size + o.extension().picked, o.extension().picked);
      });
  std::vector<GivenCandidates> taken;
  for (Index k = 0; k < length(batch); ++k) {
    const Orthogonalization& o = batch[k];
    taken.push_back({{o.order, o.Q(), copies[k], o.extension().threshold, o.limit(), 0, memory[k]},
                     {{}, o.Z, o.picked()},
                     o.extension().reach});
  }
  update_each_field("kari::orthogonalize::take", taken, TakeCandidates());

  std::vector<CandidateBlock> blocks;
  std::vector<const Orthogonalization*> owners;
  for (Index k = 0; k < length(batch); ++k) {
    if (taken[k].is_finite) {
      blocks.push_back(taken[k].block);
      owners.push_back(&batch[k]);
    } else {
      batch[k].state->fail(Failure::bad_vector);
    }
  }
  orthogonalize(blocks);

  std::vector<NewColumns> news;
  for (Index k = 0; k < length(blocks); ++k) {
    const Orthogonalization& o = *owners[k];
    const int end = o.state->first + o.state->size, found = blocks[k].found;
    o.extension().pending = false;
    if (!o.state->claim(o.capacity(), {end + found, 0})) continue;
    news.push_back({o.order.stored(), blocks[k].Z, columns(o.vectors, end, found)});
    o.state->size += found;
  }
  for_each_field("kari::orthogonalize::append", news, Append());
}

}  // namespace kari::detail
