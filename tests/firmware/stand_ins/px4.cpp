// One pass of PX4's rate queue: the stock controller on its side topics, the module, the allocator.
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "px4.h"
#include "rig.h"

// What only PX4 has. tests/firmware/test_px4.py sets these by name.
int32_t CA_AIRFRAME, PYNMR_AUX, radio_lost, prints_in_rate_loop;
float aux2, yaw_cutoff_hz, battery_scale = 1, allocated_thrust;
char rig_console[256];

extern "C" int pynmr_main(int argc, char *argv[]);

static rig_signals *now;
static int32_t PYNMR_MASK, MC_BAT_SCALE_EN = 1;
static uint64_t clock_us = 1000000;
static px4::WorkItem *waiting[2];
static bool in_rate_loop;

uint64_t hrt_absolute_time() { return clock_us; }
void px4::WorkItem::ScheduleNow() { waiting[static_cast<int>(queue)] = this; }

void rig_print(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    vsnprintf(now->message, sizeof now->message, format, values);
    va_end(values);
    strncat(rig_console, now->message, sizeof rig_console - strlen(rig_console) - 1);
    prints_in_rate_loop += in_rate_loop;
    if (strncmp(now->message, "pynmr ", 6) == 0) {
        now->flying = 0;
        sscanf(now->message, "pynmr on: axes %d", &now->flying);
    }
}

param_t param_find(const char *name)
{
#define PARAMETER(which) if (strcmp(name, #which) == 0) return &which;
    PARAMETER(CA_AIRFRAME) PARAMETER(PYNMR_MASK) PARAMETER(PYNMR_AUX) PARAMETER(MC_BAT_SCALE_EN)
    abort();
}

Topic *topic_named(const char *name)
{
    static struct { const char *name; Topic topic; } all[32];
    auto *each = all;
    while (each->name && strcmp(each->name, name) != 0) {
        each++;
    }
    each->name = name;
    return &each->topic;
}

static void run(px4::wq_configurations queue)
{
    px4::WorkItem *item = waiting[static_cast<int>(queue)];
    waiting[static_cast<int>(queue)] = nullptr;
    in_rate_loop = queue == px4::wq_configurations::rate_ctrl;
    if (item) {
        item->Run();
    }
    in_rate_loop = false;
}

static void publish_state()
{
    static int32_t aux, mode;
    if (PYNMR_MASK != now->axes || aux != PYNMR_AUX) {
        PYNMR_MASK = now->axes, aux = PYNMR_AUX;
        ORB_ID(parameter_update)->publish(parameter_update_s{clock_us});
    }
    ORB_ID(battery_status)->publish(battery_status_s{true, battery_scale});
    ORB_ID(vehicle_angular_velocity)->publish(now->gyro);
    ORB_ID(vehicle_rates_setpoint)->publish(now->target);
    ORB_ID(vehicle_control_mode)->publish(vehicle_control_mode_s{now->motors_running != 0});
    ORB_ID(vehicle_land_detected)->publish(vehicle_land_detected_s{!now->airborne, false});
    ORB_ID(vehicle_local_position)->publish(vehicle_local_position_s{true, now->climbing ? -1.f : 0.f});
    ORB_ID(manual_control_setpoint)->publish(manual_control_setpoint_s{!radio_lost, 0, aux2, 0, 0, 0, 0});
    if (mode != now->mode) {
        ORB_ID(autotune_attitude_control_status)->publish(mode = now->mode);
    }
}

// Its integrator runs whoever flies, and nobody else can set it.
static void stock_controller(float dt)
{
    static float yaw;
    vehicle_torque_setpoint_s torque{clock_us, clock_us, {}};
    for (int axis = 0; axis < 3; axis++) {
        float error = now->target[axis] - now->gyro[axis], &integral = now->stock_integral[axis];
        error = fabsf(error) < 1e6f ? error : 0;
        integral = now->motors_running ? fminf(fmaxf(integral + 0.3f * error * dt, -0.3f), 0.3f) : 0;
        float command = 0.1f * error + integral;
        if (axis == 2 && yaw_cutoff_hz > 0) {
            command = yaw += (command - yaw) * dt / (dt + 1 / (6.283f * yaw_cutoff_hz));
        }
        torque.xyz[axis] = battery_scale * command;
    }
    const vehicle_thrust_setpoint_s thrust{clock_us, clock_us, {0, 0, -battery_scale * now->throttle}};
    ORB_ID(rate_ctrl_status)->publish(now->stock_integral);
    ORB_ID(vehicle_thrust_setpoint_virtual_mc)->publish(thrust);
    ORB_ID(vehicle_torque_setpoint_virtual_mc)->publish(torque);
}

// A quad in X that scales all three axes down until no motor is below zero, and says so at 200 Hz.
static void allocator()
{
    static uint64_t reported;
    const float factors[4][3] = {{-1, 1, 1}, {-1, -1, -1}, {1, -1, 1}, {1, 1, -1}};
    vehicle_torque_setpoint_s torque;
    vehicle_thrust_setpoint_s thrust;
    uORB::Subscription(ORB_ID(vehicle_torque_setpoint)).copy(&torque);
    uORB::Subscription(ORB_ID(vehicle_thrust_setpoint)).copy(&thrust);
    if (torque.timestamp_sample != clock_us || thrust.timestamp_sample != clock_us) {
        abort();
    }
    allocated_thrust = -thrust.xyz[2];
    float offsets[4] = {}, scale = 1;
    for (int motor = 0; motor < 4; motor++) {
        for (int axis = 0; axis < 3; axis++) {
            offsets[motor] += 0.5f * factors[motor][axis] * torque.xyz[axis];
        }
        scale = fminf(scale, allocated_thrust / fmaxf(allocated_thrust, -offsets[motor]));
    }
    for (int motor = 0; motor < 4; motor++) {
        now->motors[motor] = allocated_thrust + scale * offsets[motor];
    }
    control_allocator_status_s status;
    for (int axis = 0; axis < 3; axis++) {
        now->mixer[axis] = now->logged[axis] = torque.xyz[axis];
        status.unallocated_torque[axis] = (1 - scale) * torque.xyz[axis];
    }
    if (clock_us - reported >= 5000) {
        reported = clock_us;
        ORB_ID(control_allocator_status)->publish(status);
    }
}

extern "C" int rig_command(char *word)
{
    char *words[] = {word, word};
    rig_console[0] = 0;
    return pynmr_main(2, words);
}

int rig_boot(rig_signals *signals)
{
    char word[] = "start";
    now = signals;
    return rig_command(word) == 0;
}

void rig_tick(rig_signals *signals)
{
    clock_us += 1000000 / signals->loop_hz;
    publish_state();
    stock_controller(1.f / static_cast<float>(signals->loop_hz));
    run(px4::wq_configurations::rate_ctrl);
    allocator();
    run(px4::wq_configurations::lp_default);
}
