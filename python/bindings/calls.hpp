#pragma once

#include <nanobind/nanobind.h>

#include <tuple>

#include "arrays.hpp"

// A call from Python into the thread that has Kokkos.
namespace kari::python {

using Arrays = std::vector<Array>;
using Results = std::vector<Result>;
using Info = std::tuple<int, int, double>;
using Mode = Reader::Mode;

inline Info as_tuple(const StepInfo& info) {
  return {info.iterations, info.basis, info.error_estimate};
}

inline void run_signal_handlers() {
  const nanobind::gil_scoped_acquire held;
  if (PyErr_CheckSignals() != 0) throw nanobind::python_error();
}

/// Only that one handles signals.
inline bool is_main_thread() {
  const nanobind::object main = nanobind::module_::import_("threading").attr("main_thread")();
  return nanobind::cast<unsigned long>(main.attr("ident")) == PyThread_get_thread_ident();
}

template <class Job>
auto in_kokkos(const Job& job) {
  const std::function<void()> poll = is_main_thread() ? run_signal_handlers : nullptr;
  const nanobind::gil_scoped_release released;
  KokkosThread& thread = KokkosThread::instance();
  return thread.run([&] { return job(thread); }, poll);
}

inline Results to_numpy(const Exports& exports) {
  Results results;
  for (const Export& one : exports) results.push_back(one.to_numpy());
  return results;
}

}  // namespace kari::python
