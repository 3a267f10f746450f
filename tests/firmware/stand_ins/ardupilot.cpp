// One pass of ArduCopter's fast loop: stock rate loop, custom controller, mixer. Those three are
// in checkouts/ardupilot, where the adapter is installed as a user would install it.
#include "ardupilot.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "rig.h"

static rig_signals *now;
static AP_Int8 rate_thread;
static AC_AttitudeControl attitude;
static AP_MotorsMatrix motors;
static AC_CustomControl frontend;

void send_text(int, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    vsnprintf(now->message, 51, format, values); // what a STATUSTEXT holds
    va_end(values);
}
AP_Param *AP_Param::find(const char *name, ap_var_type *type)
{
    *type = AP_PARAM_INT8;
    return strcmp(name, "FSTRATE_ENABLE") == 0 ? &rate_thread : nullptr;
}
Vector3f AP_AHRS_View::get_gyro_latest() const { return Vector3f(now->gyro); }
bool AP_AHRS_View::get_velocity_NED(Vector3f &velocity) const
{
    velocity.z = now->climbing ? -0.5f : 0.0f;
    return true;
}
AP_Motors::SpoolState AP_MotorsMulticopter::get_spool_state() const
{
    return now->motors_running ? SpoolState::THROTTLE_UNLIMITED : SpoolState::GROUND_IDLE;
}
float AP_MotorsMulticopter::get_throttle() const { return now->throttle; }
AP_MotorsMatrix *AP_MotorsMatrix::get_singleton() { return &motors; }
uint16_t AP_Scheduler::get_loop_rate_hz() { return static_cast<uint16_t>(now->loop_hz); }
bool AP_Vehicle::get_likely_flying() const { return now->airborne != 0; }
uint8_t AP_Vehicle::get_mode() const { return static_cast<uint8_t>(now->mode); }
void AP_Logger::Write(const char *, const char *, const char *, uint64_t, uint8_t axes, uint8_t)
{
    now->flying = axes;
}
AP_AHRS_View &AP::ahrs() { static AP_AHRS_View one; return one; }
AP_Logger &AP::logger() { static AP_Logger one; return one; }
AP_Scheduler &AP::scheduler() { static AP_Scheduler one; return one; }
AP_Vehicle *AP::vehicle() { static AP_Vehicle one; return &one; }

int rig_boot(rig_signals *signals)
{
    now = signals;
    frontend._ahrs = &AP::ahrs();
    frontend._att_control = &attitude;
    frontend._motors = &motors;
    frontend._controller_type.value = 3;
    frontend.init();
    return 1;
}

void rig_tick(rig_signals *signals)
{
    frontend.set_custom_controller(signals->axes != 0);
    frontend._custom_controller_mask.value = static_cast<int8_t>(signals->axes ? signals->axes : 7);
    rate_thread.value = static_cast<int8_t>(signals->rate_thread);
    if (!signals->motors_running) {
        memset(attitude.pids, 0, sizeof attitude.pids);
    }

    attitude.target = Vector3f(signals->target);
    attitude.rate_sweep.x = signals->rate_sweep;
    attitude._actuator_sysid.x = signals->mixer_sweep;
    attitude.run(Vector3f(signals->gyro), signals->feedforward, AP::scheduler().get_last_loop_time_s(), motors);
    frontend.update();
    motors.mix(signals->throttle, signals->motors);

    for (int axis = 0; axis < 3; axis++) {
        signals->logged[axis] = signals->mixer[axis] = motors.command[axis] + motors.feedforward[axis];
        signals->stock_integral[axis] = attitude.pids[axis].integrator;
    }
}
