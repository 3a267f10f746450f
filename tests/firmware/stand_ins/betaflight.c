/* The stock PID, mixer and blackbox around the PID loop of the stand-in checkout. */
#include <stdarg.h>
#include <string.h>

#include "betaflight.h"

static const pidProfile_t profile = {500, 400};
static float mixRange;
rig_signals *now;
pidAxisData_t pidData[3];
const pidProfile_t *currentPidProfile = &profile;
pidRuntime_t pidRuntime;
gyro_t gyro;
acc_t acc;
int debug[2], beeps;

float getMotorMixRange(void) { return mixRange; }
void beeperConfirmationBeeps(uint8_t count) { beeps += count; }

void rig_print(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(now->message, sizeof now->message, format, arguments);
    va_end(arguments);
}

/* As in Betaflight, the I term is its own integrator, and its limit takes out a NaN. */
void subTaskPidController(timeUs_t currentTimeUs)
{
    for (int axis = 0; axis < 3; axis++) {
        pidAxisData_t *const terms = &pidData[axis];
        const float error = now->target[axis] - gyro.gyroADCf[axis];
        terms->P = 1.8f * error;
        terms->I = constrainf(terms->I + 5.4f * error / (float)now->loop_hz, -400.0f, 400.0f);
        terms->F = now->feedforward * now->target[axis];
        terms->Sum = terms->P + terms->I + terms->F;
        if (!now->motors_running || !now->airborne) {
            memset(terms, 0, sizeof *terms);
        }
    }
}

/* Sums are limited, and then scaled down together to the motors' range. Betaflight's mixer moves
 * the throttle to make room. Here the range shrinks instead, so that the tests can saturate it. */
void mix(void)
{
    const float signs[4][3] = {{-1, 1, 1}, {-1, -1, -1}, {1, -1, 1}, {1, 1, -1}};
    float shares[4] = {0}, least = 0.0f, most = 0.0f;
    for (int motor = 0; motor < 4; motor++) {
        for (int axis = 0; axis < 3; axis++) {
            const float limit = axis == FD_YAW ? profile.pidSumLimitYaw : profile.pidSumLimit;
            shares[motor] += signs[motor][axis] * constrainf(pidData[axis].Sum, -limit, limit) / 1000;
        }
        least = fminf(least, shares[motor]);
        most = fmaxf(most, shares[motor]);
    }
    mixRange = (most - least) / fminf(1.0f, 4 * now->throttle);
    for (int motor = 0; motor < 4; motor++) {
        now->motors[motor] = (shares[motor] - least) / fmaxf(mixRange, 1.0f);
    }
}

int rig_boot(rig_signals *signals)
{
    now = signals;
    return offeredModes() == 15; /* ARM, and one for each axis */
}

void rig_tick(rig_signals *signals)
{
    static timeUs_t clock = UINT32_MAX - 2000000; /* it wraps round in flight */

    memcpy(gyro.gyroADCf, signals->gyro, sizeof gyro.gyroADCf);
    acc.accMagnitude = signals->climbing ? 1.3f : 1.0f;
    pidRuntime.pidStabilisationEnabled = signals->motors_running;
    pidRuntime.useIntegratedYaw = FLIGHT_MODE(INTEGRATED_YAW);
    pidLoop(clock += (timeUs_t)(1000000 / signals->loop_hz));
    for (int axis = 0; axis < 3; axis++) {
        const pidAxisData_t *const t = &pidData[axis];
        signals->mixer[axis] = t->Sum;
        signals->logged[axis] = rintf(t->P) + rintf(t->I) + rintf(t->D) + rintf(t->F);
        signals->stock_integral[axis] = t->I;
    }
    signals->flying = debug[0];
}
