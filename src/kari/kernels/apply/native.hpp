#pragma once

#if KARI_SIMD_SHAPE
#include "kari/kernels/apply/simd.hpp"
#endif
#if KARI_TEAM_SHAPE
#include "kari/kernels/apply/team.hpp"
#endif
