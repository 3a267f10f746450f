/* Just enough of Betaflight's interface for the adapter. Every header that it includes leads
 * here, except those in the stand-in checkout. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#include "rig.h"

#define SITL
#define USE_ACC
#define USE_ALTITUDE_HOLD
#define USE_CHIRP
#define USE_INTEGRATED_YAW_CONTROL
#define USE_SERVOS
#define USE_YAW_SPIN_RECOVERY
#define NOINLINE

/* The bits of rig_signals.mode. */
enum {
    FAILSAFE = 1,
    GPS_RESCUE_MODE = 2,
    TRICOPTER = 4,
    CRASH_FLIP = 8,
    YAW_SPIN = 16,
    INTEGRATED_YAW = 32,
    CHIRP_MODE = 64,
    ALT_HOLD_MODE = 128
};
extern rig_signals *now;

enum { FD_ROLL, FD_PITCH, FD_YAW, XYZ_AXIS_COUNT };
typedef uint32_t timeUs_t;
typedef struct { float P, I, D, F, S, Sum; } pidAxisData_t;
typedef struct { uint16_t pidSumLimit, pidSumLimitYaw; } pidProfile_t;
typedef struct {
    bool pidStabilisationEnabled, zeroThrottleItermReset, inCrashRecoveryMode, useIntegratedYaw;
} pidRuntime_t;
typedef struct { float gyroADCf[3]; } gyro_t;
typedef struct { float accMagnitude; } acc_t;

extern pidAxisData_t pidData[3];
extern const pidProfile_t *currentPidProfile;
extern pidRuntime_t pidRuntime;
extern gyro_t gyro;
extern acc_t acc;
extern int debug[2];

#define MAX(a, b) fmaxf(a, b)
#define constrainf(x, low, high) fminf(fmaxf(x, low), high)
#define cmpTimeUs(a, b) ((int32_t)((a) - (b)))
#define DEBUG_SET(mode, index, value) ((void)(mode), debug[index] = (value))
#define IS_RC_MODE_ACTIVE(box) (now->axes & 1 << ((box) - BOXPYNMRROLL))
#define FLIGHT_MODE(bit) ((now->mode & (bit)) != 0)
#define ARMING_FLAG(flag) now->motors_running
#define wasThrottleRaised() now->airborne
#define sensors(kind) true
#define failsafeIsActive() FLIGHT_MODE(FAILSAFE)
#define isFixedWing() false
#define mixerIsTricopter() FLIGHT_MODE(TRICOPTER)
#define isCrashFlipModeActive() FLIGHT_MODE(CRASH_FLIP)
#define isLaunchControlActive() false
#define gyroYawSpinDetected() FLIGHT_MODE(YAW_SPIN)
#define gyroOverflowDetected() false
#define pidGetPreviousSetpoint(axis) now->target[axis]
#define getAutopilotThrottle() now->throttle
#define mixerGetThrottle() (FLIGHT_MODE(ALT_HOLD_MODE) ? 0.0f : now->throttle)
#undef printf
#define printf rig_print

float getMotorMixRange(void);
void beeperConfirmationBeeps(uint8_t count);
void rig_print(const char *format, ...);
void subTaskPidController(timeUs_t currentTimeUs);
void mix(void);
void pidLoop(timeUs_t currentTimeUs);
int offeredModes(void);
