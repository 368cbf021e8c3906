#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <future>
#include <memory>
#include <mutex>
#include <thread>

#include "kari/device/runtime.hpp"

namespace kari::python {

/// Jobs for whichever thread serves them.
class Mailbox {
 public:
  void post(std::function<void()> job);
  /// Runs jobs until one of them sets the flag. While it waits it calls `idle`, if any, now and
  /// then.
  void serve_until(const bool& done, const std::function<void()>& idle = {});

 private:
  std::mutex mutex_;
  std::condition_variable arrival_;
  std::deque<std::function<void()>> jobs_;
};

/// Kokkos serves only the thread that started it, and Python's threads come and go. So this one
/// starts it, and does the work of all the others in turn. Call it without the GIL.
class KokkosThread {
 public:
  /// Starts it if need be.
  static KokkosThread& instance();
  /// Once Python has ended. Views that it never freed are left alone.
  static void stop();

  /// The waiting thread calls `poll` now and then. If that throws, the job is interrupted, and the
  /// exception is rethrown once it has ended.
  template <class Job>
  auto run(const Job& job, const std::function<void()>& poll = {}) {
    const std::lock_guard<std::recursive_mutex> lock(turn_);
    std::packaged_task<decltype(job())()> task(std::cref(job));
    auto result = task.get_future();
    bool done = false;
    for_kokkos_.post([&] {
      task();
      for_caller_.post([&done] { done = true; });
    });
    wait(for_caller_, done, poll);
    return result.get();
  }

  /// From within a job: an owner that any thread may drop.
  template <class T>
  std::shared_ptr<T> keep(T object) {
    return {new T(std::move(object)), [this](T* kept) {
              if (is_in_this_process()) for_kokkos_.post([kept] { delete kept; });
            }};
  }

 private:
  KokkosThread();

  bool is_in_this_process() const;
  static void wait(Mailbox& own, const bool& done, const std::function<void()>& poll);

  Mailbox for_kokkos_;
  Mailbox for_caller_;
  std::recursive_mutex turn_;
  std::unique_ptr<detail::Runtime> runtime_;
  int process_;
  bool stopped_ = false;
  std::thread thread_;
};

}  // namespace kari::python
