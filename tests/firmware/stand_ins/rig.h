/* How the tests drive either stand-in firmware. Arrays are roll, pitch, yaw, in the firmware's
 * own units and signs. tests/firmware/rig.py mirrors this struct. */
#ifndef RIG_H
#define RIG_H

typedef struct {
    /* In */
    float target[3]; /* from the attitude loop */
    float gyro[3];
    float throttle;    /* from 0 to 1: the less, the less room the mixer has */
    float feedforward; /* ArduPilot only: the stock PID's gain on the target */
    int axes;          /* the mask of axes to hand over; the adapter may change it */
    int motors_running;
    int airborne;
    int loop_hz;
    int rate_thread; /* ArduPilot only: FSTRATE_ENABLE */
    /* Out */
    float mixer[3];  /* its input */
    float motors[4]; /* from 0 to 1, clockwise from front right */
    float logged[3]; /* the command that the firmware's log would show */
    float stock_integral[3];
    char message[64];
} rig_signals;

#ifdef __cplusplus
extern "C" {
#endif
int rig_boot(rig_signals *signals); /* 1 if the firmware would start */
void rig_tick(rig_signals *signals);
#ifdef __cplusplus
}
#endif

#endif
