#include "kokkos_thread.hpp"

#include <unistd.h>

#include "kari/base/interrupt.hpp"

namespace kari::python {
namespace {

std::once_flag starting;
KokkosThread* started = nullptr;  // never deleted: other threads may outlive the process's statics

}  // namespace

void Mailbox::post(std::function<void()> job) {
  const std::lock_guard<std::mutex> lock(mutex_);
  jobs_.push_back(std::move(job));
  arrival_.notify_one();
}

void Mailbox::serve_until(const bool& done, const std::function<void()>& idle) {
  while (!done) {
    std::unique_lock<std::mutex> lock(mutex_);
    const auto has_job = [&] { return !jobs_.empty(); };
    if (idle && !arrival_.wait_for(lock, std::chrono::milliseconds(50), has_job)) {
      lock.unlock();
      idle();
      continue;
    }
    arrival_.wait(lock, has_job);
    const std::function<void()> job = std::move(jobs_.front());
    jobs_.pop_front();
    lock.unlock();
    job();
  }
}

KokkosThread::KokkosThread()
    : process_(getpid()), thread_([this] { for_kokkos_.serve_until(stopped_); }) {}

bool KokkosThread::is_in_this_process() const { return getpid() == process_; }

void KokkosThread::wait(Mailbox& own, const bool& done, const std::function<void()>& poll) {
  if (!poll) return own.serve_until(done);
  std::exception_ptr raised;
  own.serve_until(done, [&] {
    try {
      if (!raised) poll();
    } catch (const std::exception&) {
      raised = std::current_exception();
      detail::interruption = true;
    }
  });
  if (!raised) return;
  detail::interruption = false;
  std::rethrow_exception(raised);
}

KokkosThread& KokkosThread::instance() {
  std::call_once(starting, [] { started = new KokkosThread; });
  KokkosThread& self = *started;
  if (!self.is_in_this_process()) {
    throw Error(
        "this process was forked from one that had started Kokkos, whose threads it lacks: give "
        "multiprocessing the start method 'spawn'");
  }
  const std::lock_guard<std::recursive_mutex> lock(self.turn_);
  if (!self.runtime_) self.runtime_ = self.run([] { return std::make_unique<detail::Runtime>(); });
  return self;
}

void KokkosThread::stop() {
  if (started == nullptr || !started->is_in_this_process()) return;
  KokkosThread& self = *started;
  // A daemon thread may be in a call that can never return now.
  if (!self.turn_.try_lock()) return;
  self.for_kokkos_.post([&self] {
    self.runtime_.reset();
    self.stopped_ = true;
  });
  self.thread_.join();
}

}  // namespace kari::python
