#pragma once

#include "kari/small/matrix.hpp"

namespace kari::detail {

/// A team's Gauss-Jordan elimination of a matrix of at most 8 n rows, with no exchanges. Each of 8
/// × 8 members keeps every eighth row and column in registers, so that a step takes one barrier.
template <int n>
class RegisterInverse {
 public:
  KARI_INLINE RegisterInverse(TeamWorker worker, SmallMatrix a) : worker_(worker), a_(a) {}

  /// Returns false, with the matrix as it was, if a pivot is under a quarter of the rest of its
  /// row.
  KARI_INLINE bool operator()() {
    double& refused = *worker_.scratch().x(2);
    worker_.barrier();
    each_member([&](Own& own, int down, int across) {
      own.refuses = false;
      each_entry(down, across, [&](int i, int j, bool inside, int place) {
        own.at[i][j] = inside ? a_.data()[place] : 0;
      });
      if (down + across == 0) refused = 0;
    });
    eliminate_from<0>();
    each_member([&](Own& own, int, int) {
      if (own.refuses) Kokkos::atomic_exchange(&refused, 1.0);
    });
    worker_.barrier();
    if (refused != 0) return false;
    each_member([&](Own& own, int down, int across) {
      each_entry(down, across, [&](int i, int j, bool inside, int place) {
        if (inside) a_.data()[place] = own.at[i][j];
      });
    });
    worker_.barrier();
    return true;
  }

 private:
  static constexpr int side = 8;

  struct Own {
    double at[n][n];
    bool refuses;
  };

  template <class Body>
  KARI_INLINE void each_member(const Body& body) {
    worker_.members([&](int t) {
      if (team_members == side * side || t < side * side) body(own_[t], t & (side - 1), t >> 3);
    });
  }

  template <class Visit>
  KARI_INLINE void each_entry(int down, int across, const Visit& visit) const {
    KARI_UNROLLED
    for (int e = 0; e < n * n; ++e) {
      const int row = down + side * (e % n), col = across + side * (e / n);
      visit(e % n, e / n, row < a_.rows() && col < a_.rows(), row + col * a_.stride());
    }
  }

  /// The pivots from 8 b on. With b a constant, no register is chosen at run time.
  template <int b>
  KARI_INLINE void eliminate_from() {
    KARI_ROLLED
    for (int k = 0; k < smaller(side, a_.rows() - side * b); ++k) {
      // Two buffers take turns, so that the next step can write while this one reads.
      double *row = worker_.scratch().x(k & 1), *column = worker_.scratch().y(k & 1);
      each_member([&](Own& own, int down, int across) {
        publish<b>(own, down == k, across == k, row + across, column + down,
                   row[TeamScratch::side]);
      });
      worker_.barrier();
      each_member([&](Own& own, int down, int across) {
        const double pivot = row[TeamScratch::side], inverse = 1 / pivot,
                     limit = 4 * math::fabs(pivot);
        KARI_UNROLLED
        for (int j = 0; j < n; ++j) {
          const double entry = row[across + side * j], scaled = entry * inverse;
          if (j >= b) own.refuses |= (j > b || across > k) && !(math::fabs(entry) <= limit);
          KARI_UNROLLED
          for (int i = 0; i < n; ++i) own.at[i][j] -= column[down + side * i] * scaled;
        }
      });
    }
    if constexpr (b + 1 < n) eliminate_from<b + 1>();
  }

  /// Moves the pivot's row and column into scratch, with 1 and -1 in the pivot's place. The same
  /// update then also writes their new values.
  template <int b>
  KARI_INLINE static void publish(Own& own, bool in_row, bool in_column, double* row,
                                  double* column, double& pivot) {
    if (in_row && in_column) {
      pivot = own.at[b][b];
      own.at[b][b] = 1;
    }
    if (in_row) {
      KARI_UNROLLED
      for (int j = 0; j < n; ++j) {
        row[side * j] = own.at[b][j];
        own.at[b][j] = 0;
      }
      if (in_column) own.at[b][b] = -1;
    }
    if (in_column) {
      KARI_UNROLLED
      for (int i = 0; i < n; ++i) {
        column[side * i] = own.at[i][b];
        own.at[i][b] = 0;
      }
    }
  }

  TeamWorker worker_;
  SmallMatrix a_;
  PerMember<Own> own_;
};

/// Returns false, with the matrix as it was, if it is too large or needs exchanges.
KARI_INLINE bool invert_in_registers(TeamWorker worker, SmallMatrix a) {
  if (a.rows() == 0 || a.rows() > TeamScratch::side) return false;
  bool done = false;
  with_constant<TeamScratch::side / 8>(divide_up<unsigned>(a.rows(), 8), [&](auto n) {
    done = RegisterInverse<decltype(n)::value>(worker, a)();
  });
  return done;
}

}  // namespace kari::detail
