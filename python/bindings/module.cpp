// kari._core: the public API on flat lists of arrays. python/kari/_core.pyi gives their order.
#include <nanobind/nanobind.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <variant>

#include "arrays.hpp"
#include "kari/base/interrupt.hpp"
#include "kari/kari.hpp"

namespace nb = nanobind;

namespace kari::python {
namespace {

using Arrays = std::vector<Array>;
using Results = std::vector<Result>;
using Info = std::tuple<int, int, double>;
using Mode = Reader::Mode;

Info as_tuple(const StepInfo& info) { return {info.iterations, info.basis, info.error_estimate}; }

bool has_three_axes(const Arrays& field) { return field.size() == 4; }

void run_signal_handlers() {
  const nb::gil_scoped_acquire held;
  if (PyErr_CheckSignals() != 0) throw nb::python_error();
}

/// Only that one handles signals.
bool is_main_thread() {
  const nb::object main = nb::module_::import_("threading").attr("main_thread")();
  return nb::cast<unsigned long>(main.attr("ident")) == PyThread_get_thread_ident();
}

template <class Job>
auto in_kokkos(const Job& job) {
  const std::function<void()> poll = is_main_thread() ? run_signal_handlers : nullptr;
  const nb::gil_scoped_release released;
  KokkosThread& thread = KokkosThread::instance();
  return thread.run([&] { return job(thread); }, poll);
}

Results to_numpy(const Exports& exports) {
  Results results;
  for (const Export& one : exports) results.push_back(one.to_numpy());
  return results;
}

Results solve(const Arrays& operators, const Arrays& field, bool coupled, const Options& options) {
  return to_numpy(in_kokkos([&](KokkosThread& thread) {
    Reader A(operators, Mode::borrow), B(field, Mode::borrow);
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

/// Python lends its function to each step, so no cycle of references passes through C++.
class AnyIntegrator {
 public:
  AnyIntegrator(const Arrays& initial, bool coupled, Scheme scheme, const Options& options) {
    integrator_ = in_kokkos([&](KokkosThread& thread) {
      const auto terms = [this, &thread](auto read) {
        return [this, &thread, read](double time) {
          const auto given = thread.call_back([&] { return ask_python(time); });
          Reader operators(given.first, Mode::copy), source(given.second, Mode::copy);
          return read(operators, source);
        };
      };
      Reader field(initial, Mode::borrow);
      const auto start = [&]() -> Any {
        if (has_three_axes(initial))
          return Integrator3({}, field.field3(), terms(read_three), scheme, options);
        if (coupled) return Integrator({}, field.field(), terms(read_coupled), scheme, options);
        return Integrator({}, field.field(), terms(read_two), scheme, options);
      };
      return thread.keep(start());
    });
  }

  Info step(double time, double dt, const nb::callable& terms) {
    return in_kokkos([&](KokkosThread& /*thread*/) {
      if (terms_ != nullptr) throw InputError("terms may not step its own Integrator");
      const auto forget = [](AnyIntegrator* self) { self->terms_ = nullptr; };
      const std::unique_ptr<AnyIntegrator, decltype(forget)> lent(this, forget);
      terms_ = &terms;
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

  std::pair<Arrays, Arrays> ask_python(double time) const {
    const nb::gil_scoped_acquire held;
    return nb::cast<std::pair<Arrays, Arrays>>((*terms_)(time));
  }

  std::shared_ptr<Any> integrator_;
  const nb::callable* terms_ = nullptr;
};

class AnyCollisions {
 public:
  using Axis = std::tuple<std::int64_t, double, double>;
  using Given = std::vector<std::tuple<double, double, std::vector<Axis>>>;

  AnyCollisions(const Given& species, Geometry geometry, Scheme scheme, const Options& options,
                const CollisionOptions& choices) {
    const bool three = !species.empty() && std::get<2>(species[0]).size() == 3;
    collisions_ = in_kokkos([&](KokkosThread& thread) {
      return thread.keep(
          three ? Any(Collisions3({}, read<Species3>(species), scheme, options, choices))
                : Any(Collisions({}, read<Species>(species), geometry, scheme, options, choices)));
    });
  }

  AnyCollisions(const Given& species, const Landau& landau, Scheme scheme, const Options& options) {
    collisions_ = in_kokkos([&](KokkosThread& thread) {
      return thread.keep(Any(Collisions({}, read<Species>(species), landau, scheme, options)));
    });
  }

  std::pair<Results, Info> step(double dt, const Arrays& distributions) {
    StepInfo info;
    Results results = to_numpy(in_kokkos([&](KokkosThread& thread) {
      using Vectors = Distributions::Vectors;
      Reader given(distributions, Mode::copy);
      Exports all;
      const auto append = [&](const auto&... views) { (all.emplace_back(thread, views), ...); };
      if (auto* two = std::get_if<Collisions>(collisions_.get())) {
        std::vector<Distributions> fs;
        while (!given.done()) {
          fs.push_back({given.next<Vectors>(), given.next<MatrixView>(), given.next<Vectors>()});
        }
        two->step(dt, fs);
        info = two->last_step();
        for (const Distributions& f : fs) append(f.U, f.S, f.V);
        return all;
      }
      std::vector<Distributions3> fs;
      while (!given.done()) {
        fs.push_back({given.next<Vectors>(), given.next<Vectors>(), given.next<Vectors>(),
                      given.next<Distributions3::Cores>()});
      }
      auto& three = std::get<Collisions3>(*collisions_);
      three.step(dt, fs);
      info = three.last_step();
      for (const Distributions3& f : fs) append(f.U, f.V, f.W, f.core);
      return all;
    }));
    return {std::move(results), as_tuple(info)};
  }

 private:
  using Any = std::variant<Collisions, Collisions3>;

  template <class Kind>
  static std::vector<Kind> read(const Given& species) {
    std::vector<Kind> all;
    for (const auto& [mass, charge, axes] : species) {
      Kind& own = all.emplace_back(Kind{mass, charge, {}});
      for (std::size_t axis = 0; axis < own.axes.size(); ++axis) {
        std::tie(own.axes[axis].n, own.axes[axis].lo, own.axes[axis].hi) = axes.at(axis);
      }
    }
    return all;
  }

  std::shared_ptr<Any> collisions_;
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
      .def(nb::init<Frequency, std::vector<std::vector<double>>, Method>());
  module.def("solve", solve);
  nb::class_<AnyIntegrator>(module, "Integrator")
      .def(nb::init<const Arrays&, bool, Scheme, const Options&>())
      .def("step", &AnyIntegrator::step)
      .def("field", &AnyIntegrator::field);
  nb::class_<AnyCollisions>(module, "Collisions")
      .def(nb::init<const AnyCollisions::Given&, Geometry, Scheme, const Options&,
                    const CollisionOptions&>())
      .def(nb::init<const AnyCollisions::Given&, const Landau&, Scheme, const Options&>())
      .def("step", &AnyCollisions::step);
}

}  // namespace
}  // namespace kari::python

NB_MODULE(_core, module) { kari::python::define(module); }  // NOLINT(performance-*, misc-*)
