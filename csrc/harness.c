/* Plays a script of calls on one controller, in open loop or around a linear plant.
 *
 * The same file runs on the host and on the microcontrollers. It is built with
 *     -D'HEADER="ctl.h"' -D'API(x)=ctl_##x' -D'MACRO(x)=CTL_##x' -DREAL=float
 * pynmr/verification/script.py lays out the block and plays it on the Python reference.
 */
#include HEADER

#include <stddef.h>

#define NU ((size_t)MACRO(NU))
#define NY ((size_t)MACRO(NY))
#define ROW (1 + 2 * NY + NU) /* [call; setpoint; y; u], overwritten by [status; ...; command] */

#ifdef _WIN32
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED __attribute__((visibility("default")))
#endif

typedef REAL real;

enum { COMMANDS, MEASUREMENTS, PERIOD, STATE_BYTES, ROWS, ORDER, DELAY, SCRIPT };
enum { RESET, STEP, ENGAGE, TRACK, APPLIED, HOLD, RELEASE, LOOP, SELF_TEST, SCHEDULE };

struct plant {
    size_t order, delay, steps;
    const double *level, *trim, *c, *ab; /* ab is [a b] */
    double *x;                           /* the states, then the inputs */
    double *next;
};

static double dot(const double *left, const double *right, size_t count)
{
    double sum = 0.0;
    for (size_t i = 0; i < count; i++) {
        sum += left[i] * right[i];
    }
    return sum;
}

/* A row of the loop holds noise in place of y, and a load in place of u. */
static void measure(struct plant *plant, double *row)
{
    for (size_t i = 0; i < NY; i++) {
        const double *c = plant->c + i * plant->order;
        row[1 + NY + i] += plant->level[i] + dot(c, plant->x, plant->order);
    }
    for (size_t i = 0; i < NU; i++) {
        plant->x[plant->order + i] = row[1 + 2 * NY + i];
    }
}

static void actuate(struct plant *plant, const double *row)
{
    if (plant->steps >= plant->delay) {
        const double *command = row - plant->delay * ROW + 1 + 2 * NY;
        for (size_t i = 0; i < NU; i++) {
            plant->x[plant->order + i] += command[i] - plant->trim[i];
        }
    }
    for (size_t i = 0; i < plant->order; i++) {
        plant->next[i] = dot(plant->ab + i * (plant->order + NU), plant->x, plant->order + NU);
    }
    for (size_t i = 0; i < plant->order; i++) {
        plant->x[i] = plant->next[i];
    }
    plant->steps++;
}

static void rest(struct plant *plant)
{
    for (size_t i = 0; i < plant->order; i++) {
        plant->x[i] = 0.0;
    }
    plant->steps = 0;
}

/* Fill the state with NaNs, as reset and engage promise not to read it. */
static void scramble(API(state) *state)
{
    unsigned char *bytes = (unsigned char *)state;
    for (size_t i = 0; i < sizeof *state; i++) {
        bytes[i] = 0xFF;
    }
}

static void call(int which, API(state) *state, double *row)
{
    real signals[ROW - 1];
    const real *setpoint = signals, *y = signals + NY;
    real *u = signals + 2 * NY;
    int status = 0;

    for (size_t i = 0; i < ROW - 1; i++) {
        signals[i] = (real)row[1 + i];
    }
    if (which == RESET) {
        scramble(state);
        API(reset)(state);
    } else if (which == STEP || which == LOOP) {
        status = (int)API(step)(state, setpoint, y, u);
        for (size_t i = 0; i < NU; i++) {
            row[1 + 2 * NY + i] = (double)u[i];
        }
    } else if (which == ENGAGE) {
        scramble(state);
        status = (int)API(engage)(state, setpoint, y, u);
    } else if (which == TRACK) {
        status = (int)API(track)(state, setpoint, y, u);
    } else if (which == APPLIED) {
        status = (int)API(applied)(state, u);
    } else if (which == HOLD || which == RELEASE) {
        API(hold)(state, which == HOLD);
    } else if (which == SCHEDULE) {
#ifdef HARNESS_SCHEDULED
        status = (int)API(schedule)(state, signals[0]);
#endif
    } else {
#ifdef HARNESS_SELF_TEST
        status = API(self_test)();
#endif
    }
    row[0] = status;
}

EXPORTED void pynmr_harness(double *block)
{
    const int fits = block[COMMANDS] == (double)NU && block[MEASUREMENTS] == (double)NY;
    API(state) state;
    struct plant plant;

    block[COMMANDS] = (double)NU;
    block[MEASUREMENTS] = (double)NY;
    block[PERIOD] = (double)MACRO(DT);
    block[STATE_BYTES] = (double)sizeof state;
    if (!fits) {
        return;
    }

    double *row = block + SCRIPT;
    double *const end = row + (size_t)block[ROWS] * ROW;
    plant.order = (size_t)block[ORDER];
    plant.delay = (size_t)block[DELAY];
    plant.steps = 0;
    plant.x = end;
    plant.next = plant.x + plant.order + NU;
    plant.level = plant.next + plant.order;
    plant.trim = plant.level + NY;
    plant.c = plant.trim + NU;
    plant.ab = plant.c + NY * plant.order;

    for (; row < end; row += ROW) {
        const int which = (int)row[0];
        if (which == LOOP) {
            measure(&plant, row);
            call(which, &state, row);
            actuate(&plant, row);
        } else {
            call(which, &state, row);
            rest(&plant);
        }
    }
}
