#include "kari/models/chang_cooper.hpp"

#include "kari/integrate/tableau.hpp"
#include "kari/kernels/launch.hpp"

namespace kari::detail {
namespace {

enum GeometryColumn { face_scale, gain_from_above, gain_from_below, root_weight, geometry_columns };

struct CollisionTask {
  RowOrder order;
  double lo;
  double h;
  Columns geometry;
  const Collision* collisions;
  Index partners;
  Operators operators;
  double mode_center;
  double mode_width;
  Columns modes;
};

/// 1 - δ(w), where δ = 1/w - 1/(exp(w) - 1) is the Chang-Cooper weight.
template <class Lanes>
KARI_INLINE Lanes upper_weight(const Lanes& w, bool all_small) {
  const Lanes s = w * w;
  const Lanes series =
      0.5 + w * (1.0 / 12 + s * (-1.0 / 720 +
                                 s * (1.0 / 30240 + s * (-1.0 / 1209600 + s * (1.0 / 47900160)))));
  if (all_small) return series;
  return Lanes::generate([&](int k) {
    if (s[k] < 0.0625) return series[k];
    // Past 40, exp(w) is either lost in 1 or makes 1 lost, and would go on to overflow.
    const double bounded = w[k] > 40 ? 40 : w[k] < -40 ? -40 : w[k];
    return 1 - 1 / w[k] + 1 / (math::exp(bounded) - 1);
  });
}

/// exp(-x) to 1e-13 for x >= 0, by squaring a Taylor polynomial: libm does not vectorise.
template <class Lanes>
KARI_INLINE Lanes decay(const Lanes& x) {
  constexpr double cutoff = 48;
  const Lanes t = if_less(x, cutoff, x, cutoff) * (-1.0 / 128), t2 = t * t, t4 = t2 * t2;
  const auto four_terms = [&](double a, double b, double c, double d) {
    return (a + b * t) + (c + d * t) * t2;
  };
  Lanes y = four_terms(1, 1, 1.0 / 2, 1.0 / 6) +
            t4 * (four_terms(1.0 / 24, 1.0 / 120, 1.0 / 720, 1.0 / 5040) +
                  t4 * (four_terms(1.0 / 40320, 1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800) +
                        t4 * (1.0 / 479001600)));
  KARI_UNROLL
  for (int i = 0; i < 7; ++i) y = y * y;
  return if_less(x, cutoff, y, 0.0);
}

template <int stages, class Lanes>
struct Faces {
  Lanes diffusion[stages] = {};
  Lanes drift[stages] = {};

  /// The weights come from the last stage alone, since weights that change within a step cost
  /// order.
  KARI_INLINE Faces(const CollisionTask& task, const Lanes& v, bool all_small) {
    const double per_h = 1 / task.h;
    for (Index b = 0; b < task.partners; ++b) {
      const Collision* c = task.collisions + b * stages;
      const Collision& last = c[stages - 1];
      const Lanes weight = upper_weight((v - last.drift) * (task.h / last.diffusion), all_small);
      KARI_UNROLL
      for (int k = 0; k < stages; ++k) {
        const double rate = c[k].frequency * per_h;
        const Lanes drag = (v - c[k].drift) * rate;
        diffusion[k] += drag * weight + rate * c[k].diffusion * per_h;
        drift[k] += drag;
      }
    }
  }
};

struct Assemble {
  KOKKOS_FUNCTION static Index parts(const CollisionTask& task) {
    return task.modes.count > 0 ? 2 : 1;
  }

  template <class Lanes>
  KARI_INLINE static void run(const CollisionTask& task, const Strip<Lanes> strip, Index part) {
    if (part == 1) return write_modes(task, strip);
    with_constant<Tableau::max_stages>(task.operators.count(), [&](auto stages) {
      write_operators<decltype(stages)::value>(task, strip);
    });
  }

  /// Whether the series serves for every cell Péclet number on the grid.
  KARI_INLINE static bool is_resolved(const CollisionTask& task) {
    const double hi = task.lo + task.h * static_cast<double>(task.order.n);
    const Index stages = task.operators.count();
    for (Index b = 0; b < task.partners; ++b) {
      const Collision& last = task.collisions[(b + 1) * stages - 1];
      const double limit = 0.25 * last.diffusion / task.h;
      if (hi - last.drift > limit || last.drift - task.lo > limit) return false;
    }
    return true;
  }

  template <int stages, class Lanes>
  KARI_INLINE static void write_operators(const CollisionTask task, const Strip<Lanes> strip) {
    const Lanes first_rows = strip.first_rows();
    const bool resolved = is_resolved(task);
    for (int j = 0; j < strip.order.depth; ++j) {
      const Index p = strip.position(j);
      const Lanes row = first_rows + static_cast<double>(j), v = task.lo + (row + 1.0) * task.h;
      const Faces<stages, Lanes> above(task, v, resolved);
      Lanes scale =
          if_less(row, 0.0, 0.0, if_less(row, static_cast<double>(task.order.n - 1), 1.0, 0.0));
      Lanes gain[stages] = {};
      if (task.geometry.count > 0) {
        const Faces<stages, Lanes> below(task, v - task.h, resolved);
        scale = Lanes::load(task.geometry[face_scale] + p);
        for (int k = 0; k < stages; ++k) {
          gain[k] = (above.diffusion[k] - above.drift[k]) *
                        Lanes::load(task.geometry[gain_from_above] + p) +
                    below.diffusion[k] * Lanes::load(task.geometry[gain_from_below] + p);
        }
      }
      KARI_UNROLL
      for (int k = 0; k < stages; ++k) {
        const Operator D = task.operators[k];
        (scale * above.diffusion[k]).store(D.diffusion + p);
        (scale * above.drift[k]).store(D.drift + p);
        gain[k].store(D.gain + p);
      }
    }
  }

  template <class Lanes>
  KARI_INLINE static void write_modes(const CollisionTask task, const Strip<Lanes> strip) {
    const Lanes first_rows = strip.first_rows();
    const double offset = (task.lo + task.h / 2 - task.mode_center) / task.mode_width;
    const double step = task.h / task.mode_width;
    for (int j = 0; j < strip.order.depth; ++j) {
      const Index p = strip.position(j);
      const Lanes row = first_rows + static_cast<double>(j), z = offset + row * step;
      Lanes w = if_less(row, 0.0, 0.0, decay(0.5 * z * z));
      if (task.geometry.count > 0) w = w * Lanes::load(task.geometry[root_weight] + p);
      w.store(task.modes[0] + p);
      (w * z * z).store(task.modes[1] + p);
      if (task.modes.count > 2) (w * z).store(task.modes[2] + p);
    }
  }
};

}  // namespace

// The flux through a face is weighted by its radius, and the unknowns by the root of theirs.
Matrix radial_geometry(const Grid& grid) {
  Matrix geometry(grid.n, geometry_columns);
  for (Index i = 0; i < grid.n; ++i) geometry(i, root_weight) = grid.root_weight(i);
  for (Index i = 0; i + 1 < grid.n; ++i) {
    const double inner = grid.center(i), outer = grid.center(i + 1), face = grid.face(i);
    const double mean = std::sqrt(inner * outer), scale = face / mean;
    geometry(i, face_scale) = scale;
    geometry(i, gain_from_above) = -scale * grid.spacing() / (inner + mean);
    geometry(i + 1, gain_from_below) = scale * grid.spacing() / (outer + mean);
  }
  return geometry;
}

void assemble_collisions(Context& context, const std::vector<CollisionJob>& jobs) {
  if (jobs.empty()) return;
  Device& device = context.device();
  Index size = Device::words<CollisionTask>(length(jobs));
  for (const CollisionJob& job : jobs) size += Device::words<Collision>(length(job.collisions));
  device.open_message(size);
  std::vector<CollisionTask> tasks;
  tasks.reserve(jobs.size());
  for (const CollisionJob& job : jobs) {
    const Index count = length(job.collisions);
    tasks.push_back({job.order, job.grid.lo, job.grid.spacing(), job.geometry,
                     device.post(job.collisions.data(), count), count / job.operators.count(),
                     job.operators, job.mode_center, job.mode_width, job.modes});
  }
  launch_blocks<OverStrips<Assemble>>(context, "kari::collisions::assemble", tasks,
                                      device.send_with(tasks));
}

}  // namespace kari::detail
