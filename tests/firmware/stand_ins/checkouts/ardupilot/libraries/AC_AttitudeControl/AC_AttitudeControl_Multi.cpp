// A PI with feed-forward. As in Copter 4.6, the sweeps are gone before a custom controller runs.
#include "AC_AttitudeControl_Multi.h"

void AC_AttitudeControl::run(const Vector3f &gyro, float gain_ff, float dt, AP_MotorsMulticopter &motors)
{
    update_throttle_rpy_mix();
    for (uint8_t axis = 0; axis < 3; axis++) {
        const float error = rate_bf_targets()[axis] - gyro[axis];
        pids[axis].integrator += 0.3f * error * dt;
        motors.command[axis] = 0.1f * error + pids[axis].integrator + _actuator_sysid[axis];
        motors.feedforward[axis] = gain_ff * rate_bf_targets()[axis];
    }
    rate_sweep = _actuator_sysid = Vector3f();
}
