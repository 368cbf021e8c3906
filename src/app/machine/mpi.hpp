#pragma once

#include "app/common.hpp"

// The MPI calls that World needs, on MPI_COMM_WORLD. Each throws Error on a bad status. Without MPI
// there is one rank, for which World makes none but start() and stop().
namespace kari::app::mpi {

#ifdef KARI_HAS_MPI
inline constexpr bool available = true;

void start(int& rank, int& size);
void stop();
/// The first line of what the library says of itself. MPI need not have started.
std::string version();
void abort(int status);
void maximize(double* values, Index count);
void add(Index* values, Index count);
void broadcast(void* bytes, Index count, int from);
/// In place: each rank has filled its own slot.
void gather(char* slots, Index slot_size);
void send_to_root(const std::vector<double>& values);
std::vector<double> receive(int from);
/// In place, over the ranks below this one. Rank 0's are undefined.
void add_below(Index* values, Index count);
// These only start a message. Its buffer is in use until wait_for_all().
void start_sending(const double* values, Index count, int to, int tag);
void start_receiving(double* values, Index count, int from, int tag);
void wait_for_all();
/// Whether this MPI says at run time that it reads the memory of that Kokkos back end.
bool reads_gpu_memory(const std::string& backend);
#else
inline constexpr bool available = false;

inline void start(int& /*rank*/, int& /*size*/) {}
inline void stop() {}
inline std::string version() { return "none"; }
inline void abort(int /*status*/) {}
inline void maximize(double* /*values*/, Index /*count*/) {}
inline void add(Index* /*values*/, Index /*count*/) {}
inline void broadcast(void* /*bytes*/, Index /*count*/, int /*from*/) {}
inline void gather(char* /*slots*/, Index /*slot_size*/) {}
inline void send_to_root(const std::vector<double>& /*values*/) {}
inline std::vector<double> receive(int /*from*/) { return {}; }
inline void add_below(Index* /*values*/, Index /*count*/) {}
inline void start_sending(const double* /*values*/, Index /*count*/, int /*to*/, int /*tag*/) {}
inline void start_receiving(double* /*values*/, Index /*count*/, int /*from*/, int /*tag*/) {}
inline void wait_for_all() {}
inline bool reads_gpu_memory(const std::string& /*backend*/) { return false; }
#endif

}  // namespace kari::app::mpi
