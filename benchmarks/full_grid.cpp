// inputs/dense-cells.toml in plain loops on the whole grid, with no part of kari: Chang-Cooper
// fluxes, DIRK3 along each axis in turn, and a correction to the moment equations' moments.
//
//     kari_full_grid N1 N2 CELLS
#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <utility>
#include <vector>

namespace {

using Values = std::vector<double>;
using Four = std::array<double, 4>;

constexpr int steps = 10;
constexpr double dt = 0.02, g = 0.4358665215084590, pi = 3.14159265358979323846;
constexpr double a[3][3] = {
    {g}, {(1 - g) / 2, g}, {-1.5 * g * g + 4 * g - 0.25, 1.5 * g* g - 5 * g + 1.25, g}};
constexpr double mass[2] = {1, 0.01}, edge[2] = {8, 80};
/// Density, drifts and temperature.
constexpr Four beams[2][2] = {{{0.7, 1, 0.5, 1}, {0.3, -1.5, -0.5, 0.8}},
                              {{0.6, 4, 2, 1.2}, {0.4, -5, -3, 0.9}}};

/// By species, of density 1: the two drifts, and the mean of v².
using Moments = std::array<std::array<double, 3>, 2>;

/// The flux is diffusion ∂f/∂v + (frequency v - pull) f.
struct Collision {
  double frequency = 0;
  double pull[2] = {};
  double diffusion = 0;
};

double temperature(const Moments& y, int s) {
  return mass[s] * (y[s][2] - y[s][0] * y[s][0] - y[s][1] * y[s][1]) / 2;
}

Collision collision(const Moments& y, int s) {
  Collision sum;
  for (int b = 0; b < 2; ++b) {
    const double share = mass[b] / (mass[s] + mass[b]), reduced = mass[s] * share,
                 spread = temperature(y, s) / mass[s] + temperature(y, b) / mass[b],
                 nu = std::sqrt(32 / spread) * share / (reduced * reduced * spread),
                 slip = std::pow(y[s][0] - y[b][0], 2) + std::pow(y[s][1] - y[b][1], 2);
    sum.frequency += nu;
    for (int k = 0; k < 2; ++k) sum.pull[k] += nu * (y[s][k] + y[b][k]) / 2;
    sum.diffusion +=
        nu / mass[s] *
        (share * temperature(y, s) + (1 - share) * temperature(y, b) + reduced * slip / 4);
  }
  return sum;
}

/// Each stage is iterated with its coefficients frozen, which this step is short enough for.
void step_moments(Moments& y, Collision (&stages)[2][3]) {
  const Moments start = y;
  Moments slopes[3];
  for (int k = 0; k < 3; ++k) {
    Moments known = start;
    for (int e = 0; e < 6 * k; ++e)
      known[e % 2][e / 2 % 3] += a[k][e / 6] * slopes[e / 6][e % 2][e / 2 % 3];
    for (double change = 1; change > 1e-9;) {
      change = 0;
      for (int s = 0; s < 2; ++s) {
        const Collision c = stages[s][k] = collision(y, s);
        double gain = 4 * c.diffusion;
        for (int i = 0; i < 3; ++i) {
          const double old = y[s][i];
          y[s][i] = (known[s][i] + g * dt * (i < 2 ? c.pull[i] : gain)) /
                    (1 + g * dt * c.frequency * (i < 2 ? 1 : 2));
          if (i < 2) gain += 2 * c.pull[i] * y[s][i];
          change = std::max(change, std::abs(y[s][i] - old) / (1 + std::abs(old)));
          slopes[k][s][i] = (y[s][i] - known[s][i]) / g;
        }
      }
    }
  }
}

/// Along the slow index of f[n][m], a few lines at a time.
void sweep(double* f, int n, int m, int s, int axis, const Collision* stages) {
  constexpr int lines = 16;
  static Values factors, slopes;
  factors.resize(9L * n);
  slopes.resize(3L * n * lines);
  const double h = 2 * edge[s] / n;
  // The Péclet number w rises evenly from face to face, so exp(w) needs only a product.
  double w[3], rise[3], power[3], ratio[3], from_below[3] = {}, to_below[3] = {},
                                            last_upper[3] = {};
  for (int k = 0; k < 3; ++k) {
    const Collision& c = stages[k];
    rise[k] = h * h * c.frequency / c.diffusion;
    w[k] = -h * (c.frequency * edge[s] + c.pull[axis]) / c.diffusion;
    power[k] = std::exp(w[k]);
    ratio[k] = std::exp(rise[k]);
  }
  for (int i = 0; i < n; ++i) {
    for (int k = 0; k < 3; ++k) {
      double *lower = &factors[3L * k * n], *upper = lower + n, *inverse = upper + n;
      const double x = w[k] += rise[k], grown = power[k] *= ratio[k],
                   rate = i + 1 < n ? g * dt / (h * h) * stages[k].diffusion : 0,
                   to_above =
                       rate * (std::abs(x) < 1e-3 ? 1 - x / 2 + x * x / 12 : x / (grown - 1));
      inverse[i] = 1 / (1 + to_above + to_below[k] - from_below[k] * last_upper[k]);
      lower[i] = std::exchange(from_below[k], to_above);
      to_below[k] = to_above + rate * x;
      last_upper[k] = upper[i] = to_below[k] * inverse[i];
    }
  }
  for (int first = 0; first < m; first += lines) {
    for (int k = 0; k < 3; ++k) {
      const double *lower = &factors[3L * k * n], *upper = lower + n, *inverse = upper + n;
      const double early = k > 0 ? a[k][0] / g : 0, late = k > 1 ? a[k][1] / g : 0;
      const auto known = [&](long i, int j) {
        return f[i * m + first + j] + early * slopes[i * lines + j] +
               late * slopes[(n + i) * lines + j];
      };
      double x[lines] = {}, *y = &slopes[2L * n * lines];
      for (long i = 0; i < n; ++i) {
#pragma omp simd
        for (int j = 0; j < lines; ++j)
          y[i * lines + j] = x[j] = (known(i, j) + lower[i] * x[j]) * inverse[i];
      }
      for (long i = n - 1; i >= 0; --i) {
        double* out = k < 2 ? &slopes[(1L * k * n + i) * lines] : &f[i * m + first];
#pragma omp simd
        for (int j = 0; j < lines; ++j) {
          x[j] = y[i * lines + j] + upper[i] * x[j];
          out[j] = x[j] - (k < 2 ? 1 : 0) * known(i, j);
        }
      }
    }
  }
}

void transpose(const double* from, double* to, long n, long m) {
  for (long i0 = 0; i0 < n; i0 += 8) {
    for (long j = 0; j < m; ++j) {
      for (long i = i0; i < i0 + 8; ++i) to[j * n + i] = from[i * m + j];
    }
  }
}

double speed(int s, int n, long i) {
  return edge[s] * ((2.0 * static_cast<double>(i) + 1) / n - 1);
}

/// Adds a Maxwellian times a sum of 1, v₁, v₂ and v², so that f has the moments y.
void correct(double* f, const int* n, int s, const Moments& y) {
  static Values v[2], bell[2];
  double powers[2][5] = {};
  for (int k = 0; k < 2; ++k) {
    v[k].clear();
    bell[k].clear();
    const double sharpness = mass[s] / (2 * temperature(y, s));
    for (int i = 0; i < n[k]; ++i) {
      const double own = v[k].emplace_back(speed(s, n[k], i));
      double term = bell[k].emplace_back(std::exp(-sharpness * std::pow(own - y[s][k], 2)));
      for (double& sum : powers[k]) sum += std::exchange(term, term * own);
    }
  }
  const double area = 4 * edge[s] * edge[s] / n[0] / n[1];
  double system[4][5] = {};
  for (int m = 0; m < 4; ++m) system[m][4] = (m == 0 ? 1 : y[s][m - 1]) / area;
  for (long i = 0; i < n[0]; ++i) {
    double all = 0, flux = 0, heat = 0;
#pragma omp simd reduction(+ : all, flux, heat)
    for (int j = 0; j < n[1]; ++j) {
      const double value = f[i * n[1] + j];
      all += value;
      flux += value * v[1][j];
      heat += value * v[1][j] * v[1][j];
    }
    const Four found = {all, all * v[0][i], flux, heat + all * v[0][i] * v[0][i]};
    for (int m = 0; m < 4; ++m) system[m][4] -= found[m];
  }
  constexpr int terms[5][3] = {
      {0, 0, 0}, {1, 1, 0}, {2, 0, 1}, {3, 2, 0}, {3, 0, 2}};  // moment, powers
  for (const auto& row : terms) {
    for (const auto& column : terms)
      system[row[0]][column[0]] += powers[0][row[1] + column[1]] * powers[1][row[2] + column[2]];
  }
  for (int k = 0; k < 4; ++k) {
    for (int i = 0; i < 4; ++i) {
      const double factor = i == k ? 0 : system[i][k] / system[k][k];
      for (int j = 0; j < 5; ++j) system[i][j] -= factor * system[k][j];
    }
  }
  Four c;
  for (int m = 0; m < 4; ++m) c[m] = system[m][4] / system[m][m];
  for (long i = 0; i < n[0]; ++i) {
    const double own = c[0] + (c[1] + c[3] * v[0][i]) * v[0][i], height = bell[0][i];
#pragma omp simd
    for (int j = 0; j < n[1]; ++j)
      f[i * n[1] + j] += height * bell[1][j] * (own + (c[2] + c[3] * v[1][j]) * v[1][j]);
  }
}

}  // namespace

int main(int argc, char** argv) {
  const auto argument = [&](int k) {
    return argc == 4 ? static_cast<int>(std::strtol(argv[k], nullptr, 10)) : 0;
  };
  const int n[2] = {argument(1), argument(2)}, cells = argument(3);
  if (std::min({n[0], n[1], cells}) <= 0 || n[0] % 16 != 0 || n[1] % 16 != 0) {
    std::puts("usage: kari_full_grid N1 N2 CELLS, where N1 and N2 are multiples of 16");
    return 2;
  }
  const long size = 1L * n[0] * n[1];
  Moments start = {};
  Values f(2 * size * cells), turned(size);
  for (int k = 0; k < 4; ++k) {
    const int s = k / 2;
    const auto [density, u, w, T] = beams[s][k % 2];
    const double variance = T / mass[s], own[3] = {u, w, u * u + w * w + 2 * variance};
    for (int i = 0; i < 3; ++i) start[s][i] += density * own[i];
    for (long e = 0; e < size; ++e) {
      const double gap = std::hypot(speed(s, n[0], e / n[1]) - u, speed(s, n[1], e % n[1]) - w);
      f[s * size + e] += density * std::exp(-gap * gap / (2 * variance)) / (2 * pi * variance);
    }
  }
  for (long cell = 1; cell < cells; ++cell) std::copy_n(f.begin(), 2 * size, &f[2 * size * cell]);
  std::vector<Moments> moments(cells, start);

  const auto began = std::chrono::steady_clock::now();
  for (long item = 0; item < 1L * steps * cells; ++item) {
    Collision stages[2][3];
    Moments& y = moments[item % cells];
    step_moments(y, stages);
    for (int s = 0; s < 2; ++s) {
      double* own = &f[(2 * (item % cells) + s) * size];
      sweep(own, n[0], n[1], s, 0, stages[s]);
      transpose(own, turned.data(), n[0], n[1]);
      sweep(turned.data(), n[1], n[0], s, 1, stages[s]);
      transpose(turned.data(), own, n[1], n[0]);
      correct(own, n, s, y);
    }
  }
  const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - began;
  std::printf("{\"step_seconds\": %.6g, \"ion_peak\": %.12g}\n", taken.count() / steps / cells,
              *std::max_element(f.data(), f.data() + size));
}
