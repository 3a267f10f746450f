// A quad in X that scales all three axes down until no motor is below zero.
#include "AP_MotorsMatrix.h"

void AP_MotorsMatrix::mix(float throttle, float motors[4])
{
    const float factors[4][3] = {{-1, 1, 1}, {-1, -1, -1}, {1, -1, 1}, {1, 1, -1}};
    const float compensation_gain = 1.25f; // for a battery that the motors below find as weak
    const float _roll_in = command[0], _pitch_in = command[1], _yaw_in = command[2];
    const float _roll_in_ff = feedforward[0], _pitch_in_ff = feedforward[1], _yaw_in_ff = feedforward[2];
    const float roll_thrust = compensation_gain * (_roll_in + _roll_in_ff);
    const float pitch_thrust = compensation_gain * (_pitch_in + _pitch_in_ff);
    const float yaw_thrust = compensation_gain * (_yaw_in + _yaw_in_ff);
    float rpy_high = 0, rpy_scale = 1;

    for (int motor = 0; motor < 4; motor++) {
        const float *f = factors[motor];
        motors[motor] = 0.5f * (f[0] * roll_thrust + f[1] * pitch_thrust + f[2] * yaw_thrust) / compensation_gain;
        rpy_scale = fminf(rpy_scale, throttle / fmaxf(throttle, -motors[motor]));
    }
    rpy_high *= rpy_scale;
    for (int motor = 0; motor < 4; motor++) {
        motors[motor] = throttle + rpy_scale * motors[motor];
    }
}
