"""The paper's F-16 at 100 Hz, with gusts and sensor noise: the demo's plant and its truth."""

from __future__ import annotations

import numpy as np
import scipy

from pynmr.core.law import ControlLaw
from pynmr.core.lti import Array, StateSpace
from pynmr.paper import f16

DT = 0.01
_GUST, _SENSOR = 0.3, 0.05  # standard deviations, at the elevator and in the pitch rate


def record(samples: int = 6000) -> Array:
    """Rows of time, elevator and pitch rate, under a random binary command."""
    rng, plant = np.random.default_rng(0), _plant()
    command = np.repeat(rng.choice([-1.0, 1.0], samples // 5), 5)
    pushed = command + _GUST * rng.standard_normal(samples)
    rate = scipy.signal.dlsim((plant.a, plant.b, plant.c, plant.d, DT), pushed)[1][:, 0]
    noisy = rate + _SENSOR * rng.standard_normal(samples)
    return np.column_stack([DT * np.arange(samples), command, noisy])


def cost(law: ControlLaw) -> float:
    """The mean of y² + u² under this law, on the true plant."""
    plant = _plant()
    loop, own = law.close(plant), law.system(DT)
    from_sensor = np.vstack([plant.b @ own.d[:, :1], own.b[:, :1]])
    drive = np.hstack([_GUST * loop.b[:, 1:], _SENSOR * from_sensor])
    state = scipy.linalg.solve_discrete_lyapunov(loop.a, drive @ drive.T)
    return float(np.trace(loop.c @ state @ loop.c.T) + (_SENSOR * own.d[0, 0]) ** 2)


def least_cost() -> float:
    """That of the LQG controller, which knows the plant and the noise."""
    plant = _plant()
    a, b, c, gusts = plant.a, plant.b, plant.c, _GUST**2 * plant.b @ plant.b.T
    value = scipy.linalg.solve_discrete_are(a, b, c.T @ c, 1)
    before = scipy.linalg.solve_discrete_are(a.T, c.T, gusts, _SENSOR**2)
    after = before - before @ c.T @ c @ before / (c @ before @ c.T + _SENSOR**2)
    price_of_error = a.T @ value @ a + c.T @ c - value
    return float(np.trace(value @ gusts) + np.trace(price_of_error @ after))


def _plant() -> StateSpace:
    a, b, c, d, _ = scipy.signal.cont2discrete((f16.A, f16.B, f16.C, np.zeros((1, 1))), DT)
    return StateSpace(a, b, c, d, DT)
