// One pass of ArduCopter's fast loop as a backend sees it: stock rate loop, backend, mixer.
#include <stdio.h>
#include <string.h>

#include "AC_CustomControl_Pynmr.h"
#include "rig.h"

static rig_signals *now;
static AP_Int8 _custom_controller_mask, rate_thread;
static AP_AHRS_View *_ahrs = new AP_AHRS_View();
static AC_AttitudeControl *_att_control = new AC_AttitudeControl();
static AP_MotorsMulticopter *_motors = new AP_MotorsMulticopter();
static AC_CustomControl_Backend *_backend;

void send_text(int, const char *text) { snprintf(now->message, 51, "%s", text); }
AP_Param *AP_Param::find(const char *name, ap_var_type *type)
{
    *type = AP_PARAM_INT8;
    return strcmp(name, "FSTRATE_ENABLE") == 0 ? &rate_thread : nullptr;
}
Vector3f AP_AHRS_View::get_gyro_latest() const { return Vector3f(now->gyro); }
Vector3f AC_AttitudeControl::rate_bf_targets() const { return Vector3f(now->target); }
AP_Motors::SpoolState AP_MotorsMulticopter::get_spool_state() const
{
    return now->motors_running ? SpoolState::THROTTLE_UNLIMITED : SpoolState::GROUND_IDLE;
}
float AP_MotorsMulticopter::get_throttle_out() const { return now->throttle; }
uint16_t AP_Scheduler::get_loop_rate_hz() { return static_cast<uint16_t>(now->loop_hz); }
bool AP_Vehicle::get_likely_flying() const { return now->airborne != 0; }
AP_Scheduler &AP::scheduler() { static AP_Scheduler one; return one; }
AP_Vehicle *AP::vehicle() { static AP_Vehicle one; return &one; }

struct Frontend : AC_CustomControl {
    enum class CustomControlType { CONT_PYNMR };
    void init()
    {
        const float _dt = 0.0025f; // whatever the loop's rate, as in ArduCopter
        switch (CustomControlType::CONT_PYNMR) {
#include "registration.inc" // the lines that PYNMR.md tells users to add
        }
    }
};

// A quad in X that scales all three axes down until no motor is below zero.
static void mix(rig_signals *signals)
{
    const float factors[4][3] = {{-1, 1, 1}, {-1, -1, -1}, {1, -1, 1}, {1, 1, -1}};
    float offsets[4] = {}, scale = 1;
    for (int motor = 0; motor < 4; motor++) {
        for (int axis = 0; axis < 3; axis++) {
            offsets[motor] += 0.5f * factors[motor][axis] * signals->mixer[axis];
        }
        scale = fminf(scale, signals->throttle / fmaxf(signals->throttle, -offsets[motor]));
    }
    for (int motor = 0; motor < 4; motor++) {
        signals->motors[motor] = signals->throttle + scale * offsets[motor];
    }
    _motors->limit.roll = _motors->limit.pitch = _motors->limit.yaw = scale < 1;
}

int rig_boot(rig_signals *signals)
{
    static Frontend frontend;
    now = signals;
    frontend.init();
    return _backend != nullptr;
}

void rig_tick(rig_signals *signals)
{
    static bool was_on;
    const bool on = signals->axes != 0;
    if (on && !was_on) {
        _backend->reset();
    }
    was_on = on;
    _custom_controller_mask.value = static_cast<int8_t>(signals->axes);
    rate_thread.value = static_cast<int8_t>(signals->rate_thread);

    for (int axis = 0; axis < 3; axis++) {
        const float error = signals->target[axis] - signals->gyro[axis];
        signals->stock_integral[axis] += 0.3f * error / static_cast<float>(signals->loop_hz);
        _motors->command[axis] = 0.1f * error + signals->stock_integral[axis];
        _motors->feedforward[axis] = signals->feedforward * signals->target[axis];
    }
    if (on) {
        const Vector3f result = _backend->update();
        const float command[3] = {result.x, result.y, result.z};
        signals->axes = _custom_controller_mask.get();
        for (int axis = 0; axis < 3; axis++) {
            if (signals->axes & (1 << axis)) {
                _motors->command[axis] = command[axis];
                signals->stock_integral[axis] = 0;
            }
        }
    }
    for (int axis = 0; axis < 3; axis++) {
        signals->mixer[axis] = _motors->command[axis] + _motors->feedforward[axis];
        signals->logged[axis] = signals->mixer[axis];
    }
    mix(signals);
}
