"""Step responses of the closed loop, on every plant that the log allows and as it was flown."""

from __future__ import annotations

from dataclasses import dataclass, replace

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
from pynmr.linear import Array, ComplexArray, System, spectral_radius

_POINTS = 128  # to each doubling of time
_SETTLED = 0.04  # of a response's largest excursion
_CROSSOVER_PERIODS = 12  # a slower tail than this would hide the response itself
_MOST_SAMPLES = 2**24
_WRONG_WAY = 0.15  # of the step
_FEEDBACK_STATES = 5
_UNEXPLAINED = 0.2  # of the power that the setpoint leaves in the command
_DISAGREEMENT = 0.3  # between the halves, of the peak; the whole is about twice as close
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
    def overshoot_of_last(self) -> Array:
        """The same beyond its last value if that is higher, for a response of uncertain scale."""
        y = self.y[:, :, 0, 0]
        return np.maximum(y.max(axis=1) / np.maximum(y[:, -1], self.sizes[0]) - 1, 0)

    @property
    def peak(self) -> Array:
        """The first measurement's largest deviation."""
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
        flown_setpoint = _flown_setpoint(step, dataset.dt, setpoint)
    if evidence.measured:
        flown_load = _flown_load(dataset, evidence.measured, plant.without_delay(), load)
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


def _flown_setpoint(step: Array, dt: float, learned: Steps) -> Steps | None:
    """None if it starts the wrong way as the plant does not: an outer loop has biased it."""
    y = step[None, : int(learned.time[-1] / dt) + 2, None, None] * learned.sizes
    if y.min() < 3 * learned.y[0].min() - _WRONG_WAY * learned.sizes[0]:
        return None
    return Steps(learned.sizes, dt * np.arange(y.shape[1]), y)


def _flown_load(
    dataset: Dataset, measured: MeasuredResponse, plant: System, load: Steps
) -> Steps | None:
    """`load` under the feedback that one logged loop flew, if the log shows it soundly.

    In u = F r − C y, the response to the setpoint says nothing of C, since F may be anything.
    Only the command's reaction to gusts and noise does. C must explain nearly all of that around
    its crossover, make a sound loop with `plant`, and come out alike from either half of the data.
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

    def fitted(terms: System, rows: list[ComplexArray]) -> tuple[System, Array]:
        weights, unexplained = _fit_relative(rows)
        gains = weights[None] / scaling.plant
        return replace(terms, c=gains @ terms.c, d=gains @ terms.d), unexplained

    def response(feedback: System) -> Array:
        last = round(load.time[-1] / plant.dt)
        with np.errstate(all="ignore"):  # a half's loop may be unstable
            return thinned_step_response(_under_load(plant, feedback), last)[1] * load.sizes

    for integral in (True, False) if len(bands) >= _FEEDBACK_STATES else ():
        terms = _feedback_terms(max(low, top / 30), top, plant.dt, integral)
        rows = [_without_setpoint(spectrum, band, terms) for band in bands]
        feedback, unexplained = fitted(terms, rows)
        loop = (feedback.response(hz) * plant.response(hz)).ravel()
        working = unexplained[(np.abs(loop) > 1 / 3) & (np.abs(loop) < 3)]
        if not (
            len(working) >= 3
            and np.median(working) < _UNEXPLAINED
            and np.abs(1 + loop).min() > 1 / _LARGEST_SENSITIVITY
            and spectral_radius(_under_load(plant, feedback).a) < 1
        ):
            continue
        whole = response(feedback)
        odd, even = (response(fitted(terms, [row[:, k::2] for row in rows])[0]) for k in (0, 1))
        if np.abs(odd - even)[:, 0].max() < _DISAGREEMENT * np.abs(whole[:, 0]).max():
            return Steps(load.sizes, load.time, *np.split(whole[None], 2, axis=2))
    return None


def _feedback_terms(low_hz: float, top_hz: float, dt: float, integral: bool) -> System:
    """From y to the signals that a command may be a sum of: y, filtered y, and its integral."""
    rates = 2 * np.pi * dt * np.geomspace(low_hz, 2 * top_hz, _FEEDBACK_STATES)
    memory = KreisselmeierFilter.from_poles(np.exp(-rates)).all_pass
    a, b = memory.a, memory.b
    if integral:
        a, b = scipy.linalg.block_diag(a, 1), np.vstack([b, 1])
    return System(a, b, np.eye(len(a) + 1, len(a), -1), np.eye(len(a) + 1, 1), dt)


def _without_setpoint(spectrum: Spectrum, band: slice, terms: System) -> ComplexArray:
    """The lines of each term and then of −u, less any smooth response to the setpoint."""
    (u, y, r), hz = spectrum.lines[:3, band], spectrum.hz[band]
    smooth = r * (hz / hz.mean()) ** np.c_[[-1, 0, 1]]
    # Taken from y first, as a loop that follows closely leaves little else in it.
    rest = y - explained(y[None], smooth)
    rows = np.vstack([terms.response(hz)[:, :, 0].T * rest, -u])
    return rows - explained(rows, smooth)


def _fit_relative(bands: list[ComplexArray]) -> tuple[Array, Array]:
    """Weights on the other rows that give the last, and the share of it left in each band."""
    grams = np.array([(rows @ rows.conj().T).real for rows in bands])
    total, unexplained = grams[:, -1, -1] + 1e-300, np.ones(len(bands))
    for _ in range(8):
        # Where much is unexplained the error is bias, not scatter, so such bands count for little.
        gram = np.tensordot(1 / (total * (unexplained + 0.01) ** 2), grams, 1)
        size = np.sqrt(gram.diagonal()[:-1]) + 1e-150
        balanced = gram[:-1, :-1] / size / size[:, None] + 1e-8 * np.eye(len(size))
        weights = np.linalg.solve(balanced, gram[:-1, -1] / size) / size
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
