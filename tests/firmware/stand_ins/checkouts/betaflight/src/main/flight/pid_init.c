#include "flight/pid.h"
