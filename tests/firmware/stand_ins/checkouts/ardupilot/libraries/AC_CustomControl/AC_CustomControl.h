#include "ardupilot.h"

#define CUSTOMCONTROL_MAX_TYPES 2
