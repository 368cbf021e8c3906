#pragma once

#include <functional>
#include <memory>

#include "app/common.hpp"
#include "kari/base/index.hpp"

namespace kari::app {

/// An error that every rank knows of, so that one reports it and all end in order.
struct AgreedError : Error {
  /// Of status 1.
  enum class Cause { solve, memory, write, domain, fit };

  AgreedError(const std::string& message, int exit_status, Cause why = Cause::solve,
              bool is_unfinished = false)
      : Error(message), status(exit_status), cause(why), unfinished(is_unfinished) {}

  int status;
  Cause cause;
  bool unfinished;  // whether it was an UnfinishedStep, from which a run can go on
};

/// The exception in flight, as a message and an exit status.
AgreedError current_error();

/// The MPI ranks, or one process alone. MPI starts only under a launcher.
class World {
 public:
  /// `alone` keeps a process to itself even under a launcher.
  explicit World(bool alone = false);
  /// This rank as the only one.
  World alone() const;

  static bool has_mpi();
  /// Throws if a launcher started ranks that do not know of each other: each would run every cell.
  void refuse_lone_ranks() const;
  int rank() const { return rank_; }
  int size() const { return size_; }
  bool root() const { return rank_ == 0; }
  /// This rank's block of `count` items.
  Range share(Index count) const { return {count * rank_ / size_, count * (rank_ + 1) / size_}; }

  // All ranks must make the calls below, in the same order.

  /// Runs `work`, which makes no such call. If it throws anywhere, all ranks throw AgreedError.
  void together(const std::function<void()>& work) const;
  void on_root(const std::function<void()>& work) const;

  void maximize(std::vector<double>& values) const;
  /// The largest on any rank.
  double most(double value) const;
  void add(std::vector<Index>& values) const;
  /// Replaces the values by their sums over the ranks below, and returns their sums over all.
  std::vector<Index> scan(std::vector<Index>& values) const;
  std::string broadcast(std::string text, int from = 0) const;
  /// Every rank's text, on every rank.
  Strings gather(const std::string& text) const;

  using Record = std::vector<double>;
  /// Passes the `count` records of each rank to the root in order, one in memory at a time.
  void funnel(Index count, const std::function<Record(Index)>& produce,
              const std::function<void(const Record&)>& consume) const;

  /// Ends all ranks after an error that only this one knows of.
  void abort(int status) const;

 private:
  int rank_ = 0;
  int size_ = 1;
  std::shared_ptr<void> mpi_;  // the last copy stops it
};

}  // namespace kari::app
