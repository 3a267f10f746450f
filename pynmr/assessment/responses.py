"""Step responses of the closed loop, on every plant that the log allows and as it was flown."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from pynmr.assessment.verdict import Assessment
from pynmr.dataset import Dataset
from pynmr.learning.flown import rise_time
from pynmr.learning.kreisselmeier import KreisselmeierFilter
from pynmr.learning.measured import MeasuredResponse
from pynmr.learning.record import Record, Scaling
from pynmr.learning.screening import SHORTEST_RUN
from pynmr.learning.spectrum import Spectrum, explained
from pynmr.linear import Array, System, spectral_radius

_POINTS = 128  # to each doubling of time
_SETTLED = 0.04  # of a response's largest excursion
_CROSSOVER_PERIODS = 12  # a slower tail than this would hide the response itself
_MOST_SAMPLES = 2**24
_FEEDBACK_STATES = 5
_UNEXPLAINED = 0.2  # of the power that the setpoint leaves in the command
_LARGEST_SENSITIVITY = 5  # beyond it, the fit has found the plant's inverse, not the feedback


@dataclass(frozen=True, eq=False)
class Steps:
    """Responses without limits, as deviations from the operating point in the log's units.

    Arrays are indexed [plant, time, signal, stepped channel], with the learned plant first.
    """

    sizes: Array  # of each channel's step
    time: Array
    y: Array
    u: Array | None = None

    @property
    def rise_time(self) -> Array:
        """When the first measurement reaches 80% of the first step, for each plant."""
        samples = [rise_time(y / self.sizes[0], 1) for y in self.y[:, :, 0, 0]]
        return np.array([self.time[int(k)] if k < np.inf else np.inf for k in samples])

    @property
    def overshoot(self) -> Array:
        """How far it goes beyond that step, as a share of it."""
        return np.maximum(self.y[:, :, 0, 0].max(axis=1) / self.sizes[0] - 1, 0)

    @property
    def peak(self) -> Array:
        """Its largest deviation."""
        return np.abs(self.y[:, :, 0, 0]).max(axis=1)


@dataclass(frozen=True, eq=False)
class Responses:
    """Each step is about as large as its signal's standard deviation in the log."""

    setpoint: Steps
    load: Steps  # added to a command, at the plant's input
    flown_setpoint: Steps | None
    flown_load: Steps | None  # the logged loop's feedback on the learned plant
    scaling: Scaling
    unstable: int  # how many plants are left out


def predict(assessment: Assessment) -> Responses | None:
    """None without a law, or if it is unstable on the learned plant."""
    evidence = assessment.evidence
    if not (evidence and evidence.dataset and evidence.law and evidence.plants):
        return None
    dataset, plant = evidence.dataset, evidence.plants[0]
    loops = [evidence.law.close(each) for each in evidence.plants]
    stable = [loop for loop in loops if spectral_radius(loop.a) < 1]
    if loops[0] not in stable:
        return None
    crossover = assessment.nominal and assessment.nominal.crossover_hz
    pace_hz = crossover or (assessment.band_hz[0] if assessment.band_hz else 0.0)
    last = np.clip(_CROSSOVER_PERIODS / (pace_hz * plant.dt + 1e-300), _POINTS, _MOST_SAMPLES)
    sampled = [thinned_step_response(loop, last) for loop in stable]
    time, signals = plant.dt * sampled[0][0], np.array([response for _, response in sampled])
    scaling, outputs = Scaling.of(dataset), plant.outputs

    def until_settled(responses: Array, spreads: Array, at_least: float) -> Steps:
        sizes = np.array([float(f"{spread:.1g}") for spread in spreads])
        settled = _settling_time(time, responses[0, :, :outputs] / scaling.measurement[:, None])
        shown = time <= max(1.5 * settled, at_least, 20 * plant.dt)
        return Steps(sizes, time[shown], *np.split(responses[:, shown] * sizes, [outputs], axis=2))

    step = evidence.flown_step
    flown_rise = np.inf if step is None else rise_time(step, dataset.dt)
    at_least = 4 * flown_rise if flown_rise < np.inf else 0.0
    setpoint = until_settled(signals[..., :outputs], scaling.measurement, at_least)
    load = until_settled(signals[..., outputs:], scaling.command, setpoint.time[-1])
    flown_setpoint = flown_load = None
    if step is not None:
        step = step[: int(setpoint.time[-1] / dataset.dt) + 2, None, None] * setpoint.sizes
        flown_setpoint = Steps(setpoint.sizes, dataset.dt * np.arange(len(step)), step[None])
    plant = plant.without_delay()
    if evidence.measured and (feedback := flown_feedback(dataset, evidence.measured, plant)):
        _, flown = thinned_step_response(_under_load(plant, feedback), last)
        flown = flown[None, : len(load.time)] * load.sizes
        flown_load = Steps(load.sizes, load.time, *np.split(flown, 2, axis=2))
    return Responses(setpoint, load, flown_setpoint, flown_load, scaling, len(loops) - len(stable))


def thinned_step_response(system: System, last: float) -> tuple[Array, Array]:
    """Sample numbers up to `last`, and the step response there as [time, output, input].

    The spacing doubles with time, so a slow plant under a fast loop costs little.
    """
    # From rest, x(T + t) = aᵀ x(t) + x(T).
    samples, states = np.zeros(1), np.zeros((1, *system.b.shape))
    span, power, at_span = 1, system.a, system.b
    numbers, outputs = [samples], [system.c @ states]
    while span <= last:
        later = power @ states + at_span
        numbers.append(samples + span)
        outputs.append(system.c @ later)
        stride = 1 if len(samples) < _POINTS else 2
        samples = np.concatenate([samples, samples + span])[::stride]
        states = np.concatenate([states, later])[::stride]
        span, power, at_span = 2 * span, power @ power, power @ at_span + at_span
    every = np.concatenate(numbers)
    return every[every <= last], np.concatenate(outputs)[every <= last] + system.d


def _settling_time(time: Array, response: Array) -> float:
    """When the last step settles, each judged by the signal that it moves furthest.

    `response` is indexed [time, signal, step].
    """
    reach = np.abs(response).max(axis=(0, 1))
    moving = (np.abs(response - response[-1]) > _SETTLED * reach).any(axis=(1, 2))
    return float(time[moving].max(initial=0.0))


def flown_feedback(dataset: Dataset, measured: MeasuredResponse, plant: System) -> System | None:
    """C in u = F r − C y, as one logged loop flew it, at the period of `plant`.

    The response to the setpoint says nothing of C, since F may be anything. Only the command's
    reaction to gusts and noise does. So None is returned unless C explains nearly all that the
    setpoint does not, around its own crossover, and makes a sound loop with `plant`.
    """
    if measured.instrument != "setpoint" or plant.d.size > 1:
        return None
    scaling = Scaling.of(dataset)
    record = Record.of(dataset, scaling).longer_than(SHORTEST_RUN).liveliest(60_000)
    spectrum = Spectrum.of([np.vstack([run.u, run.y, run.r]) for run in record.runs], record.dt)
    low, top = measured.band_hz
    top = min(3 * top, 0.4 / max(record.dt, plant.dt))
    bands = [band for band in spectrum.bands(12) if spectrum.hz[band.start] < top]
    hz = np.array([spectrum.hz[band].mean() for band in bands])

    for integral in (True, False):
        terms = _feedback_terms(max(low, top / 30), top, plant.dt, integral)
        weights, unexplained = _fit_feedback(spectrum, bands, terms)
        gains = weights[None] / scaling.plant
        feedback = System(terms.a, terms.b, gains @ terms.c, gains @ terms.d, plant.dt)
        loop = (feedback.response(hz) * plant.response(hz)).ravel()
        # Where the loop's gain is far from 1, an error in it hardly moves the response.
        working = (np.abs(loop) > 1 / 3) & (np.abs(loop) < 3)
        if (
            working.sum() >= 3
            and np.median(unexplained[working]) < _UNEXPLAINED
            and np.abs(1 + loop).min() > 1 / _LARGEST_SENSITIVITY
            and spectral_radius(_under_load(plant, feedback).a) < 1
        ):
            return feedback
    return None


def _feedback_terms(low_hz: float, top_hz: float, dt: float, integral: bool) -> System:
    """From y to the signals that a command may be a sum of: y, filtered y, and its integral."""
    rates = 2 * np.pi * dt * np.geomspace(low_hz, 2 * top_hz, _FEEDBACK_STATES)
    memory = KreisselmeierFilter.from_poles(np.exp(-rates)).all_pass
    a, b = memory.a, memory.b
    if integral:
        a, b = scipy.linalg.block_diag(a, 1), np.vstack([b, 1])
    return System(a, b, np.eye(len(a) + 1, len(a), -1), np.eye(len(a) + 1, 1), dt)


def _fit_feedback(spectrum: Spectrum, bands: list[slice], terms: System) -> tuple[Array, Array]:
    """Weights on `terms` that give −u, and the share of each band's power that they leave."""
    blocks = []
    for band in bands:
        (u, y, r), hz = spectrum.lines[:3, band], spectrum.hz[band]
        rows = np.vstack([terms.response(hz)[:, :, 0].T * y, -u])
        blocks.append(rows - explained(rows, r * (hz / hz.mean()) ** np.c_[[-1, 0, 1]]))
    grams = np.array([(rows @ rows.conj().T).real for rows in blocks])
    total, unexplained = grams[:, -1, -1] + 1e-300, np.ones(len(bands))
    for _ in range(4):
        gram = np.tensordot(1 / (total * (unexplained + 0.01)), grams, 1)
        ridge = 1e-6 * np.diag(gram.diagonal()[:-1])
        weights = np.linalg.lstsq(gram[:-1, :-1] + ridge, gram[:-1, -1], rcond=1e-14)[0]
        residual = np.append(weights, -1)
        unexplained = grams @ residual @ residual / total
    return weights, unexplained


def _under_load(plant: System, feedback: System) -> System:
    """From a load at the input to [y; u], for a plant without delay."""
    loop = feedback.after(plant)
    y = np.hstack([np.zeros((1, feedback.order)), plant.c])
    return System(
        loop.a - loop.b @ loop.c, loop.b, np.vstack([y, -loop.c]), np.zeros((2, 1)), loop.dt
    )
