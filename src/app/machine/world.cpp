#include "app/machine/world.hpp"

#include <algorithm>
#include <cstdlib>

#include "app/machine/mpi.hpp"
#include "kari/base/interrupt.hpp"

namespace kari::app {
namespace {

bool launched() {
  const auto is_set = [](const char* name) { return std::getenv(name) != nullptr; };
  return is_set("OMPI_COMM_WORLD_SIZE") || is_set("PMIX_RANK") || is_set("PMI_RANK") ||
         is_set("PMI_PORT") || is_set("PALS_RANKID");
}

}  // namespace

void World::refuse_lone_ranks() const {
  if (size_ > 1) return;
  for (const char* name :
       {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MPI_LOCALNRANKS", "SLURM_STEP_NUM_TASKS"}) {
    const char* value = std::getenv(name);
    if (value == nullptr || std::strtol(value, nullptr, 10) <= 1) continue;
    throw InputError(fmt::format(
        "{} ranks were started, but {}. If each is meant to be a run of its own, add --alone",
        value,
        mpi::available ? "the launcher gave them no MPI (try srun --mpi=pmix)"
                       : "this kari was built without MPI"));
  }
}

AgreedError current_error() {
  try {
    throw;
  } catch (const AgreedError& error) {
    return error;
  } catch (const InputError& error) {
    return {error.what(), 2};
  } catch (const WriteError& error) {
    return {error.what(), 1, AgreedError::Cause::write};
  } catch (const std::exception& error) {
    const bool unfinished = dynamic_cast<const UnfinishedStep*>(&error) != nullptr;
    if (!is_out_of_memory(error)) return {error.what(), 1, AgreedError::Cause::solve, unfinished};
    return {unfinished ? error.what() : "out of memory", 1, AgreedError::Cause::memory, unfinished};
  }
}

World::World(bool alone) {
  if (!alone && launched()) mpi::start(rank_, size_);
  mpi_ = std::shared_ptr<void>(nullptr, [](void* /*nothing*/) { mpi::stop(); });
}

World World::alone() const {
  World own = *this;
  own.rank_ = 0;
  own.size_ = 1;
  return own;
}

bool World::has_mpi() { return mpi::available; }

void World::together(const std::function<void()>& work) const {
  AgreedError failure("", 0);
  try {
    work();
  } catch (const std::exception&) {
    failure = current_error();
  }
  std::vector<double> lowest = {-static_cast<double>(failure.status != 0 ? rank_ : size_)};
  maximize(lowest);
  const int first = -static_cast<int>(lowest[0]);
  if (first == size_) return;
  const std::string told =
      broadcast(fmt::format("{}{}{:d}{}", failure.status, static_cast<int>(failure.cause),
                            failure.unfinished, failure.what()),
                first);
  throw AgreedError(told.substr(3), told[0] - '0', AgreedError::Cause{told[1] - '0'},
                    told[2] == '1');
}

void World::on_root(const std::function<void()>& work) const {
  together([&] {
    if (root()) work();
  });
}

void World::maximize(std::vector<double>& values) const {
  if (size_ > 1) mpi::maximize(values.data(), length(values));
}

double World::most(double value) const {
  if (size_ > 1) mpi::maximize(&value, 1);
  return value;
}

void World::add(std::vector<Index>& values) const {
  if (size_ > 1) mpi::add(values.data(), length(values));
}

std::vector<Index> World::scan(std::vector<Index>& values) const {
  std::vector<Index> totals = values;
  add(totals);
  if (size() > 1) mpi::add_below(values.data(), length(values));
  if (root()) values.assign(values.size(), 0);
  return totals;
}

std::string World::broadcast(std::string text, int from) const {
  if (size_ == 1) return text;
  Index size = length(text);
  mpi::broadcast(&size, sizeof(size), from);
  text.resize(size);
  mpi::broadcast(text.data(), size, from);
  return text;
}

Strings World::gather(const std::string& text) const {
  if (size_ == 1) return {text};
  std::vector<double> longest = {static_cast<double>(text.size())};
  maximize(longest);
  const Index slot = static_cast<Index>(longest[0]) + 1;
  std::string all(slot * size_, '\0');
  all.replace(slot * rank_, text.size(), text);
  mpi::gather(all.data(), slot);
  Strings texts;
  for (int rank = 0; rank < size_; ++rank) texts.emplace_back(all.c_str() + slot * rank);
  return texts;
}

void World::funnel(Index count, const std::function<Record(Index)>& produce,
                   const std::function<void(const Record&)>& consume) const {
  // After a failure the messages are still exchanged, or the other ranks would wait for ever.
  std::exception_ptr failure;
  const auto guarded = [&](const auto& work) {
    try {
      if (!failure) work();
    } catch (const std::exception&) {
      failure = std::current_exception();
    }
  };
  for (Index i = 0; i < count && !failure; ++i) {
    Record record;
    guarded([&] { record = produce(i); });
    if (root()) guarded([&] { consume(record); });
    if (!root() && !failure) mpi::send_to_root(record);
  }
  if (!root()) mpi::send_to_root({});
  for (int from = 1; root() && from < size_; ++from) {
    for (Record record; !(record = mpi::receive(from)).empty();) guarded([&] { consume(record); });
  }
  together([&] {
    if (failure) std::rethrow_exception(failure);
  });
}

void World::abort(int status) const {
  if (size_ > 1) mpi::abort(status);
}

}  // namespace kari::app
