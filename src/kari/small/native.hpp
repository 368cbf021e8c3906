#pragma once

#include "kari/small/native/entrywise.hpp"
#include "kari/small/native/invert.hpp"
#include "kari/small/native/multiply.hpp"
#include "kari/small/native/schur.hpp"
#include "kari/small/native/svd.hpp"
#include "kari/small/native/triangular_sum.hpp"
#include "kari/small/native/unfolding.hpp"
