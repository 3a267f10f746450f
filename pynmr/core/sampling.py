"""From the period at which a plant was learned to the period of the loop."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from pynmr.core.lti import Array, ComplexArray, StateSpace


def delay_in_samples(seconds: float, dt: float, hold: float) -> tuple[int, bool]:
    """A delay as whole samples and whether a direct term must make up a fraction of one."""
    # Holding a command delays it by half the hold, and a sampled model assumes a hold of dt.
    samples = (seconds + (hold - dt) / 2) / dt
    if math.isclose(hold, dt) and abs(samples - round(samples)) < 1e-6:
        return round(samples), False
    return max(math.ceil(samples), 0), True


def hold_change(hz: Array, old: float, new: float) -> ComplexArray:
    """The factor by which a response changes when commands are held for `new` seconds."""
    return np.sinc(hz * new) / np.sinc(hz * old) * np.exp(-1j * np.pi * hz * (new - old))


def continuous_poles(poles: ComplexArray, dt: float) -> ComplexArray:
    """In rad/s. A pole at 0 or on the negative axis has no equivalent, and becomes a fast one."""
    decay = np.log(np.maximum(np.abs(poles), 1e-3))
    alternating = (poles.imag == 0) & (poles.real <= 0)
    rates = np.where(alternating, np.minimum(decay, -np.pi), decay + 1j * np.angle(poles))
    return rates.astype(complex) / dt


@dataclass(frozen=True, eq=False)
class ContinuousPlant:
    """dx/dt = a x + b u(t − delay), y = c x."""

    a: Array
    b: Array
    c: Array
    delay: float

    def sampled(self, dt: float) -> StateSpace:
        """Exact for commands that are held for dt."""
        whole, late = divmod(self.delay / dt + 1e-9, 1)
        a, newer, older = _held(self.a, dt, late)
        if late < 1e-6:
            d = np.zeros((len(self.c), self.b.shape[1]))
            return StateSpace(a, (newer + older) @ self.b, self.c, d, dt, int(whole))
        b, d = (a @ newer + older) @ self.b, self.c @ newer @ self.b
        return StateSpace(a, b, self.c, d, dt, int(whole) + 1)


def to_continuous(
    plant: StateSpace,
    hold: float,
    hz: Array,
    weight: Array,
    delays: tuple[float, float],
    near: float | None = None,
) -> ContinuousPlant:
    """The plant that responds as `plant` does at `hz` when its commands are held for `hold`.

    It keeps the poles. The zeros and the delay, which lies within `delays`, are fitted by least
    squares with `weight` on each frequency's error. `near` is a close guess at the delay.
    """
    poles, modes = np.linalg.eig(plant.a)
    rates = continuous_poles(poles.astype(complex), plant.dt)
    a = np.linalg.solve(modes.T, (modes * rates).T).T.real
    hold = max(hold, 1e-3 * plant.dt)
    identity, z = np.eye(plant.order), np.exp(2j * np.pi * hold * hz)[:, None, None]
    from_state = StateSpace(_held(a, hold, 0)[0], identity, plant.c, 0 * plant.c, hold).response(hz)
    response = weight[:, None, None] * plant.response(hz)
    # The second half is the response's derivative by an advance in time.
    targets = _real_rows(np.dstack([response, 2j * np.pi * hz[:, None, None] * response]))

    def fitted(delay: float) -> tuple[float, float, Array]:
        """The squared error, the delay after a Gauss–Newton step, and b."""
        whole, late = divmod(delay / hold, 1)
        _, newer, older = _held(a, hold, late)
        basis = (from_state @ newer + from_state @ older / z) * z**-whole
        rows = _real_rows(weight[:, None, None] * basis)
        both = np.linalg.lstsq(rows, targets, rcond=1e-11)[0]
        error, slope = np.hsplit(targets - rows @ both, 2)
        step = -np.sum(error * slope) / (np.sum(slope**2) + 1e-300)
        return (
            float(np.sum(error**2)),
            float(np.clip(delay + step, *delays)),
            both[:, : plant.inputs],
        )

    if near is not None:
        delay = fitted(float(np.clip(near, *delays)))[1]
    elif delays[1] > delays[0]:
        grid = np.linspace(*delays, 5)
        best = int(np.argmin([fitted(candidate)[0] for candidate in grid]))
        delay = scipy.optimize.minimize_scalar(
            lambda candidate: fitted(candidate)[0],
            bounds=(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]),
            options={"xatol": 5e-3 * plant.dt},
        ).x
    else:
        delay = delays[0]
    return ContinuousPlant(a, fitted(delay)[2], plant.c, float(delay))


def _held(a: Array, dt: float, late: float) -> tuple[Array, Array, Array]:
    """x⁺ = [0] x + [1] b u + [2] b u⁻, when u arrives a fraction `late` into the period."""
    size = len(a)
    generator = np.zeros((2 * size, 2 * size))
    generator[:size, :size], generator[:size, size:] = a, np.eye(size)
    whole, part = scipy.linalg.expm(generator * np.array([dt, dt * (1 - late)])[:, None, None])
    return whole[:size, :size], part[:size, size:], (whole - part)[:size, size:]


def _real_rows(response: ComplexArray) -> Array:
    return np.concatenate([response.real, response.imag]).reshape(-1, response.shape[2])
