#pragma once

#include "kari/kernels/tridiagonal/factorization.hpp"

// The parts of a shifted solve that stay within the chunks. One source serves both shapes.
namespace kari::detail {

/// Down a chunk, where `above` and `below` are the links between rows j and j + 1, and `up` is the
/// link from the previous separator to row j:
///
///     pivot = sum + up + below        sum ← (column sum of j + 1) + above sum / pivot
///     forward = below / pivot         up ← up backward
///     backward = above / pivot        down ← down forward
///
/// Rows of padding become wires that pass values through, so row 0 meets the periodic face.
template <bool padded, class Lanes>
KARI_INLINE void eliminate(const ShiftedSystem& system, const Strip<Lanes> strip, int group) {
  const Factorization f = factorization(system, group);
  const Operator D = system.operator_of(group);
  const double *faces = D[Operator::diffusion], *drifts = D[Operator::drift],
               *gains = D[Operator::gain];
  const double shift = system.shifts.pencils[group].shift,
               weight = system.shifts.pencils[group].weight;
  const Lanes rows = strip.first_rows();
  const auto column_sum = [&](Index p) {
    return D.has_gain ? shift + weight * Lanes::load(gains + p) : Lanes(shift);
  };

  const Index end = system.order.stored() - 1;
  const Lanes diffusion = if_less(rows, 1.0, faces[end], strip.before(faces));
  const Lanes drift = if_less(rows, 1.0, drifts[end], strip.before(drifts));
  Lanes up = -weight * diffusion, down = -weight * (diffusion - drift);
  up.store(f.entry_up + strip.chunk());
  down.store(f.entry_down + strip.chunk());

  Index p = strip.start();
  Lanes sum = column_sum(p), passed_sum = 0.0;
  for (int j = 0; j + 1 < strip.order.depth; ++j, p += strip.step) {
    const Lanes face = Lanes::load(faces + p);
    const Lanes above = -weight * face, below = -weight * (face - Lanes::load(drifts + p));
    Lanes inverse = safe_inverse_pivot(sum, up, below);
    Lanes forward = below * inverse, backward = above * inverse;
    if constexpr (padded) {
      const Lanes row = rows + static_cast<double>(j);
      inverse = if_less(row, 0.0, 0.0, inverse);
      forward = if_less(row, 0.0, 1.0, forward);
      backward = if_less(row, 0.0, 1.0, backward);
    }
    forward.store(f.forward + p);
    inverse.store(f.inverse_pivot + p);
    backward.store(f.backward + p);
    const Lanes share = sum * inverse;
    passed_sum += share * down;
    sum = column_sum(p + strip.step) + share * above;
    up = up * backward;
    down = down * forward;
  }
  up.store(f.up + strip.chunk());
  down.store(f.down + strip.chunk());
  sum.store(f.sum + strip.chunk());
  passed_sum.store(f.passed_sum + strip.chunk());
}

template <class Worker>
KARI_TUNED void Eliminate::operator()(Worker worker, Tile tile) const {
  each_strip(worker, order, tile, shifts.groups, [&](const auto& strip, int group) {
    if (strip.tile == 0 && order.padding() > 0) {
      eliminate<true>(*this, strip, group);
    } else {
      eliminate<false>(*this, strip, group);
    }
  });
}

// How the walks down a chunk are blocked. In the `simd` shape a thread takes the 8 chunks of a tile
// as one vector. In the `team` shape a member takes one chunk, and the warps share out the columns:
//
//            simd: 3 or 4 columns at once        team: 1 to 3 columns at once
//            lanes ──▶                           members ──▶
//     stripe   ████████  a stripe's loads            █ █ █ █ █ █ █ █  eight stripes' loads, and
//     then
//       ↓    ········  and then its sums         █ █ █ █ █ █ █ █  their sums

/// The stripes whose loads a walk down a chunk issues together. A CPU runs ahead by itself.
template <class Lanes>
inline constexpr int stripes_ahead = Lanes::width == 1 ? GpuTuning::stripes_ahead : 1;

/// visit(strip, factors, first column, columns as a constant) for a few columns at a time, which
/// share the factors and hide each other's latency.
template <int most, class Worker, class Visit>
KARI_INLINE void each_bundle(Worker worker, const ShiftedSystem& system, Tile tile,
                             const Visit& visit, int together = most) {
  const Shifts& shifts = system.shifts;
  for (int run = 0; run < shifts.runs; ++run) {
    const int first = shifts.first_of(run), count = shifts.ends[run] - first;
    const Factorization f = factorization(system, run % shifts.groups);
    each_strip(
        worker, system.order, tile, divide_up(count, together), [&](const auto& strip, int part) {
          with_constant<most>(smaller(together, count - part * together),
                              [&](auto cols) { visit(strip, f, first + part * together, cols); });
        });
  }
}

/// y(j + 1) = b(j + 1) + forward(j) y(j) from y(0) = b(0), which ends as the separator's own part.
/// The previous separator is sent Σⱼ y(j) up(j) / pivot(j).
template <int count, class Lanes>
KARI_INLINE void condense(const ShiftedSystem& system, const Strip<Lanes> strip,
                          const Factorization& f, int first) {
  const Block own_part = own_separators(system), passed_part = passed_separators(system);
  const double* in[count];
  const Index p = strip.start();
  Lanes up = Lanes::load(f.entry_up + strip.chunk());
  Lanes y[count], sent[count] = {};
  KARI_UNROLL
  for (int c = 0; c < count; ++c) {
    in[c] = &system.b(0, first + c);
    y[c] = Lanes::load(in[c] + p);
  }
  constexpr int ahead = stripes_ahead<Lanes>;
  const int interior = strip.order.depth - 1;
  for (int first_stripe = 0; first_stripe < interior; first_stripe += ahead) {
    Lanes inverse[ahead], forward[ahead], backward[ahead], next[ahead][count];
    KARI_UNROLL
    for (int u = 0; u < ahead; ++u) {
      const Index at =
          p + (ahead > 1 ? smaller(first_stripe + u, interior - 1) : first_stripe) * strip.step;
      inverse[u] = Lanes::load(f.inverse_pivot + at);
      forward[u] = Lanes::load(f.forward + at);
      backward[u] = Lanes::load(f.backward + at);
      KARI_UNROLL
      for (int c = 0; c < count; ++c) {
        strip.prefetch_next(in[c] + at);
        next[u][c] = Lanes::load(in[c] + at + strip.step);
      }
    }
    KARI_UNROLL
    for (int u = 0; u < ahead; ++u) {
      // Past the end of the chunk nothing changes. A branch would let the loads above sink to
      // here.
      const bool inside = first_stripe + u < interior;
      const Lanes reach = inside ? up * inverse[u] : Lanes(0.0);
      KARI_UNROLL
      for (int c = 0; c < count; ++c) {
        sent[c] += reach * y[c];
        y[c] = inside ? next[u][c] + forward[u] * y[c] : y[c];
      }
      up = up * backward[u];
    }
  }
  KARI_UNROLL
  for (int c = 0; c < count; ++c) {
    y[c].store(&own_part(strip.chunk(), first + c));
    sent[c].store(&passed_part(strip.chunk(), first + c));
  }
}

template <class Worker>
KARI_TUNED void Condense::operator()(Worker worker, Tile tile) const {
  each_bundle<is_team<Worker> || register_width == 4 ? 3 : 4>(
      worker, *this, tile, [&](const auto& strip, const Factorization& f, int first, auto cols) {
        condense<decltype(cols)::value>(*this, strip, f, first);
      });
}

/// Down:  y(j) = b(j) + forward(j - 1) y(j - 1), from the previous separator's value.
/// Up:    x(j) = y(j) / pivot(j) + backward(j) x(j + 1), from the chunk's own.
template <int count, class Lanes>
KARI_INLINE void expand(const ShiftedSystem& system, const Strip<Lanes> strip,
                        const Factorization& f, int first) {
  const double* in[count];
  double* out[count];
  const int interior = strip.order.depth - 1;
  constexpr int ahead = stripes_ahead<Lanes>;
  Lanes link = Lanes::load(f.entry_down + strip.chunk());
  Lanes y[count], last[count];
  KARI_UNROLL
  for (int c = 0; c < count; ++c) {
    in[c] = &system.b(0, first + c);
    out[c] = &system.x(0, first + c);
    y[c] = Lanes::load(&passed_separators(system)(strip.chunk(), first + c));
    last[c] = Lanes::load(&own_separators(system)(strip.chunk(), first + c));
  }
  for (int top = 0; top < interior; top += ahead) {
    Lanes forward[ahead], given[ahead][count];
    KARI_UNROLL
    for (int u = 0; u < ahead; ++u) {
      const Index p = strip.position(ahead > 1 ? smaller(top + u, interior - 1) : top);
      forward[u] = Lanes::load(f.forward + p);
      KARI_UNROLL
      for (int c = 0; c < count; ++c) given[u][c] = Lanes::load(in[c] + p);
    }
    KARI_UNROLL
    for (int u = 0; u < ahead; ++u) {
      if (top + u == interior) break;
      KARI_UNROLL
      for (int c = 0; c < count; ++c) {
        strip.prefetch_next(out[c] + strip.position(top));
        y[c] = given[u][c] + link * y[c];
        y[c].store(out[c] + strip.position(top + u));
      }
      link = forward[u];
    }
  }
  KARI_UNROLL
  for (int c = 0; c < count; ++c) {
    y[c] = last[c];
    y[c].store(out[c] + strip.position(interior));
  }
  for (int bottom = interior - 1; bottom >= 0; bottom -= ahead) {
    Lanes inverse[ahead], backward[ahead], swept[ahead][count];
    KARI_UNROLL
    for (int u = 0; u < ahead; ++u) {
      const Index p = strip.position(ahead > 1 ? larger(bottom - u, 0) : bottom);
      inverse[u] = Lanes::load(f.inverse_pivot + p);
      backward[u] = Lanes::load(f.backward + p);
      KARI_UNROLL
      for (int c = 0; c < count; ++c) swept[u][c] = Lanes::load(out[c] + p);
    }
    KARI_UNROLL
    for (int u = 0; u < ahead; ++u) {
      if (u > bottom) break;
      KARI_UNROLL
      for (int c = 0; c < count; ++c) {
        strip.prefetch_next(in[c] + strip.position(interior - 1 - bottom));
        y[c] = inverse[u] * swept[u][c] + backward[u] * y[c];
        y[c].store(out[c] + strip.position(bottom - u));
      }
    }
  }
}

template <class Lanes>
KARI_INLINE void clear_padding(const Strip<Lanes> strip, double* column) {
  const Lanes rows = strip.first_rows();
  for (int j = 0; j < strip.order.depth; ++j) {
    double* entry = column + strip.position(j);
    if_less(rows, -static_cast<double>(j), 0.0, Lanes::load(entry)).store(entry);
  }
}

template <class Worker>
KARI_TUNED void Expand::operator()(Worker worker, Tile tile) const {
  // A team's columns and factors must stay in its share of the cache between the two sweeps.
  constexpr int most = is_team<Worker> ? 2 : 4;
  const int together =
      is_team<Worker> && order.depth > GpuTuning::deepest_for_two_columns ? 1 : most;
  const auto visit = [&](const auto& strip, const Factorization& f, int first, auto cols) {
    expand<decltype(cols)::value>(*this, strip, f, first);
  };
  each_bundle<most>(worker, *this, tile, visit, together);
  if (tile.index > 0 || order.padding() == 0) return;
  each_strip(worker, order, tile, width(x),
             [&](const auto& strip, int c) { clear_padding(strip, &x(0, c)); });
}

}  // namespace kari::detail
