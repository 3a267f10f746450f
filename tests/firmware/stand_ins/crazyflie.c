/* One pass of the Crazyflie's stabilizer loop as an out-of-tree controller sees it. */
#include <stdio.h>
#include <string.h>

#include "crazyflie.h"
#include "rig.h"

extern uint8_t *const param_axes, *const log_flying;
PidObject pidRollRate, pidPitchRate, pidYawRate;
static PidObject *const pids[3] = {&pidRollRate, &pidPitchRate, &pidYawRate};
static rig_signals *now;

void DEBUG_PRINT(const char *format, const char *text)
{
    snprintf(now->message, sizeof now->message, "%s", text);
}

void powerDistribution(const control_t *control, motors_thrust_uncapped_t *wanted)
{
    const int factors[4][3] = {{-1, 1, 2}, {-1, -1, -2}, {1, -1, 2}, {1, 1, -2}};
    for (int motor = 0; motor < 4; motor++) {
        const int *f = factors[motor];
        const int offset = (f[0] * control->roll + f[1] * control->pitch + f[2] * control->yaw) / 2;
        wanted->list[motor] = (int32_t)control->thrust + offset;
    }
}

/* All motors come down together from above full power, and each stops at zero. */
bool powerDistributionCap(const motors_thrust_uncapped_t *wanted, motors_thrust_pwm_t *capped)
{
    int32_t top = UINT16_MAX;
    for (int motor = 0; motor < 4; motor++) {
        top = wanted->list[motor] > top ? wanted->list[motor] : top;
    }
    for (int motor = 0; motor < 4; motor++) {
        const int32_t lowered = wanted->list[motor] - (top - UINT16_MAX);
        capped->list[motor] = (uint16_t)(lowered < 0 ? 0 : lowered);
    }
    return top > UINT16_MAX;
}

logVarId_t logGetVarId(const char *group, const char *name)
{
    const char *const names[3] = {"cmd_roll", "cmd_pitch", "cmd_yaw"};
    logVarId_t id = 0;
    while (id < 3 && (strcmp(group, "controller") != 0 || strcmp(name, names[id]) != 0)) {
        id++;
    }
    return id;
}
bool logVarIdIsValid(logVarId_t id) { return id < 3; }
int logGetType(logVarId_t id) { return LOG_FLOAT; }
void *logGetAddress(logVarId_t id) { return &now->logged[id]; }

void controllerPidInit(void) { pidRollRate.ki = pidPitchRate.ki = pidYawRate.ki = 180.0f; }
bool controllerPidTest(void) { return true; }

/* A PI at 500 Hz with the stock controller's signs: minus the pitch rate in, minus yaw out. */
void controllerPid(control_t *control, const setpoint_t *setpoint, const sensorData_t *sensors,
                   const state_t *state, stabilizerStep_t step)
{
    const float rates[3] = {sensors->gyro.x, -sensors->gyro.y, sensors->gyro.z};
    const float signs[3] = {1.0f, 1.0f, -1.0f};
    int16_t *const outputs[3] = {&control->roll, &control->pitch, &control->yaw};

    control->thrust = now->motors_running && now->airborne ? 65535.0f * now->throttle : 0.0f;
    for (int axis = 0; axis < 3; axis++) {
        PidObject *pid = pids[axis];
        if (control->thrust <= 0.0f) {
            pid->integ = now->logged[axis] = *outputs[axis] = 0;
        } else if (RATE_DO_EXECUTE(500, step)) {
            const float error = now->target[axis] - rates[axis];
            pid->desired = now->target[axis];
            pid->integ += 0.002f * error;
            *outputs[axis] = (int16_t)(signs[axis] * (60.0f * error + pid->ki * pid->integ));
            now->logged[axis] = *outputs[axis];
        }
    }
}

int rig_boot(rig_signals *signals)
{
    now = signals;
    controllerOutOfTreeInit();
    return controllerOutOfTreeTest();
}

void rig_tick(rig_signals *signals)
{
    static control_t control;
    static sensorData_t sensors;
    static stabilizerStep_t step;
    motors_thrust_uncapped_t wanted;
    motors_thrust_pwm_t capped;

    *param_axes = (uint8_t)signals->axes;
    memcpy(&sensors.gyro, signals->gyro, sizeof sensors.gyro);
    sensors.interruptTimestamp += (uint64_t)(1000000 / signals->loop_hz);
    controllerOutOfTree(&control, NULL, &sensors, NULL, ++step);
    signals->mixer[0] = control.roll;
    signals->mixer[1] = control.pitch;
    signals->mixer[2] = control.yaw;
    powerDistribution(&control, &wanted);
    powerDistributionCap(&wanted, &capped);
    for (int motor = 0; motor < 4; motor++) {
        signals->motors[motor] = (float)capped.list[motor] / 65535.0f;
    }
    for (int axis = 0; axis < 3; axis++) {
        signals->stock_integral[axis] = pids[axis]->ki * pids[axis]->integ;
    }
    signals->flying = *log_flying;
}
