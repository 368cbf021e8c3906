#pragma once

#include "kari/collisions.hpp"
#include "kari/integrator.hpp"
#include "kari/sylvester.hpp"
