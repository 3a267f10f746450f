"""The plant as the log shows it, at the period of the loop."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pynmr.learning.kreisselmeier import KreisselmeierFilter
from pynmr.learning.measured import MeasuredResponse
from pynmr.learning.observer import place
from pynmr.learning.projected import Fit, tune
from pynmr.learning.rates import continuous_poles, delay_in_samples, to_continuous
from pynmr.learning.record import Record
from pynmr.learning.screening import SHORTEST_RUN
from pynmr.learning.settings import Settings
from pynmr.learning.structure import Known, select_structure
from pynmr.learning.uncertainty import Uncertainty
from pynmr.linear import Array, System


@dataclass(frozen=True, eq=False)
class Estimate:
    """In scaled signals."""

    plant: System
    draws: tuple[System, ...]  # other values of the same parameters that the log allows
    rivals: tuple[System, ...]  # other orders and delays that it allows
    predictor_gain: Array  # L of the observer that predicts best
    sensor_noise: Array  # variance of each output's prediction error
    trim: Array  # with `level`, the equilibrium nearest the log's means
    level: Array
    delay: float  # seconds
    learning_dt: float
    coloured_noise: bool
    structures_tried: int
    held_out_fit: float

    @property
    def plants(self) -> tuple[System, ...]:
        return (self.plant, *self.draws, *self.rivals)


def estimate_plant(
    record: Record,
    measured: MeasuredResponse,
    settings: Settings,
    loop_dt: float,
    progress: Callable[[str], None],
) -> Estimate:
    low, top = measured.band_hz
    record = _at_learning_rate(record, top)
    held = math.isclose(record.hold, record.dt)
    instant = not held and not measured.feedback
    if not held:
        record = _dithered(record)
    delay = None
    if settings.delay is not None:
        samples, direct = delay_in_samples(settings.delay, record.dt, record.hold)
        delay = (samples if instant or not direct else max(samples, 1), direct)
    known = Known(settings.plant_order, delay, instant, settings.weighted)
    selected = select_structure(record, known, measured, progress)

    progress("Estimating the uncertainty")
    uncertainty = Uncertainty(selected.record, selected.best)
    fit = uncertainty.fit
    learned = fit.plant(record.dt)
    others = [*uncertainty.draws(), *(rival.plant(record.dt) for rival in selected.rivals)]

    hz = np.geomspace(low / 3, min(1.5 * top, 0.45 / record.dt), 60)
    size = np.linalg.norm(learned.response(hz), axis=(1, 2))
    weight = 1 / (size * np.interp(hz, measured.hz, np.clip(measured.relative_error, 0.03, 1)))

    def in_seconds(plant: System) -> tuple[float, float]:
        if settings.delay is not None:
            return settings.delay, settings.delay
        latest = plant.delay * record.dt + (record.dt - record.hold) / 2
        return max(latest - 1.5 * record.dt, 0), latest + 0.5 * record.dt * (not held)

    continuous = to_continuous(learned, record.hold, hz, weight, in_seconds(learned))
    same_period = held and math.isclose(record.dt, loop_dt)
    plant = learned if same_period else continuous.sampled(loop_dt)
    if not same_period:
        others = [
            to_continuous(other, record.hold, hz, weight, in_seconds(other)).sampled(loop_dt)
            for other in others
        ]

    coloured = len(fit.structure.whitening) > 1
    gain = fit.drive[:, : record.outputs]
    if coloured or not same_period:
        plain = replace(fit.structure, whitening=np.ones(1))
        if coloured:
            plain = tune(selected.record.liveliest(9000), plain, fit.skip, gain=3).structure
        poles = continuous_poles(np.linalg.eigvals(plain.f).astype(complex), record.dt)
        gain = place(plant, np.exp(_below_nyquist(poles, loop_dt) * loop_dt))

    exact = same_period and not fit.structure.direct
    draws = len(others) - len(selected.rivals)
    return Estimate(
        plant,
        tuple(others[:draws]),
        tuple(others[draws:]),
        gain,
        fit.covariance.diagonal(),
        *_equilibrium(selected.record, fit),
        learned.delay * record.dt if exact else continuous.delay,
        record.dt,
        coloured,
        selected.tried,
        uncertainty.held_out_fit(measured),
    )


def _at_learning_rate(record: Record, band_top_hz: float) -> Record:
    """Average down a log that is much faster than anything it shows of the plant."""
    ratio = 1 / (record.dt * band_top_hz)
    # A short log costs little at its own rate, where the learned filter is exactly optimal.
    factor = int(ratio / (12 if record.samples > 15_000 else 40))
    factor = min(factor, record.samples // 1500, max(map(len, record.runs)) // (5 * SHORTEST_RUN))
    return record.averaged(factor).longer_than(SHORTEST_RUN) if factor > 1 else record


def _dithered(record: Record) -> Record:
    """Add a trace of sensor noise.

    Points on a faster signal obey a sampled model only approximately. On clean data, the fit
    would chase that remainder at high frequencies and neglect the plant.
    """
    rng = np.random.default_rng(0)
    size = 3e-3 * np.hstack([np.diff(run.y) for run in record.runs]).std(axis=1, keepdims=True)
    runs = (replace(run, y=run.y + size * rng.standard_normal(run.y.shape)) for run in record.runs)
    return replace(record, runs=tuple(runs))


def _below_nyquist(poles: np.ndarray, dt: float) -> np.ndarray:
    return np.where(np.abs(poles.imag) * dt < 3, poles, -np.abs(poles))


def _equilibrium(record: Record, fit: Fit) -> tuple[Array, Array]:
    """The (u, y) nearest zero at which the learned plant rests."""
    structure, outputs = replace(fit.structure, whitening=np.ones(1)), record.outputs
    memory = KreisselmeierFilter.from_poles(np.linalg.eigvals(structure.f))
    theta = memory.express(structure.f, structure.c) @ fit.drive  # [output, state, signal]
    d = fit.plant(1).d
    offset, weight = np.zeros(outputs), 0.0
    for run in record.runs:
        signals = structure.signals(run, fit.skip)
        predicted = np.einsum("pks,skt->pt", theta, memory.run(signals)) + d @ signals[outputs:]
        constant = np.ones(signals.shape[1])
        transient = memory.transient(len(constant))
        constant[: transient.shape[1]] -= (
            np.linalg.lstsq(transient.T, constant[: transient.shape[1]], rcond=None)[0] @ transient
        )
        offset += (signals[:outputs] - predicted) @ constant
        weight += constant.sum()
    at_rest = structure.c @ np.linalg.solve(np.eye(structure.order) - structure.f, fit.drive)
    balance = np.hstack([np.eye(outputs), -d]) - at_rest
    point = np.linalg.lstsq(balance, offset / weight, rcond=None)[0]
    return point[outputs:], point[:outputs]
