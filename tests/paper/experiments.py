"""Random plants, exact records of them, and the optimum by SciPy."""

from dataclasses import dataclass, replace

import numpy as np
from hypothesis import strategies as st
from scipy import linalg, signal

from pynmr.paper import f16


@dataclass(frozen=True)
class Problem:
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    m: np.ndarray
    q: np.ndarray
    r: np.ndarray
    x0: np.ndarray

    @property
    def plant(self):
        return self.a, self.b, self.c

    @property
    def poles(self):
        return np.sort(np.linalg.eigvals(self.m).real)[::-1]

    def optimum(self, system=None):
        """P* and K* under this cost, for the plant or another (A, B, C)."""
        a, b, c = system or self.plant
        value = linalg.solve_continuous_are(a, b, c.T @ self.q @ c, self.r)
        return value, np.linalg.solve(self.r, b.T @ value)

    def held(self, dt):
        return signal.cont2discrete((*self.plant, 0), dt)[:2]

    def _steadying(self):
        unstable = np.linalg.eigvals(self.a).real.max() > 0
        return self.optimum()[1] if unstable else np.zeros_like(self.b.T)

    def smooth_record(self, dt, samples, tones=40, seed=0, fastest=None):
        """t, u, y and x under sinusoids, with feedback as well if the plant is unstable."""
        rng, gain = np.random.default_rng(seed), self._steadying()
        t, loop = np.arange(samples) * dt, self.a - self.b @ gain
        probe, x = np.zeros((samples, len(gain))), np.zeros((samples, len(loop)))
        for channel, column in enumerate(self.b.T):
            for rate in np.geomspace(4 / t[-1], fastest or 0.3 / dt, tones):
                s = 1j * rate * rng.uniform(0.8, 1.2)
                tone = np.exp(s * t + 1j * rng.uniform(0, 2 * np.pi))
                probe[:, channel] += tone.real
                x += np.outer(tone, np.linalg.solve(s * np.eye(len(loop)) - loop, column)).real
        rates, shapes = np.linalg.eig(loop)
        x += (np.exp(np.outer(t, rates)) * np.linalg.solve(shapes, self.x0 - x[0]) @ shapes.T).real
        return t, probe - x @ gain.T, x @ self.c.T, x

    def held_record(self, dt, samples, seed=0):
        """t, u, y and x under random steps."""
        (a, b), gain = self.held(dt), self._steadying()
        levels = np.random.default_rng(seed).normal(size=(samples // 4 + 1, len(gain)))
        probe = levels.repeat(4, axis=0)[:samples]
        t, _, x = signal.dlsim((a - b @ gain, b, np.eye(len(a)), 0 * b, dt), probe, x0=self.x0)
        return t, probe - x @ gain.T, x @ self.c.T, x


F16 = Problem(
    f16.A,
    f16.B,
    f16.C,
    m=np.array([[-1.0, 0, 0], [1, -2, 0], [0, 2, -3]]),
    q=np.eye(1),
    r=np.eye(1),
    x0=np.array([0.1, -0.2, 0.05]),
)


def random_problem(seed, order, inputs, outputs):
    """A plant, stable or not, that is clearly controllable and observable, with a full M."""
    rng = np.random.default_rng(seed)
    while True:
        a = rng.normal(size=(order, order)) - 0.5 * np.eye(order)
        b, c = rng.normal(size=(order, inputs)), rng.normal(size=(outputs, order))
        shifts = [a - pole * np.eye(order) for pole in np.linalg.eigvals(a)]
        pencils = [np.hstack(pair) for s in shifts for pair in ((s, b), (s.T, c.T))]
        if min(linalg.svdvals(pencil)[-1] for pencil in pencils) > 0.25:
            break
    shapes = np.eye(order) + 0.3 * rng.uniform(-1, 1, (order, order))
    m = shapes * -np.cumsum(rng.uniform(0.6, 1.5, order)) @ np.linalg.inv(shapes)
    q, r = (root @ root.T + np.eye(len(root)) for root in (c / 2, b.T / 2))
    return Problem(a, b, c, m, q, r, rng.normal(size=order))


problems = st.builds(
    random_problem, st.integers(0, 10_000), st.integers(1, 3), st.integers(1, 2), st.integers(1, 2)
)


def error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


def is_hurwitz(a):
    return np.linalg.eigvals(a).real.max() < 0


def command_error(problem, law, dt):
    """How far the law's command is from −K* x, along a fresh trajectory from rest."""
    _, u, y, x = replace(problem, x0=0 * problem.x0).held_record(dt, 1500, seed=9)
    z = law.filter.run(np.hstack([y, u]).T).reshape(-1, len(u))
    return error(law.gain @ z + law.measurement_gain @ y.T, problem.optimum()[1] @ x.T)
