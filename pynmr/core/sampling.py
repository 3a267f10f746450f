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
    """dx/dt = a x + b u(t − delay), y = c x + d u(t − delay)."""

    a: Array
    b: Array
    c: Array
    delay: float
    d: Array | None = None

    def sampled(self, dt: float) -> StateSpace:
        """Exact for commands that are held for dt, and a y that is read before they change."""
        whole, late = divmod(self.delay / dt + 1e-9, 1)
        a, newer, older = _held(self.a, dt, late)
        if late < 1e-6 and self.d is None:
            d = np.zeros((len(self.c), self.b.shape[1]))
            return StateSpace(a, (newer + older) @ self.b, self.c, d, dt, int(whole))
        b, d = (a @ newer + older) @ self.b, self.c @ newer @ self.b
        return StateSpace(a, b, self.c, d if self.d is None else d + self.d, dt, int(whole) + 1)


def to_continuous(
    plant: StateSpace,
    hold: float,
    hz: Array,
    weight: Array,
    delays: tuple[float, float],
    near: ContinuousPlant | None = None,
) -> ContinuousPlant:
    """The plant that responds as `plant` does at `hz` when its commands are held for `hold`.

    It keeps the poles. The zeros and the delay, which lies within `delays`, are fitted by least
    squares with `weight` on each frequency's error. It has a feedthrough only if it cannot do
    without. `near` is a like plant, whose delay and form are a close guess.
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

    through = np.broadcast_to(np.eye(plant.outputs), (len(hz), plant.outputs, plant.outputs))

    def fitted(delay: float, feedthrough: bool) -> tuple[float, float, ContinuousPlant]:
        """The mean squared error, the delay after a Gauss–Newton step, and the plant."""
        whole, late = divmod(delay / hold, 1)
        _, newer, older = _held(a, hold, late)
        basis = (from_state @ newer + from_state @ older / z) * z**-whole
        if feedthrough:
            basis = np.dstack([basis, through * z ** (-delay / hold)])
        rows = _real_rows(weight[:, None, None] * basis)
        both = np.linalg.lstsq(rows, targets, rcond=1e-11)[0]
        error, slope = np.hsplit(targets - rows @ both, 2)
        step = -np.sum(error * slope) / (np.sum(slope**2) + 1e-300)
        b, d = np.split(both[:, : plant.inputs], [plant.order])
        found = ContinuousPlant(a, b, plant.c, float(delay), d if feedthrough else None)
        return float(np.sum(error**2)) / len(hz), float(np.clip(delay + step, *delays)), found

    def best(feedthrough: bool) -> tuple[float, float, ContinuousPlant]:
        if delays[0] == delays[1]:
            return fitted(delays[0], feedthrough)
        grid = np.linspace(*delays, 5)
        least = int(np.argmin([fitted(delay, feedthrough)[0] for delay in grid]))
        found = scipy.optimize.minimize_scalar(
            lambda delay: fitted(delay, feedthrough)[0],
            bounds=(grid[max(least - 1, 0)], grid[min(least + 1, len(grid) - 1)]),
            options={"xatol": 5e-3 * plant.dt},
        )
        return fitted(found.x, feedthrough)

    if near:
        delay = fitted(float(np.clip(near.delay, *delays)), near.d is not None)[1]
        return fitted(delay, near.d is not None)[2]
    error, _, strictly_proper = best(False)
    if error > 1 and (other := best(True))[0] < error / 10:
        return other[2]
    return strictly_proper


def read_before_command(plant: StateSpace) -> StateSpace:
    """The plant in a loop, which must read y before it knows u: y = c x + d u[k − 1]."""
    if plant.delay or not plant.d.any():
        return plant
    return StateSpace(plant.a, plant.a @ plant.b, plant.c, plant.c @ plant.b + plant.d, plant.dt, 1)


def _held(a: Array, dt: float, late: float) -> tuple[Array, Array, Array]:
    """x⁺ = [0] x + [1] b u + [2] b u⁻, when u arrives a fraction `late` into the period."""
    size = len(a)
    generator = np.zeros((2 * size, 2 * size))
    generator[:size, :size], generator[:size, size:] = a, np.eye(size)
    whole, part = scipy.linalg.expm(generator * np.array([dt, dt * (1 - late)])[:, None, None])
    return whole[:size, :size], part[:size, size:], (whole - part)[:size, size:]


def _real_rows(response: ComplexArray) -> Array:
    return np.concatenate([response.real, response.imag]).reshape(-1, response.shape[2])
