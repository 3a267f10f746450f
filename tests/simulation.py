"""Logs of known plants, and the true optimum by SciPy's Riccati and Lyapunov solvers.

A `feedback` is the System C in u = −C y.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, signal

from pynmr.core.lti import StateSpace, spectral_radius
from pynmr.logs.arrays import dataset_from_arrays


def closed_loop(plant, feedback=None):
    """From [load at the input; sensor noise] to [true y; the feedback's command]."""
    inputs, outputs = plant.inputs, plant.outputs
    if feedback is None:
        feedback = static(np.zeros((inputs, outputs)), plant.dt)
    command = -np.hstack([feedback.d @ plant.c, feedback.c])
    a = linalg.block_diag(plant.a, feedback.a)
    a[: plant.order] += plant.b @ command
    a[plant.order :, : plant.order] = feedback.b @ plant.c
    b = linalg.block_diag(plant.b, feedback.b)
    b[: plant.order, inputs:] = -plant.b @ feedback.d
    c = np.vstack([np.pad(plant.c, ((0, 0), (0, feedback.order))), command])
    d = linalg.block_diag(np.zeros((outputs, inputs)), -feedback.d)
    return StateSpace(a, b, c, d, plant.dt)


def simulate(system, inputs, start=None):
    """[sample, input] to [sample, output]."""
    states = inputs @ system.b.T
    states = np.vstack([np.zeros(system.order) if start is None else start, states[:-1]])
    # A prefix sum over time, in log₂(samples) passes.
    power, span = system.a, 1
    while span < len(states):
        states[span:] += states[:-span] @ power.T
        power, span = power @ power, 2 * span
        power[np.abs(power) < 1e-100] = 0
    return states @ system.c.T + inputs @ system.d.T


def static(gain, dt):
    gain = np.atleast_2d(gain).astype(float)
    return StateSpace(np.zeros((0, 0)), gain[:0], gain[:, :0], gain, dt)


def pid(kp, ki, kd, cutoff_hz, dt):
    """With a first-order filter on the derivative."""
    keep = np.exp(-2 * np.pi * cutoff_hz * dt)
    slope = kd * (1 - keep) / dt
    a, b, c = np.diag([keep, 1]), np.array([[1 - keep], [dt]]), np.array([[-slope, ki]])
    size = 2 if ki else 1
    return StateSpace(a[:size, :size], b[:size], c[:, :size], np.array([[kp + slope]]), dt)


def observer_feedback(plant, observer_gain, q, r):
    """LQR behind the predictor with this gain, acting on the current measurement."""
    a, b, c = plant.a, plant.b, plant.c
    q, r = q * np.eye(plant.outputs), r * np.eye(plant.inputs)
    value = linalg.solve_discrete_are(a, b, c.T @ q @ c, r)
    ahead = np.linalg.solve(r + b.T @ value @ b, b.T @ value)
    step = np.hstack([a - observer_gain @ c, observer_gain])
    command = ahead @ step
    step = step - b @ command
    size = plant.order
    return StateSpace(
        step[:, :size], step[:, size:], command[:, :size], command[:, size:], plant.dt
    )


def lqg(plant, q, r, gust, sensor):
    """The optimum for white input disturbance and sensor noise of these standard deviations."""
    noise = np.diag(np.broadcast_to(sensor, plant.outputs) ** 2)
    error = linalg.solve_discrete_are(plant.a.T, plant.c.T, gust**2 * plant.b @ plant.b.T, noise)
    gain = plant.a @ error @ plant.c.T @ np.linalg.inv(plant.c @ error @ plant.c.T + noise)
    return observer_feedback(plant, gain, q, r)


def is_stable(plant, feedback):
    return spectral_radius(closed_loop(plant, feedback).a) < 1


def cost(plant, feedback, q, r, gust, sensor):
    """The mean of yᵀq y + uᵀr u a sample; infinite if the loop is unstable."""
    if not is_stable(plant, feedback):
        return np.inf
    loop = closed_loop(plant, feedback)
    spread = np.append(np.full(plant.inputs, gust), np.broadcast_to(sensor, plant.outputs))
    b, d = loop.b * spread, loop.d * spread
    variance = (
        loop.c @ linalg.solve_discrete_lyapunov(loop.a, b @ b.T) @ loop.c.T + d @ d.T
    ).diagonal()
    return float(np.sum(q * variance[: plant.outputs]) + np.sum(r * variance[plant.outputs :]))


def peak_sensitivity(plant, feedback):
    """At the plant's inputs, or at its outputs if those are fewer."""
    hz = np.geomspace(1e-5, 0.5, 2000) / plant.dt
    c, g = feedback.response(hz), plant.response(hz)
    loop = c @ g if plant.inputs <= plant.outputs else g @ c
    difference = np.eye(loop.shape[-1]) + loop
    return float(1 / np.linalg.svd(difference, compute_uv=False).min())


@dataclass(frozen=True)
class Log:
    u: np.ndarray
    y: np.ndarray
    dt: float
    sensor: np.ndarray  # the noise's standard deviation
    setpoint: np.ndarray | None = None
    ends: tuple = ()  # the rows at which a new run starts

    def dataset(self):
        u, y = (np.split(rows, self.ends) for rows in (self.u, self.y))
        return dataset_from_arrays(u, y, self.dt)

    def write(self, path):
        """Save as CSV with the columns time, u1, …, y1, … and r1, …."""
        signals = {"u": self.u, "y": self.y, "r": self.setpoint}
        signals = {name: rows for name, rows in signals.items() if rows is not None}
        names = [f"{name}{k + 1}" for name, rows in signals.items() for k in range(rows.shape[1])]
        table = np.column_stack([self.dt * np.arange(len(self.u)), *signals.values()])
        np.savetxt(path, table, "%.9g", ",", header=",".join(["time", *names]), comments="")
        return path


def binary_signal(rng, samples, channels=1, hold=5):
    return rng.choice([-1.0, 1.0], (samples // hold + 1, channels)).repeat(hold, axis=0)[:samples]


def white(rng, shape):
    return rng.standard_normal(shape)


def probed_log(
    plant, rng, samples=3000, gust=0.3, noise=0.03, feedback=None, probe=None, kinds=(white, white)
):
    """A probe added to the command. `noise` is a share of each output's spread.

    `kinds` make the load and the sensor noise.
    """
    probe = binary_signal(rng, samples, plant.inputs) if probe is None else probe
    loop, outputs = closed_loop(plant, feedback), plant.outputs
    quiet = simulate(loop, np.pad(probe, ((0, 0), (0, outputs))))
    sensor = noise * quiet[:, :outputs].std(axis=0)
    errors = sensor * kinds[1](rng, (len(probe), outputs))
    signals = simulate(loop, np.hstack([probe + gust * kinds[0](rng, probe.shape), errors]))
    return Log(signals[:, outputs:] + probe, signals[:, :outputs] + errors, plant.dt, sensor)


def weather(rng, samples, dt, rotor_hz=110):
    """Gusts below 1 Hz at the input, and a gyro's noise with a wandering rotor's two tones."""
    keep = np.exp(-2 * np.pi * dt)
    gusts = signal.lfilter([0.03 * np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(samples))
    angle = 2 * np.pi * dt * np.cumsum(rotor_hz * (1 + 0.02 * np.cos(dt * np.arange(samples))))
    gyro = 0.01 * rng.standard_normal(samples) + 0.03 * np.sin(angle) + 0.015 * np.sin(2 * angle)
    return np.column_stack([gusts, gyro])


def flight_log(plant, feedback, rng, seconds=30, sticks=1.0, rotor_hz=110, forcing=None):
    """One rate loop under `feedback`, following random stick steps.

    `forcing` takes the place of `weather`.
    """
    dt, samples = plant.dt, round(seconds / plant.dt)
    hold = round(0.3 / dt)
    steps = sticks * rng.uniform(-1.5, 1.5, samples // hold + 1).repeat(hold)[:samples]
    keep = np.exp(-2 * np.pi * 10 * dt)
    setpoint = signal.lfilter([1 - keep], [1, -keep], steps)[:, None]
    forced = forcing(rng, samples, dt) if forcing else weather(rng, samples, dt, rotor_hz)
    gusts, gyro = np.hsplit(forced, 2)
    y, u = np.hsplit(
        simulate(closed_loop(plant, feedback), np.hstack([gusts + 0.04, gyro - setpoint])), 2
    )
    return Log(u, y + gyro, dt, gyro.std(axis=0), setpoint)


def rounded(y, steps):
    """As a logger with `steps` levels to a standard deviation would write it."""
    step = y.std() / steps
    return step * np.round(y / step)
