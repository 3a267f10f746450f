// The little of PX4 that the module uses: topics that keep their last message, and work queues.
#pragma once
#include <stdint.h>
#include <stdio.h>

#define __EXPORT
#define PX4_ISFINITE(x) __builtin_isfinite(x)
#define PX4_INFO(...) rig_print(__VA_ARGS__)
#define PX4_WARN PX4_INFO
#define PX4_ERR PX4_INFO
#define mavlink_log_info(handle, ...) ((void)(handle), rig_print(__VA_ARGS__))
#define mavlink_log_critical mavlink_log_info
void rig_print(const char *format, ...) __attribute__((format(printf, 1, 2)));

typedef void *orb_advert_t;
typedef const int32_t *param_t;
param_t param_find(const char *name);
inline void param_get(param_t handle, int32_t *value) { *value = *handle; }
uint64_t hrt_absolute_time();

namespace px4 {
template <class T> struct atomic {
    explicit atomic(T first) : _value(first) {}
    T load() const { return _value; }
    void store(T next) { _value = next; }
    T _value;
};
enum class wq_configurations { rate_ctrl, lp_default };
struct WorkItem {
    WorkItem(const char *, wq_configurations where) : queue(where) {}
    virtual ~WorkItem() {}
    virtual void Run() = 0;
    void ScheduleNow();
    const wq_configurations queue;
};
}

struct Topic {
    unsigned generation;
    px4::WorkItem *listener;
    alignas(8) unsigned char last[64];
    template <class T> void publish(const T &message)
    {
        static_assert(sizeof message <= sizeof last, "");
        __builtin_memcpy(last, &message, sizeof message);
        generation++;
        if (listener) {
            listener->ScheduleNow();
        }
    }
};
Topic *topic_named(const char *name);
#define ORB_ID(name) topic_named(#name)

namespace uORB {
struct Subscription {
    Subscription(Topic *topic) : _topic(topic) {}
    template <class T> bool copy(T *message)
    {
        __builtin_memcpy(message, _topic->last, sizeof *message);
        return (_seen = _topic->generation) != 0;
    }
    template <class T> bool update(T *message) { return _seen != _topic->generation && copy(message); }
    Topic *_topic;
    unsigned _seen = 0;
};
template <class T> struct SubscriptionData : Subscription {
    // As in PX4, where -Wshadow then rejects a global of the same name as this argument.
    SubscriptionData(Topic *topic, uint8_t instance = 0) : Subscription(topic) { copy(&_data); }
    bool update() { return Subscription::update(&_data); }
    const T &get() const { return _data; }
    T _data;
};
struct SubscriptionCallbackWorkItem : Subscription {
    SubscriptionCallbackWorkItem(px4::WorkItem *item, Topic *topic) : Subscription(topic), _item(item) {}
    bool registerCallback() { return (_topic->listener = _item) != nullptr; }
    px4::WorkItem *_item;
};
template <class T> struct Publication {
    Publication(Topic *topic) : _topic(topic) {}
    void publish(const T &message) { _topic->publish(message); }
    Topic *_topic;
};
}

struct vehicle_torque_setpoint_s { uint64_t timestamp, timestamp_sample; float xyz[3]; };
struct vehicle_thrust_setpoint_s { uint64_t timestamp, timestamp_sample; float xyz[3]; };
struct vehicle_angular_velocity_s { float xyz[3]; };
struct vehicle_rates_setpoint_s { float roll, pitch, yaw; };
struct vehicle_control_mode_s { bool flag_armed; };
struct vehicle_land_detected_s { bool landed, maybe_landed; };
struct vehicle_local_position_s { bool v_z_valid; float vz; };
struct battery_status_s { bool connected; float scale; };
struct control_allocator_status_s { float unallocated_torque[3]; };
struct rate_ctrl_status_s { float rollspeed_integ, pitchspeed_integ, yawspeed_integ; };
struct manual_control_setpoint_s { bool valid; float aux1, aux2, aux3, aux4, aux5, aux6; };
struct parameter_update_s { uint64_t timestamp; };
struct autotune_attitude_control_status_s { enum { STATE_IDLE = 0 }; int state; };
