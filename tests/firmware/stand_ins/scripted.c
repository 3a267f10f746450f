/* Runs the supervisor over a script, with laws that give the script's commands. */
#include "pynmr_supervisor.h"

typedef struct {
    float setpoint[3], rate[3], learned[3], stock[3], clipping[3];
    float throttle, period, ground, wanted, sweeping;
    float command[3], trim[3], applied[3]; /* results, as are the next */
    float flying, released, fault;
} row;

typedef struct {
    row *now;
    int axis;
} place;

static bool law(void *state, const pynmr_step *step, float *command)
{
    const place *p = state;

    p->now->applied[p->axis] = step->applied;
    *command = step->in_charge ? p->now->learned[p->axis] : *command;
    return true;
}

void run(row *rows, int count, float dt)
{
    const pynmr_config config = {dt, 1.0f, 1.0f, {law, law, law}};
    pynmr_supervisor supervisor = {0};

    for (row *r = rows; r < rows + count; r++) {
        place places[3] = {{r, 0}, {r, 1}, {r, 2}};
        void *const states[3] = {&places[0], &places[1], &places[2]};
        pynmr_input in;
        pynmr_output out;

        for (int i = 0; i < 3; i++) {
            in.setpoint[i] = r->setpoint[i];
            in.rate[i] = r->rate[i];
            in.stock[i] = r->stock[i];
            in.clipping[i] = r->clipping[i];
        }
        in.throttle = r->throttle;
        in.period = r->period;
        in.ground = (pynmr_ground)(int)r->ground;
        in.wanted = (uint8_t)r->wanted;
        in.sweeping = r->sweeping > 0.0f;
        pynmr_supervise(&supervisor, &config, states, &in, &out);
        for (int i = 0; i < 3; i++) {
            r->command[i] = out.command[i];
            r->trim[i] = out.trim[i];
        }
        r->flying = out.flying;
        r->released = out.released;
        r->fault = (float)out.fault;
    }
}
