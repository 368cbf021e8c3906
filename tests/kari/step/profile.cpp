#include "support/rig.hpp"

// The profile's flops against those that plain serial loops are seen to make. Variants run such
// loops on the operands of a real step, with a number that counts what is done to it.
namespace kari::testing {
namespace {

struct Counted {
  static inline double operations = 0;
};

Counted operator+(Counted a, Counted /*b*/) {
  ++Counted::operations;
  return a;
}
Counted operator*(Counted a, Counted b) { return a + b; }

const Counted number;
std::array<double, kernel_count> seen_flops, seen_calls;

template <class Loops>
void history(Kernel kernel, Index rows, const Loops& loops) {
  Counted::operations = 0;
  loops();
  seen_flops[static_cast<int>(kernel)] += static_cast<double>(rows) * Counted::operations;
  seen_calls[static_cast<int>(kernel)] += Counted::operations > 0 ? 1 : 0;
}

// What one row takes of each.
void stencil_row() { number* number + number* number + number* number; }
void multiply_add() { number + number* number; }

template <class V>
std::unique_ptr<V> reference(const Device& device) {
  return std::unique_ptr<V>(
      static_cast<V*>(find_variant(V::kernel, "reference").make(device).release()));
}

struct CountingApply : ApplyVariant {
  using ApplyVariant::ApplyVariant;

  void apply(const std::vector<Application>& batch) override {
    for (const Application& one : batch) {
      history(kernel, one.order.n, [&] {
        for (int j = 0; j < width(one.x); ++j) stencil_row();
      });
    }
    inner->apply(batch);
  }

  void project(const std::vector<Projection>& batch) override {
    for (const Projection& p : batch) {
      const int size = width(p.U), known = size - width(p.y);
      history(kernel, p.order.n, [&] {
        for (int k = 0; k < p.operators.count(); ++k) {
          for (int j = known; j < size; ++j) {
            stencil_row();
            if (known > 0) stencil_row();
          }
          for (int entry = 0; entry < size * size; ++entry) {
            if (entry % size >= known || entry / size >= known) multiply_add();
          }
        }
      });
    }
    inner->project(batch);
  }

  void residual(const std::vector<Residual>& batch) override {
    for (const Residual& r : batch) {
      history(kernel, r.order.n, [&] {
        for (int j = 0; j < width(r.R); ++j) {
          stencil_row();
          for (int i = 0; i < 2 * width(r.U); ++i) multiply_add();
        }
      });
    }
    inner->residual(batch);
  }

  std::unique_ptr<ApplyVariant> inner = reference<ApplyVariant>(device);
};

struct CountingSolve : SolveVariant {
  using SolveVariant::SolveVariant;

  void solve(const std::vector<ShiftedSystem>& batch) override {
    for (const ShiftedSystem& system : batch) {
      history(kernel, system.order.n, [&] {
        // The Thomas algorithm: a multiplier and a pivot with its inverse; then down and up.
        for (int g = 0; g < system.shifts.groups; ++g) (number + number * number * number) * number;
        for (int j = 0; j < width(system.b); ++j)
          (number + number * number + number * number) * number;
      });
    }
    inner->solve(batch);
  }

  std::unique_ptr<SolveVariant> inner = reference<SolveVariant>(device);
};

struct CountingOrthogonalize : OrthogonalizeVariant {
  using OrthogonalizeVariant::OrthogonalizeVariant;

  void orthogonalize(std::vector<CandidateBlock>& batch) override {
    inner->orthogonalize(batch);
    for (const CandidateBlock& block : batch) {
      history(kernel, block.order.n, [&] {
        // Each column meets the basis and the columns up to itself: in the Gram matrix, and then in
        // the product.
        for (const int count : {width(block.Z), block.found}) {
          for (int j = 0; j < count; ++j) {
            for (int i = 0; i <= width(block.Q) + j; ++i) multiply_add();
          }
        }
      });
    }
  }

  std::unique_ptr<OrthogonalizeVariant> inner = reference<OrthogonalizeVariant>(device);
};

KernelProfile profile_of_steps(KernelOptions kernels, Method method) {
  kernels.profile = true;
  Rig rig(kernels);
  const PerAxis<Index> n(90, 41);
  Cells cells;
  for (int axis = 0; axis < 2; ++axis) {
    std::vector<Bands> D;
    for (unsigned k = 0; k < 2; ++k)
      D.push_back(Bands(n[axis], 3, -8, 5, axis == 0).jitter(0.1, k));
    cells.problem->equation.axes[axis] = {rig.own(Rig::flux_form(D)), OperatorTable::separable(2)};
  }
  Stepper& stepper = cells.start(kernels, make_tableau(Scheme::dirk2), {method},
                                 {random_field(n, 1, 1), random_field(n, 2, 2)});
  stepper.scheduler.reserve({96, 200});  // the profile counts no column that did not fit
  stepper.scheduler.clear_profile();
  seen_flops = seen_calls = {};
  for (int k = 0; k < 2; ++k) stepper.step(0.05);
  return stepper.scheduler.profile();
}

}  // namespace

TEST_CASE("The profile counts the flops that plain loops make on a step's operands") {
  const Method method = GENERATE(Method::adaptive, Method::extended);
  const std::vector<VariantEntry> table = variant_table();
  add_variant<CountingApply>("counting");
  add_variant<CountingSolve>("counting");
  add_variant<CountingOrthogonalize>("counting");
  const KernelProfile profile = profile_of_steps({Shape::automatic, "counting"}, method);
  variant_table() = table;
  for (const Kernel kernel : all_kernels) {
    CAPTURE(name_of(kernel));
    const int row = static_cast<int>(kernel);
    CHECK(seen_calls[row] >= 8);
    CHECK(profile[row].calls == static_cast<Index>(seen_calls[row]));
    CHECK(profile[row].cost.flops == seen_flops[row]);
  }
}

TEST_CASE("Both schedules count the same work") {
  const Shape shape = any_shape();
  const KernelProfile fused =
      profile_of_steps({shape, "native", Schedule::fused}, Method::adaptive);
  const KernelProfile phased =
      profile_of_steps({shape, "native", Schedule::phased}, Method::adaptive);
  for (int row = 0; row <= static_cast<int>(ProfileRow::store); ++row) {
    CAPTURE(name_of(ProfileRow{row}));
    CHECK(fused[row].calls == phased[row].calls);
    CHECK(fused[row].cost.flops == phased[row].cost.flops);
    CHECK(fused[row].cost.bytes == phased[row].cost.bytes);
  }
  CHECK(fused[static_cast<int>(ProfileRow::reduced)].cost.flops > 0);
}

}  // namespace kari::testing
