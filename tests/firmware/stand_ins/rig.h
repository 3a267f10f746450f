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
    float rate_sweep;  /* ArduPilot only: what SystemID adds to the roll target */
    float mixer_sweep; /* ArduPilot only: what it adds to the roll command */
    int axes;          /* the mask of axes to hand over */
    int motors_running;
    int airborne; /* as the land detector has it */
    int loop_hz;
    int rate_thread; /* ArduPilot only: FSTRATE_ENABLE */
    int mode;        /* ArduPilot only */
    int climbing;    /* ArduPilot only */
    /* Out */
    float mixer[3];  /* its input */
    float motors[4]; /* from 0 to 1, clockwise from front right */
    float logged[3]; /* the command that the firmware's log would show */
    float stock_integral[3]; /* as a command */
    int flying;              /* the mask of axes that the adapter says it flies */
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
