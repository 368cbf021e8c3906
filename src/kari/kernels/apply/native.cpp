#include "kari/kernels/apply/native.hpp"
