#pragma once

#include "kari/kernels/tridiagonal/chunks.hpp"
#include "kari/kernels/tridiagonal/cyclic_reduction.hpp"
