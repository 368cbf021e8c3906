#include <KokkosBlas3_gemm.hpp>
#include <random>

#include "cases.hpp"
#include "kari/host/lapack.hpp"

extern "C" {
void dgttrf_(const int*, double*, double*, double*, double*, int*, int*);
void dgttrs_(const char*, const int*, const int*, const double*, const double*, const double*,
             const double*, const int*, double*, const int*, int*, std::size_t);
void dgeqrf_(const int*, const int*, double*, const int*, double*, double*, const int*, int*);
void dorgqr_(const int*, const int*, const int*, double*, const int*, const double*, double*,
             const int*, int*);
}

// The same work through LAPACK on the host, with all its threads, and through KokkosBlas.
namespace kari::benchmarks {
namespace {

Matrix random_matrix(Index rows, Index cols) {
  std::minstd_rand random(1);
  Matrix a(rows, cols);
  std::generate_n(a.data(), a.size(), [&] { return static_cast<double>(random() % 1000) - 499.5; });
  return a;
}

struct TridiagonalLu {
  int n;
  Matrix bands{n, 4};
  std::vector<int> pivots = std::vector<int>(n);

  // Close to the identity, so that solving in place over and over cannot underflow.
  void factor() {
    for (int band = 0; band < 3; ++band)
      std::fill_n(bands.column(band), n, band == 1 ? 1 + 2e-6 : -1e-6);
    int info = 0;
    dgttrf_(&n, bands.column(0), bands.column(1), bands.column(2), bands.column(3), pivots.data(),
            &info);
    lapack::check("dgttrf", info);
  }

  void solve(double* b, int columns) const {
    int info = 0;
    dgttrs_("N", &n, &columns, bands.column(0), bands.column(1), bands.column(2), bands.column(3),
            pivots.data(), b, &n, &info, 1);
    lapack::check("dgttrs", info);
  }
};

/// The routines are serial, so the threads share out the matrices and then the columns.
void time_tridiagonal(benchmark::State& state, Size size) {
  std::vector<TridiagonalLu> lus(size.batch, {lapack::to_int(size.n)});

  std::vector<Matrix> b(size.batch, random_matrix(size.n, size.width));
  const Index parts = Runtime::host_threads();
  time_loop(state, [&] {
    Runtime::for_each("dgttrf", size.batch, [&](Index i) { lus[i].factor(); });
    Runtime::for_each("dgttrs", size.batch * parts, [&](Index i) {
      const Index first = size.width * (i % parts) / parts,
                  last = size.width * (i % parts + 1) / parts;
      lus[i / parts].solve(b[i / parts].column(first), lapack::to_int(last - first));
    });
  });
}

void time_householder(benchmark::State& state, Size size) {
  std::vector<Matrix> blocks(size.batch, random_matrix(size.n, size.width));
  const auto orthonormalize = [&](Index i) {
    const int m = lapack::to_int(size.n), n = lapack::to_int(size.width), work_size = 64 * n;
    std::vector<double> tau(n), work(work_size);
    int info = 0;
    dgeqrf_(&m, &n, blocks[i].data(), &m, tau.data(), work.data(), &work_size, &info);
    lapack::check("dgeqrf", info);
    dorgqr_(&m, &n, &n, blocks[i].data(), &m, tau.data(), work.data(), &work_size, &info);
    lapack::check("dorgqr", info);
  };
  time_loop(state, [&] {
    size.batch == 1 ? orthonormalize(0) : Runtime::for_each("dgeqrf", size.batch, orthonormalize);
  });
}

template <class Layout>
void time_gemm(benchmark::State& state, Size size, Work work) {
  using View = Kokkos::View<double**, Layout, ExecutionSpace>;
  std::vector<DeviceArray> storage;
  const auto filled = [&](Index rows) {
    double* values = storage.emplace_back(allocate(rows * size.width)).data();
    fill(values, rows * size.width, length(storage));
    return View(values, rows, size.width);
  };
  std::vector<std::array<View, 3>> jobs;
  for (Index i = 0; i < size.batch; ++i) {
    jobs.push_back({filled(size.n), filled(size.n), filled(size.width)});
  }
  time_loop(state, [&] {
    for (const auto& [x, y, c] : jobs) {
      work == Work::gram ? KokkosBlas::gemm("T", "N", 1.0, x, y, 0.0, c)
                         : KokkosBlas::gemm("N", "N", 1.0, x, c, 0.0, y);
    }
    Kokkos::fence();
  });
}

}  // namespace

void add_library_cases() {
  add_cases(Work::solve, "lapack", Shape::automatic, time_tridiagonal);
  add_cases(Work::qr, "lapack", Shape::automatic, time_householder);
  for (const Work work : {Work::gram, Work::combine}) {
    add_cases(work, "gemm_left", Shape::automatic, [=](benchmark::State& state, Size size) {
      time_gemm<Kokkos::LayoutLeft>(state, size, work);
    });
    add_cases(work, "gemm_right", Shape::automatic, [=](benchmark::State& state, Size size) {
      time_gemm<Kokkos::LayoutRight>(state, size, work);
    });
  }
}

}  // namespace kari::benchmarks
