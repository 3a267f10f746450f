/* Other ways to write a step, behind the generated API and with the same guard and limits.
 * One of PID, DENSE and FULL_Z is defined. ctl.h gives the sizes, the gains and the state. */
#include "ctl.h"

#include <stdint.h>

#pragma GCC optimize("fp-contract=off")

#if defined(PID)
/* With a clamped integrator, and a filtered derivative of the measurement. */
static float law(ctl_state *s, float r, float y)
{
    const float error = r - y;
    float integral = s->x[0] + 0.0002f * error;
    integral = integral > 0.3f ? 0.3f : (integral < -0.3f ? -0.3f : integral);
    s->x[0] = integral;
    s->x[1] += 0.17f * ((y - s->x[2]) - s->x[1]);
    s->x[2] = y;
    return 0.08f * error + integral - 2.1f * s->x[1];
}

static void update(ctl_state *s, const float signals[3])
{
    (void)s;
    (void)signals;
}
#else
static float law(ctl_state *s, float r, float y)
{
    float u = direct[0] * r + direct[1] * y;
    for (int i = 0; i < STATES; i++) {
        u += gain[i] * s->x[i];
    }
    return u;
}

/* DENSE:  x <- Phi x + B [r; y; u], with N states.
 * FULL_Z: Z <- Phi Z + [r I, y I, u I], with Z of N by 3 N, stored by columns. */
static void update(ctl_state *s, const float signals[3])
{
    for (int column = 0; column < STATES / N; column++) {
        float *x = &s->x[column * N], next[N];
        for (int i = 0; i < N; i++) {
            next[i] = 0.0f;
            for (int j = 0; j < N; j++) {
                next[i] += phi[i][j] * x[j];
            }
#if defined(DENSE)
            for (int k = 0; k < 3; k++) {
                next[i] += drive[i][k] * signals[k];
            }
#endif
        }
#if defined(FULL_Z)
        next[column % N] += signals[column / N];
#endif
        for (int i = 0; i < N; i++) {
            x[i] = next[i];
        }
    }
}
#endif

static bool plausible(float value)
{
    const union { float value; uint32_t bits; } word = {value};
    return (word.bits << 1) < 0x8D000000u;
}

void ctl_reset(ctl_state *s)
{
    for (int i = 0; i < STATES; i++) {
        ((volatile float *)s->x)[i] = 0.0f; /* volatile: there is no memset to call */
    }
    s->u = 0.0f;
}

int ctl_step(ctl_state *s, const float *setpoint, const float *y, float *u)
{
    const bool good = plausible(*setpoint) && plausible(*y);
    if (good) {
        const float wanted = law(s, *setpoint, *y);
        const float limited = wanted > 1.0f ? 1.0f : (wanted < -1.0f ? -1.0f : wanted);
        const float signals[3] = {*setpoint, *y, limited};
        update(s, signals);
        s->u = limited;
    }
    *u = s->u;
    return !good;
}
