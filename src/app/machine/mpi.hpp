#pragma once

#include "app/common.hpp"

// The MPI calls that World needs, on MPI_COMM_WORLD. Each throws Error on a bad status. Without MPI
// there is one rank, for which World makes none but start() and stop().
namespace kari::app::mpi {

#ifdef KARI_HAS_MPI
inline constexpr bool available = true;

void start(int& rank, int& size);
void stop();
void abort(int status);
void maximize(double* values, Index count);
void add(Index* values, Index count);
void broadcast(void* bytes, Index count, int from);
/// In place: each rank has filled its own slot.
void gather(char* slots, Index slot_size);
void send_to_root(const std::vector<double>& values);
std::vector<double> receive(int from);
#else
inline constexpr bool available = false;

inline void start(int& /*rank*/, int& /*size*/) {}
inline void stop() {}
inline void abort(int /*status*/) {}
inline void maximize(double* /*values*/, Index /*count*/) {}
inline void add(Index* /*values*/, Index /*count*/) {}
inline void broadcast(void* /*bytes*/, Index /*count*/, int /*from*/) {}
inline void gather(char* /*slots*/, Index /*slot_size*/) {}
inline void send_to_root(const std::vector<double>& /*values*/) {}
inline std::vector<double> receive(int /*from*/) { return {}; }
#endif

}  // namespace kari::app::mpi
