// kari._core: the public API on flat lists of arrays. python/kari/_core.pyi gives their order.
#include <nanobind/nanobind.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <variant>

#include "any_collisions.hpp"
#include "kari/base/interrupt.hpp"
#include "kari/base/tableau.hpp"
#include "kari/kari.hpp"

namespace nb = nanobind;

namespace kari::python {
namespace {

bool has_three_axes(const Arrays& field) { return field.size() == 4; }

Results solve(const Arrays& operators, const Arrays& field, bool coupled, const Options& options) {
  return to_numpy(in_kokkos([&](KokkosThread& thread) {
    Reader A(operators), B(field);
    if (coupled) {
      return exported(thread, solve_generalized_sylvester({}, A.products(), B.field(), options));
    }
    const Tridiagonal A1 = A.tridiagonal(), A2 = A.tridiagonal();
    return has_three_axes(field)
               ? exported(thread,
                          solve_sylvester3({}, A1, A2, A.tridiagonal(), B.field3(), options))
               : exported(thread, solve_sylvester({}, A1, A2, B.field(), options));
  }));
}

/// Python finds the terms of all stages before a step, which then changes threads only once.
class AnyIntegrator {
 public:
  using Stage = std::pair<Arrays, Arrays>;  // the operators and the source

  AnyIntegrator(const Arrays& initial, bool coupled, Scheme scheme, const Options& options)
      : tableau_(detail::make_tableau(scheme)) {
    integrator_ = in_kokkos([&](KokkosThread& thread) {
      const auto terms = [this](auto read) {
        return [this, read](double /*time*/) {
          const Stage& given = *next_stage_++;
          Reader operators(given.first), source(given.second);
          return read(operators, source);
        };
      };
      Reader field(initial);
      const auto start = [&]() -> Any {
        if (has_three_axes(initial))
          return Integrator3({}, field.field3(), terms(read_three), scheme, options);
        if (coupled) return Integrator({}, field.field(), terms(read_coupled), scheme, options);
        return Integrator({}, field.field(), terms(read_two), scheme, options);
      };
      return thread.keep(start());
    });
  }

  std::vector<double> stage_times(double time, double dt) const {
    std::vector<double> times(tableau_.stages);
    for (int k = 0; k < tableau_.stages; ++k) times[k] = time + tableau_.node(k) * dt;
    return times;
  }

  Info step(double time, double dt, const std::vector<Stage>& stages) {
    if (detail::length(stages) != tableau_.stages)
      throw InputError("a step needs each stage's terms");
    return in_kokkos([&](KokkosThread& /*thread*/) {
      next_stage_ = stages.data();
      const auto advance = [&](auto& integrator) {
        integrator.step(time, dt);
        return as_tuple(integrator.last_step());
      };
      return std::visit(advance, *integrator_);
    });
  }

  Results field() const {
    return to_numpy(in_kokkos([&](KokkosThread& thread) {
      return std::visit([&](auto& own) { return exported(thread, own.field()); }, *integrator_);
    }));
  }

 private:
  using Any = std::variant<Integrator, Integrator3>;

  static Terms read_two(Reader& D, Reader& source) {
    return {D.tridiagonal(), D.tridiagonal(), source.field()};
  }
  static Terms3 read_three(Reader& D, Reader& source) {
    return {D.tridiagonal(), D.tridiagonal(), D.tridiagonal(), source.field3()};
  }
  static CoupledTerms read_coupled(Reader& D, Reader& source) {
    return {D.products(), source.field()};
  }

  detail::Tableau tableau_;
  std::shared_ptr<Any> integrator_;
  const Stage* next_stage_ = nullptr;
};

/// The exception classes are Python's, since reading results needs them without this module.
void translate(const std::exception_ptr& thrown, void* /*payload*/) {
  const auto raise = [](const char* name, const std::exception& error) {
    PyErr_SetString(nb::module_::import_("kari.errors").attr(name).ptr(), error.what());
  };
  try {
    std::rethrow_exception(thrown);
  } catch (const InputError& error) {
    raise("InputError", error);
  } catch (const SolveError& error) {
    raise("SolveError", error);
  } catch (const Error& error) {
    raise(detail::is_out_of_memory(error) ? "OutOfMemoryError" : "Error", error);
  } catch (const nb::python_error&) {
    throw;
  } catch (const std::exception& error) {
    if (!detail::is_out_of_memory(error)) throw;
    raise("OutOfMemoryError", error);
  }
}

void define(nb::module_& module) {
  nb::set_leak_warnings(false);  // a daemon thread's objects are never freed
  nb::register_exception_translator(translate);
  Py_AtExit(KokkosThread::stop);

  nb::enum_<Scheme>(module, "Scheme")
      .value("be", Scheme::backward_euler)
      .value("dirk2", Scheme::dirk2)
      .value("dirk3", Scheme::dirk3);
  nb::enum_<Geometry>(module, "Geometry")
      .value("cartesian", Geometry::cartesian)
      .value("axisymmetric", Geometry::axisymmetric);
  nb::class_<Options>(module, "Options").def(nb::init<double, double>());
  nb::class_<Landau>(module, "Landau").def(nb::init<std::vector<double>, double>());
  using Frequency = CollisionOptions::Frequency;
  using Method = CollisionOptions::Method;
  nb::enum_<Frequency>(module, "Frequency")
      .value("coulomb", Frequency::coulomb)
      .value("printed", Frequency::printed)
      .value("constant", Frequency::constant);
  nb::enum_<Method>(module, "Method")
      .value("adaptive", Method::adaptive)
      .value("extended", Method::extended)
      .value("split", Method::split);
  nb::class_<CollisionOptions>(module, "CollisionOptions")
      .def(nb::init<Frequency, std::vector<std::vector<double>>, Method, bool, double,
                    std::array<double, 3>>());
  module.def("solve", solve);
  nb::class_<AnyIntegrator>(module, "Integrator")
      .def(nb::init<const Arrays&, bool, Scheme, const Options&>())
      .def("stage_times", &AnyIntegrator::stage_times)
      .def("step", &AnyIntegrator::step)
      .def("field", &AnyIntegrator::field);
  nb::class_<AnyCollisions>(module, "Collisions")
      .def(nb::init<const AnyCollisions::Given&, Geometry, Scheme, const Options&,
                    const CollisionOptions&>())
      .def(nb::init<const AnyCollisions::Given&, const Landau&, Scheme, const Options&,
                    const CollisionOptions&>())
      .def("step", &AnyCollisions::step)
      .def("step_dense", &AnyCollisions::step_dense);
}

}  // namespace
}  // namespace kari::python

NB_MODULE(_core, module) { kari::python::define(module); }  // NOLINT(performance-*, misc-*)
