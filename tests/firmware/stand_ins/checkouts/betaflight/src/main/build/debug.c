#include "build/debug.h"

const char *const debugModeNames[DEBUG_COUNT] = {
    [DEBUG_NONE] = "NONE",
};
