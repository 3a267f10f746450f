/* The call sequence for a firmware of your own, around a controller generated with --name pitch.
 * Build this file and pitch.c with -DPITCH_SELF_TEST. Signals are in the log's units and signs. */
#include "pitch.h"

bool rate_loop_init(float period);
void rate_loop_disarmed(void);
void rate_loop_standby(float setpoint, float rate, float throttle, float other_command);
float rate_loop_fly(float setpoint, float rate, float throttle, float applied, bool landed);

unsigned rate_loop_faults; /* steps with a bad input: log it */
static pitch_state state;
static bool started;

/* A controller has a schedule if its log showed how the craft's response follows throttle. */
static void follow(float throttle)
{
#ifdef PITCH_SCHEDULED
    if (pitch_schedule(&state, throttle) != PITCH_OK) {
        rate_loop_faults++;
    }
#else
    (void)throttle;
#endif
}

/* At boot. Do not arm if it fails. */
bool rate_loop_init(float period)
{
    started = false;
    return period > 0.99f * PITCH_DT && period < 1.01f * PITCH_DT && pitch_self_test();
}

/* Each period while disarmed. */
void rate_loop_disarmed(void)
{
    pitch_reset(&state);
    started = true;
}

/* Each period while another controller flies, to be ready to take over. */
void rate_loop_standby(float setpoint, float rate, float throttle, float other_command)
{
    if (!started) {
        (void)pitch_engage(&state, &setpoint, &rate, &other_command);
        started = true;
    }
    follow(throttle);
    (void)pitch_track(&state, &setpoint, &rate, &other_command);
}

/* Each period while in charge. `applied` is what the actuator really got in the last period:
 * the command, less what the mixer could not deliver. */
float rate_loop_fly(float setpoint, float rate, float throttle, float applied, bool landed)
{
    float command;

    if (started) {
        (void)pitch_applied(&state, &applied);
    } else {
        (void)pitch_engage(&state, &setpoint, &rate, &applied); /* a cold start in flight */
        started = true;
    }
    pitch_hold(&state, landed);
    follow(throttle);
    if (pitch_step(&state, &setpoint, &rate, &command) >= PITCH_BAD_SETPOINT) {
        rate_loop_faults++; /* the command is still finite and within its limits */
    }
    return command;
}
