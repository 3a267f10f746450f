#pragma once

enum {
    BOXARM,
    CHECKBOX_ITEM_COUNT
};
