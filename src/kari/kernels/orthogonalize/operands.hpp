#pragma once

#include "kari/base/status.hpp"
#include "kari/kernels/common/operands.hpp"

namespace kari::detail {

/// Which directions of the candidates a basis takes.
enum class Reach {
  /// Every direction longer than the threshold, measured relative to each candidate's length.
  span,
  /// Directions longer than the threshold itself, down to a millionth of the longest candidate.
  dominant
};

/// A Gram matrix squares lengths, so it is trusted for six decades of them.
inline constexpr double gram_resolution = 1e-12;

/// What a basis is asked to take, and how far the kernel has come with it.
struct Extension {
  double threshold = 0;
  Reach reach = Reach::span;
  int free_scratch = 0;  // the first column of scratch that the kernel may use
  bool pending = false;
  int picked = 0;  // how many candidates are listed in `picks`
  // The native kernel's own.
  int round = 0;
  int after_first_pass = 0;  // columns, which are orthonormal already unless they need a second
  bool needs_second_pass = false;
  int after_second_pass = 0;
};

/// The part of an axis's state that this kernel changes.
struct BasisState {
  int first = 0;  // where the basis starts among the field's columns
  int size = 0;
  Extension extension;
  // The axes work at the same time, so each has a status of its own until the field collects it.
  Status status;
  Capacity needed;
  // For the profile: the size before a call, and its candidates.
  int counted_size = 0;
  int counted_candidates = 0;

  /// For one thread. Where the capacity falls short, the host widens it and the attempt is
  /// repeated.
  constexpr bool claim(Capacity held, Capacity wanted) {
    if (held.holds(wanted)) return true;
    status = Request::capacity;
    needed = wanted;
    return false;
  }

  constexpr void fail(Failure cause) {
    status = cause;
    extension = {};
  }
};

/// A basis Q with its candidates Z, on one axis of one field.
struct Orthogonalization {
  RowOrder order;
  Block vectors;          // the field's columns: Q is among them, with free ones behind it
  Block Z;                // left unchanged
  Unmanaged<int*> picks;  // the columns of Z that count
  BasisState* state;
  // The native kernel's memory. With r columns of `vectors` and w of `scratch`:
  Block scratch;
  Block sums;  // (r + w) w entries for each block of rows
  Block of_Q;  // r w entries each: the coefficients of the next tall product
  Block of_Z;
  Block scales;  // w entries
  Block arena;   // arena_entries(r, w)

  /// Two w × w and two r × w matrices, and three vectors.
  static constexpr Index arena_entries(Index r, Index w) { return (2 * w + 2 * r + 3) * w; }

  KARI_INLINE Extension& extension() const { return state->extension; }
  KARI_INLINE Block Q() const { return columns(vectors, state->first, state->size); }
  KARI_INLINE Unmanaged<const int*> picked() const {
    return Unmanaged<const int*>(picks.data(), extension().picked);
  }
  /// The most columns that the basis can take.
  KARI_INLINE int limit() const {
    return static_cast<int>(smaller<Index>(extension().picked, order.n - state->size));
  }
  KARI_INLINE Capacity capacity() const { return {width(vectors), width(scratch)}; }

  /// Of one pass of Cholesky QR, where a basis of q columns takes k from c candidates.
  static constexpr Cost cost(Index n, double q, double c, double k) {
    return Cost::of_rows(n, c * (2 * q + c + 1) + k * (2 * q + k + 1), q + c + k);
  }
};

}  // namespace kari::detail
