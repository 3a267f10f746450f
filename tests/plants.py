"""Plants whose truth is known, for the tests and the benchmarks."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, signal

from pynmr.core.lti import StateSpace
from pynmr.paper import f16


@dataclass(frozen=True)
class Plant:
    """dx/dt = a x + b u(t − delay), y = c x."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    delay: float = 0.0

    @classmethod
    def of(cls, a, b, c, delay=0.0):
        return cls(*(np.array(matrix, dtype=float) for matrix in (a, b, c)), delay)

    @classmethod
    def from_roots(cls, gain, zeros, poles, delay=0.0):
        a, b, c, _ = signal.zpk2ss(zeros, poles, gain)
        a, (scale, _) = linalg.matrix_balance(a, permute=False, separate=True)
        return cls(a, b / scale[:, None], c * scale, delay)

    @property
    def order(self):
        return len(self.a)

    def sampled(self, dt):
        """Under held commands, by SciPy. The delay becomes states, so the result has none."""
        inputs = self.b.shape[1]
        d = np.zeros((len(self.c), inputs))

        def held(span):
            return signal.cont2discrete((self.a, self.b, self.c, d), span)[:2]

        whole, late = divmod(round(self.delay / dt, 9), 1)
        a, b = held(dt)
        if not late:
            return StateSpace(a, b, self.c, d, dt, int(whole)).without_delay()
        early = held(dt * (1 - late))[1]
        a = np.block([[a, b - early], [np.zeros((inputs, self.order + inputs))]])
        b, c = np.vstack([early, np.eye(inputs)]), np.hstack([self.c, d])
        return StateSpace(a, b, c, d, dt, int(whole)).without_delay()


def rate_axis(gain, damping, lag, delay):
    """One axis of a multirotor: torque command to body rate, through the motors' lag."""
    return Plant.from_roots(gain / lag, [], [-damping, -1 / lag], delay)


def random_plant(rng, order, inputs=1, outputs=1, unstable=False):
    """Poles from 1 to 20 rad/s, with every mode well within reach of the signals."""
    blocks, speeds = [], list(np.geomspace(1, 20, order) * rng.uniform(0.8, 1.2, order))
    while speeds:
        speed = speeds.pop(0)
        if unstable and not blocks:
            blocks.append([[speed]])
        elif speeds and rng.random() < 0.5:
            damping, speed = rng.uniform(0.15, 0.8), np.sqrt(speed * speeds.pop(0))
            turn = np.sqrt(1 - damping**2)
            blocks.append(speed * np.array([[-damping, turn], [-turn, -damping]]))
        else:
            blocks.append([[-speed]])

    def entries(*shape):
        return rng.choice([-1, 1], shape) * rng.uniform(0.5, 1.5, shape)

    a = linalg.block_diag(*blocks)
    speed = np.linalg.norm(a, axis=1, keepdims=True)
    return Plant(a, speed**0.7 * entries(order, inputs), entries(outputs, order))


F16 = Plant.of(f16.A, f16.B, f16.C)
QUAD = Plant.from_roots(120 * 30 * 150, [], [-0.3, -30, -150])
# A body mode at 1 rad/s and a lightly damped bending mode at 20 rad/s.
FLEXIBLE = Plant.of(
    linalg.block_diag([[0, 1], [-1, -0.8]], [[0, 1], [-400, -0.8]]),
    [[0], [5], [0], [20]],
    [[1, 0, 1, 0]],
)
PENDULUM = Plant.from_roots(250, [], [4.42, -4.52, -25])
# An aircraft's aileron and rudder to its bank angle and yaw rate.
LATERAL = Plant.of(
    [
        [-0.322, 0.064, 0.0364, -0.9917],
        [0, 0, 1, 0.0037],
        [-30.65, 0, -3.678, 0.6646],
        [8.54, 0, -0.0254, -0.4764],
    ],
    [[0.0003, 0.0008], [0, 0], [-0.733, 0.1315], [-0.0319, -0.062]],
    57.3 * np.eye(4)[[1, 3]],
)
# Rosenbrock's unstable batch reactor.
REACTOR = Plant.of(
    [
        [1.38, -0.2077, 6.715, -5.676],
        [-0.5814, -4.29, 0, 0.675],
        [1.067, 4.273, -6.654, 5.893],
        [0.048, 4.273, 1.343, -2.104],
    ],
    [[0, 0], [5.679, 0], [1.136, -3.146], [1.136, 0]],
    [[1, 0, 1, -1], [0, 1, 0, 0]],
)
