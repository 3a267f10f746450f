"""Multirotor rate loops: pynmr with nothing given, against the best PID on the true plant."""

import time
from functools import cache

import numpy as np
from scipy import optimize

from benchmarks.peers import methods
from benchmarks.peers.scores import Score, print_header, print_row
from pynmr.core.lti import StateSpace
from tests import plants, simulation

# The axis, the loop's period, the gains of the PID that flew the log, and the rotors' frequency.
LOOPS = {
    "Racer, 500 Hz": (plants.rate_axis(260, 1, 0.02, 0.007), 0.002, (0.06, 0.2, 0.001), 160),
    "Survey drone, 500 Hz": (plants.rate_axis(90, 0.5, 0.04, 0.011), 0.002, (0.15, 0.2, 0.003), 80),
    "Heavy lifter, 400 Hz": (plants.rate_axis(35, 0.3, 0.08, 0.02), 0.0025, (0.2, 0.2, 0.008), 45),
    "Micro, 1 kHz": (plants.rate_axis(500, 3, 0.03, 0.004), 0.001, (0.04, 0.15, 0.0007), 220),
}


class Sky:
    """The true plant in the spectrum of ten minutes of the weather that the logs were flown in."""

    def __init__(self, plant, rotor_hz):
        samples = round(600 / plant.dt)
        weather = simulation.weather(np.random.default_rng(1000), samples, plant.dt, rotor_hz)
        power = 2 * np.abs(np.fft.rfft(weather, axis=0)[1:] / samples) ** 2
        starts = np.unique(np.geomspace(1, len(power), 1500).astype(int)) - 1
        self.gusts, self.gyro = np.add.reduceat(power, starts).T
        self.hz = (starts + np.append(starts[1:], len(power)) + 1) / 2 / (samples * plant.dt)
        self.plant, self.response = plant, plant.response(self.hz).ravel()

    def figures(self, feedback):
        """RMS rate error, peak sensitivity, and RMS command that the gyro's noise causes."""
        if not simulation.is_stable(self.plant, feedback):
            return np.full(3, np.inf)
        gain, plant = feedback.response(self.hz).ravel(), np.abs(self.response) ** 2
        sensitivity = np.abs(1 + gain * self.response) ** -2
        buzz = np.abs(gain) ** 2 * sensitivity * self.gyro
        error = plant * (sensitivity * self.gusts + buzz)
        return np.sqrt([error.sum(), sensitivity.max(), buzz.sum()])


def filtered_pid(kp, ki, kd, derivative_hz, low_pass_hz, dt):
    """A PID behind a first-order low-pass on the gyro, as flight stacks have."""
    keep = np.exp(-2 * np.pi * low_pass_hz * dt)
    low_pass = StateSpace(*np.reshape([keep, 1 - keep, keep, 1 - keep], (4, 1, 1)), dt)
    return simulation.pid(kp, ki, kd, derivative_hz, dt).after(low_pass)


def best_pid_error(sky, flown_gains, margin, buzz):
    """The least error of any `filtered_pid` within this peak sensitivity and command noise."""
    least = np.inf

    @cache
    def log_figures(point):
        nonlocal least
        figures = sky.figures(filtered_pid(*np.exp(point), sky.plant.dt)) / [1, margin, buzz]
        if figures[1:].max() <= 1.001:
            least = min(least, figures[0])
        return np.log(figures).clip(max=10)

    for cutoffs in ((30, 1 / sky.plant.dt), (60, 60), (15, 100), (200, 25)):
        start = np.log([*flown_gains, *cutoffs])
        optimize.minimize(
            lambda point: log_figures(tuple(point))[0],
            start,
            method="SLSQP",
            bounds=optimize.Bounds(start - 5, start + 5),
            constraints={"type": "ineq", "fun": lambda point: -log_figures(tuple(point))[1:]},
            options={"maxiter": 60, "ftol": 1e-4, "eps": 1e-5},
        )
    return least


def compare(count):
    print_header(
        "Rate loop",
        "pynmr's error over the best PID's, median / worst",
        "Over the flown PID's, median",
        "Peak sensitivity, worst",
        "Unstable",
        "Refused",
        "CPU seconds: pynmr, PID search",
    )
    for title, loop in LOOPS.items():
        print_row(title, *_compare_one(*loop, count))


def _compare_one(axis, dt, gains, rotor_hz, count):
    plant, flown = axis.sampled(dt), simulation.pid(*gains, 30, dt)
    sky, score, found = Sky(plant, rotor_hz), Score(), []

    def over_best_pid(feedback):
        error, margin, buzz = sky.figures(feedback)
        if np.isinf(error):
            return np.inf
        start = time.process_time()
        best = best_pid_error(sky, gains, margin, buzz)
        if np.isinf(best):
            raise RuntimeError("The search found no PID within pynmr's margin and command noise.")
        found.append((error / sky.figures(flown)[0], margin, time.process_time() - start))
        return error / best

    for seed in range(count):
        log = simulation.flight_log(plant, flown, np.random.default_rng(seed), 60, 1, rotor_hz)
        score.add(lambda log=log: methods.by_pynmr(log), over_best_pid)
    over_flown, margins, searches = np.transpose(found or [[np.inf] * 3])
    return (
        score,
        f"{np.median(over_flown):.2f}",
        f"{margins.max():.2f}",
        f"{score.unstable} of {count}",
        f"{score.missing} of {count}",
        f"{np.mean(score.seconds):.1f}, {searches.mean():.1f}",
    )
