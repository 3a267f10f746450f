#include "fc/rc_modes.h"

const struct { int boxId; const char *boxName; int permanentId; } boxes[CHECKBOX_ITEM_COUNT] = {
    { .boxId = BOXARM, .boxName = "ARM", .permanentId = 0 },
};

int offeredModes(void)
{
    int mask = 0;
#define BME(box) (mask |= 1 << (box))
    BME(BOXARM);
    return mask;
}
