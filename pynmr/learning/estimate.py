"""The plant as the log shows it, at the period of the loop."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pynmr.learning.gusts import gust_gain, with_gain, with_gust_filter
from pynmr.learning.instrumented import LEAST_ERROR, Curve, fit_curve
from pynmr.learning.kreisselmeier import KreisselmeierFilter
from pynmr.learning.measured import MeasuredResponse
from pynmr.learning.observer import place
from pynmr.learning.plausibility import growing_modes
from pynmr.learning.projected import Fit, tune
from pynmr.learning.rates import ContinuousPlant, continuous_poles, delay_in_samples, to_continuous
from pynmr.learning.record import Record
from pynmr.learning.screening import SHORTEST_RUN
from pynmr.learning.settings import Settings
from pynmr.learning.structure import Known, Selected, select_structure
from pynmr.learning.uncertainty import draw_plants, held_out_fit
from pynmr.linear import Array, System

_HIDDEN_DELAY = {True: 0.4, False: 0.9}  # of a row, with the setpoint as instrument and without


@dataclass(frozen=True, eq=False)
class Estimate:
    """In scaled signals."""

    plant: System
    draws: tuple[System, ...]  # other values of the same parameters that the log allows
    rivals: tuple[System, ...]  # other orders and delays that it allows
    predictor_gain: Array | None  # L of the observer that predicts best, if weights are given
    sensor_noise: Array  # variance of each output's prediction error
    trim: Array  # with `level`, the equilibrium nearest the log's means
    level: Array
    delay: float  # seconds
    learning_dt: float
    # The regression alone, with a model of coloured noise, or replaced by the instrumented fit.
    basis: Literal["plain", "coloured", "instrumented"]
    held_out_fit: float | None

    @property
    def exact(self) -> bool:
        """Whether the plant alone predicts the log to rounding."""
        return self.basis == "plain" and bool(self.sensor_noise.max() < 1e-15)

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
    logged, record = record, _at_learning_rate(record, measured.band_hz[1])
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
    curve = _nearer_curve(selected.best.plant(record.dt), logged, measured, settings)
    if curve:
        estimate = _from_curve(curve, selected, logged, measured, settings, loop_dt)
    else:
        estimate = _from_regression(selected, measured, settings, loop_dt)
    if measured.feedback and settings.delay is None:
        # What a loop does between the rows is aliased into them, and shortens the fitted delay.
        # Rows that were taken for held commands may be such points too.
        between_rows = max(logged.dt - min(logged.hold, loop_dt), 0)
        unseen = between_rows * _HIDDEN_DELAY[measured.instrument == "setpoint"]
        unseen += max(logged.hold - loop_dt, 0) / 2
        if samples := round(unseen / loop_dt):
            later = replace(estimate.plant, delay=estimate.plant.delay + samples)
            estimate = replace(estimate, rivals=(*estimate.rivals, later))
    return estimate


def _nearer_curve(
    learned: System, record: Record, measured: MeasuredResponse, settings: Settings
) -> Curve | None:
    """The instrumented fit, if the regression is biased: clearly further from the response."""
    misfit = measured.misfit(learned, LEAST_ERROR)
    if measured.instrument != "setpoint" or misfit[0].size > 1 or misfit.mean() < 1.3:
        return None
    # The poles that predict best belong to the regression's order.
    same_order = settings.plant_order or settings.weighted
    orders = [learned.order] if same_order else range(1, 6)
    delays = (0.0, learned.delay * learned.dt + 0.3 / measured.band_hz[1])
    if settings.delay is not None:
        delays = (settings.delay, settings.delay)
    curve = fit_curve(
        measured, record.dt, record.hold, orders, delays, growing_modes(learned, measured)
    )
    if not curve:
        return None
    new = measured.misfit(
        curve.plant.sampled(max(record.hold, 1e-2 * record.dt)), LEAST_ERROR
    ).sum()
    return curve if new < 0.8 * misfit.sum() - len(curve.parameters) else None


def _from_curve(
    curve: Curve,
    selected: Selected,
    record: Record,
    measured: MeasuredResponse,
    settings: Settings,
    loop_dt: float,
) -> Estimate:
    def refit(_: Record, half: MeasuredResponse) -> System:
        return curve.refitted(half, record.hold).plant.sampled(max(record.hold, 1e-2 * record.dt))

    plant = curve.plant.sampled(loop_dt)
    return Estimate(
        plant=plant,
        draws=tuple(draw.sampled(loop_dt) for draw in curve.draws(measured, record.dt)),
        rivals=(),
        predictor_gain=_predictor_gain(plant, selected, False) if settings.weighted else None,
        sensor_noise=np.ones(1),
        trim=np.zeros(1),
        level=np.zeros(1),
        delay=curve.plant.delay,
        learning_dt=record.dt,
        basis="instrumented",
        held_out_fit=held_out_fit(record, measured, refit),
    )


def _from_regression(
    selected: Selected, measured: MeasuredResponse, settings: Settings, loop_dt: float
) -> Estimate:
    record, fit = selected.record, selected.best
    coloured = len(fit.structure.whitening) > 1
    if settings.weighted and not coloured:
        fit = with_gust_filter(record, fit)
        selected = replace(selected, best=fit)
    learned, held = fit.plant(record.dt), math.isclose(record.hold, record.dt)
    same_period = held and math.isclose(record.dt, loop_dt)
    low, top = measured.band_hz
    hz = np.geomspace(low / 3, min(1.5 * top, 0.45 / record.dt), 60)
    size = np.linalg.norm(learned.response(hz), axis=(1, 2))
    weight = 1 / (size * np.interp(hz, measured.hz, np.clip(measured.relative_error, 0.03, 1)))

    def continuous(plant: System) -> ContinuousPlant:
        latest = plant.delay * record.dt + (record.dt - record.hold) / 2
        delays = (
            max(latest - (1 if held else 1.5) * record.dt, 0),
            latest + (0 if held else 0.5) * record.dt,
        )
        if settings.delay is not None:
            delays = (settings.delay, settings.delay)
        return to_continuous(plant, record.hold, hz, weight, delays)

    def for_loop(plant: System) -> System:
        return plant if same_period else continuous(plant).sampled(loop_dt)

    def refit(half: Record, _: MeasuredResponse) -> System:
        half = half.liveliest(12_000).longer_than(fit.skip + 2 * learned.order + 10)
        return (
            tune(half, fit.structure, fit.skip, 3, steps=3).plant(record.dt)
            if half.runs
            else learned
        )

    plant = for_loop(learned)
    trim, level = _equilibrium(record, fit)
    whole_samples = held and not fit.structure.direct
    long_enough = record.samples > 24 * fit.skip
    return Estimate(
        plant=plant,
        draws=tuple(map(for_loop, draw_plants(record, fit, measured))),
        rivals=tuple(for_loop(rival.plant(record.dt)) for rival in selected.rivals),
        predictor_gain=_predictor_gain(plant, selected, same_period) if settings.weighted else None,
        sensor_noise=fit.covariance.diagonal(),
        trim=trim,
        level=level,
        delay=learned.delay * record.dt if whole_samples else continuous(learned).delay,
        learning_dt=record.dt,
        basis="coloured" if coloured else "plain",
        held_out_fit=held_out_fit(record, measured, refit) if long_enough else None,
    )


def _predictor_gain(plant: System, selected: Selected, is_learned: bool) -> Array:
    """The observer of `plant` that predicts best. `is_learned`: it is the regression's own."""
    fit, record = selected.best, selected.record
    gain = fit.drive[:, : record.outputs]
    if len(fit.structure.whitening) > 1:  # that gain relies on a noise model that is not deployed
        gain = gust_gain(record, fit)
    if is_learned:
        return gain
    poles = continuous_poles(np.linalg.eigvals(with_gain(fit, gain).f).astype(complex), record.dt)
    poles = np.where(np.abs(poles.imag) * plant.dt < 3, poles, -np.abs(poles))
    return place(plant, np.exp(poles * plant.dt))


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
    would chase that remainder at high frequencies and neglect the slow modes.
    """
    rng = np.random.default_rng(0)
    size = 3e-5 * np.hstack([np.diff(run.y) for run in record.runs]).std(axis=1, keepdims=True)
    runs = (replace(run, y=run.y + size * rng.standard_normal(run.y.shape)) for run in record.runs)
    return replace(record, runs=tuple(runs))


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
