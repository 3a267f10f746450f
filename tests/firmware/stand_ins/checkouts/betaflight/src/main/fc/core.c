#include "flight/pid.h"

void pidLoop(timeUs_t currentTimeUs)
{
    subTaskPidController(currentTimeUs);
    mix();
}
