// Just enough of ArduPilot's interface for the adapter. Every header that it includes leads here.
#pragma once

#include <math.h>
#include <stdint.h>

#define AP_CUSTOMCONTROL_ENABLED 1

#define MAX fmaxf
inline float constrain_float(float x, float low, float high) { return fminf(fmaxf(x, low), high); }

enum { MAV_SEVERITY_ERROR, MAV_SEVERITY_WARNING };
void send_text(int severity, const char *text);
#define GCS_SEND_TEXT send_text

struct Vector3f {
    Vector3f(float a = 0, float b = 0, float c = 0) : x(a), y(b), z(c) {}
    explicit Vector3f(const float *v) : x(v[0]), y(v[1]), z(v[2]) {}
    Vector3f operator+(const Vector3f &v) const { return {x + v.x, y + v.y, z + v.z}; }
    Vector3f operator-(const Vector3f &v) const { return {x - v.x, y - v.y, z - v.z}; }
    Vector3f operator*(float k) const { return {k * x, k * y, k * z}; }
    float x, y, z;
};

enum ap_var_type { AP_PARAM_INT8 };
struct AP_Param {
    static AP_Param *find(const char *name, ap_var_type *type);
};
struct AP_Int8 : AP_Param {
    int8_t get() const { return value; }
    void set_and_notify(int8_t v) { value = v; }
    int8_t value;
};

struct AP_AHRS_View {
    Vector3f get_gyro_latest() const;
};
struct AC_AttitudeControl {
    Vector3f rate_bf_targets() const;
};
struct AP_Motors {
    enum class SpoolState { GROUND_IDLE, THROTTLE_UNLIMITED };
};
struct AP_MotorsMulticopter : AP_Motors {
    SpoolState get_spool_state() const;
    float get_throttle_out() const;
    float get_roll() const { return command[0]; }
    float get_pitch() const { return command[1]; }
    float get_yaw() const { return command[2]; }
    float get_roll_ff() const { return feedforward[0]; }
    float get_pitch_ff() const { return feedforward[1]; }
    float get_yaw_ff() const { return feedforward[2]; }
    struct { bool roll, pitch, yaw; } limit;
    float command[3], feedforward[3];
};
struct AP_Scheduler {
    uint16_t get_loop_rate_hz();
};
struct AP_Vehicle {
    bool get_likely_flying() const;
};
namespace AP {
AP_Scheduler &scheduler();
AP_Vehicle *vehicle();
}

struct AC_CustomControl {};
class AC_CustomControl_Backend {
public:
    AC_CustomControl_Backend(AC_CustomControl &, AP_AHRS_View *&ahrs, AC_AttitudeControl *&attitude,
                             AP_MotorsMulticopter *&motors, float)
        : _ahrs(ahrs), _att_control(attitude), _motors(motors) {}
    virtual ~AC_CustomControl_Backend() {}
    virtual Vector3f update() = 0;
    virtual void reset() = 0;

protected:
    AP_AHRS_View *&_ahrs;
    AC_AttitudeControl *&_att_control;
    AP_MotorsMulticopter *&_motors;
};
