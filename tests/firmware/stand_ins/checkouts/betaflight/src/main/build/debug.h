#pragma once

enum {
    DEBUG_NONE,
    DEBUG_COUNT
};
