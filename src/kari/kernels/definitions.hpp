#pragma once

#include "kari/device/compat.hpp"

// For whoever launches a tuned routine: see KARI_TUNED.
#ifdef KARI_DEVICE_COMPILER
#include "kari/kernels/apply/native.hpp"
#include "kari/kernels/dense/native.hpp"
#include "kari/kernels/orthogonalize/native.hpp"
#include "kari/kernels/tridiagonal/native.hpp"
#include "kari/small/native.hpp"
#endif
