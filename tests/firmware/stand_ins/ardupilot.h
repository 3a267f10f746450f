// Just enough of ArduPilot's interface for the adapter. Every header that it includes leads here.
#pragma once

#include <math.h>
#include <stdint.h>

#define HAL_LOGGING_ENABLED 1

enum { MAV_SEVERITY_WARNING, MAV_SEVERITY_INFO };
void send_text(int severity, const char *format, ...);
#define GCS_SEND_TEXT send_text

struct Vector3f {
    Vector3f(float a = 0, float b = 0, float c = 0) : x(a), y(b), z(c) {}
    explicit Vector3f(const float *v) : x(v[0]), y(v[1]), z(v[2]) {}
    Vector3f operator+(const Vector3f &v) const { return {x + v.x, y + v.y, z + v.z}; }
    Vector3f operator-(const Vector3f &v) const { return {x - v.x, y - v.y, z - v.z}; }
    Vector3f operator*(float k) const { return {k * x, k * y, k * z}; }
    float operator[](uint8_t i) const { return i == 0 ? x : i == 1 ? y : z; }
    float x, y, z;
};

enum ap_var_type { AP_PARAM_INT8 };
struct AP_Param {
    static AP_Param *find(const char *name, ap_var_type *type);
};
struct AP_Int8 : AP_Param {
    int8_t get() const { return value; }
    int8_t value;
};

struct AP_AHRS_View {
    Vector3f get_gyro_latest() const;
    bool get_velocity_NED(Vector3f &velocity) const;
};
struct AP_Motors {
    enum class SpoolState { GROUND_IDLE, THROTTLE_UNLIMITED };
};
struct AP_MotorsMulticopter : AP_Motors {
    SpoolState get_spool_state() const;
    float get_throttle() const;
    float get_roll() const { return command[0]; }
    float get_pitch() const { return command[1]; }
    float get_yaw() const { return command[2]; }
    float get_roll_ff() const { return feedforward[0]; }
    float get_pitch_ff() const { return feedforward[1]; }
    float get_yaw_ff() const { return feedforward[2]; }
    void set_roll(float value) { command[0] = value; }
    void set_pitch(float value) { command[1] = value; }
    void set_yaw(float value) { command[2] = value; }
    float command[3], feedforward[3];
};
struct AP_MotorsMatrix : AP_MotorsMulticopter {
    static AP_MotorsMatrix *get_singleton();
    void mix(float throttle, float motors[4]);
};
struct AC_PID {
    void set_integrator(float value) { integrator = value; }
    float integrator;
};
struct AC_P {
    float kP() const { return 8.0f; }
};
struct AC_AttitudeControl {
    AC_P get_angle_roll_p() const { return AC_P(); }
    AC_P get_angle_pitch_p() const { return AC_P(); }
    AC_P get_angle_yaw_p() const { return AC_P(); }
    Vector3f rate_bf_targets() const { return target + rate_sweep; }
    AC_PID &get_rate_roll_pid() { return pids[0]; }
    AC_PID &get_rate_pitch_pid() { return pids[1]; }
    AC_PID &get_rate_yaw_pid() { return pids[2]; }
    void update_throttle_rpy_mix() {}
    void run(const Vector3f &gyro, float gain_ff, float dt, AP_MotorsMulticopter &motors);
    Vector3f target, rate_sweep, _actuator_sysid;
    AC_PID pids[3];
};
struct AP_Scheduler {
    uint16_t get_loop_rate_hz();
    float get_last_loop_time_s() { return 1.0f / static_cast<float>(get_loop_rate_hz()); }
};
struct AP_Vehicle {
    bool get_likely_flying() const;
    uint8_t get_mode() const;
};
struct AP_Logger {
    void Write(const char *, const char *, const char *, uint64_t, uint8_t axes, uint8_t fault);
};
namespace AP {
AP_AHRS_View &ahrs();
AP_Logger &logger();
AP_Scheduler &scheduler();
AP_Vehicle *vehicle();
}
namespace AP_HAL {
inline uint64_t micros64() { return 0; }
}

struct AC_CustomControl {
    void init(void);
    void update(void);
    void set_custom_controller(bool enabled);
    void log_switch() {}
    AP_AHRS_View *_ahrs;
    AC_AttitudeControl *_att_control;
    AP_MotorsMulticopter *_motors;
    AP_Int8 _controller_type, _custom_controller_mask;
    bool _custom_controller_active;
};
