"""The plant as the log shows it, at the period of the loop."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pynmr.core.frequency_response import LEAST_ERROR, FrequencyResponse
from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.lti import Array, StateSpace
from pynmr.core.pole_placement import place
from pynmr.core.sampling import (
    ContinuousPlant,
    continuous_poles,
    delay_in_samples,
    read_before_command,
    to_continuous,
)
from pynmr.identification.frequency_fit import TransferFunctionFit, fit_transfer_function
from pynmr.identification.pem import PemFit
from pynmr.identification.plausibility import growing_modes
from pynmr.identification.process_noise import (
    process_noise_gain,
    with_gain,
    with_process_noise_filter,
)
from pynmr.identification.selection import Known, Selected, fit_afresh, select_structure
from pynmr.identification.uncertainty import Sampler, confidence_region, held_out_fit
from pynmr.signals.id_data import IdData
from pynmr.signals.screening import SHORTEST_RUN

_HIDDEN_DELAY = {True: 0.4, False: 0.9}  # of a row, with an instrument and without
_DESIGN_DRAWS = 32
_DESIGN_SIZE = 1.5  # times the standard errors; the worst draw then lies about three of them out
# If all of n fresh draws meet a bound, so do 95% of all plants, but for a chance of 0.95ⁿ. With 80
# that is under 5% over three attempts. Tempo, Calafiore and Dabbene, Randomized Algorithms for
# Analysis and Control of Uncertain Systems, 2nd ed., 2013.
VALIDATION_DRAWS, VALIDATION_ATTEMPTS = 80, 3


@dataclass(frozen=True)
class IdentificationOptions:
    """What the user may fix about the plant. The weights of the design have no say in it."""

    order: int | None = None
    delay: float | None = None  # seconds


@dataclass(frozen=True, eq=False)
class ModelSet:
    """The plants that the log allows, in scaled signals and at the period of the loop."""

    plant: StateSpace
    draws: tuple[StateSpace, ...]  # from `region`, for the design
    region: Sampler | None  # None if the plant is known exactly
    alternative_models: tuple[StateSpace, ...]  # other orders and delays that it allows
    predictor_gain: Callable[[], Array | None]  # finds L of the observer that predicts best
    sensor_noise: Array  # variance of each output's prediction error
    trim: Array  # with `level`, the equilibrium nearest the log's means
    level: Array
    delay: float  # seconds
    learning_dt: float
    # The regression alone, with a model of coloured noise, or replaced by the instrumented fit.
    basis: Literal["plain", "coloured", "instrumented"]
    held_out_fit: float | None
    # What the log's y shows of the u of its own row. In a loop that comes a period later.
    feedthrough: Array | float = 0.0

    @property
    def exact(self) -> bool:
        """Whether the plant alone predicts the log to rounding."""
        return self.basis == "plain" and bool(self.sensor_noise.max() < 1e-15)

    @property
    def plants(self) -> tuple[StateSpace, ...]:
        """Those that a design may see."""
        return (self.plant, *self.draws, *self.alternative_models)

    def validation_draws(self, attempt: int, size: float = 1) -> tuple[StateSpace, ...]:
        """Plants that no design has seen: new ones for each attempt, and the same on every run.

        `size` multiplies their distance from the learned plant.
        """
        rng = np.random.default_rng(1 + attempt)
        return tuple(self.region(rng, VALIDATION_DRAWS, size)) if self.region else ()


def _design_draws(region: Sampler) -> tuple[StateSpace, ...]:
    """In pairs on opposite sides of the fit."""
    halves = (
        region(np.random.default_rng(0), _DESIGN_DRAWS // 2, size)
        for size in (_DESIGN_SIZE, -_DESIGN_SIZE)
    )
    return tuple(plant for half in halves for plant in half)


def identify_models(
    data: IdData,
    measured: FrequencyResponse,
    options: IdentificationOptions,
    loop_dt: float,
    progress: Callable[[str], None],
) -> ModelSet:
    logged, data = data, _at_learning_rate(data, measured.band_hz[1])
    held = math.isclose(data.hold, data.dt)
    instant = not measured.feedback
    if not held:
        data = _dithered(data)
    delay = None
    if options.delay is not None:
        samples, direct = delay_in_samples(options.delay, data.dt, data.hold)
        delay = (samples if instant or not direct else max(samples, 1), direct)
    known = Known(options.order, delay, instant)
    selected = select_structure(data, known, measured, progress)

    progress("Estimating the uncertainty")
    fitted = _nearer_frequency_fit(selected.best.plant(data.dt), logged, measured, options)
    if fitted:
        models = _from_frequency_fit(fitted, selected, logged, measured, options, loop_dt)
    else:
        models = _from_regression(selected, measured, options, loop_dt)
    if measured.feedback and options.delay is None:
        # What a loop does between the rows is aliased into them, and shortens the fitted delay.
        # Rows that were taken for held commands may be such points too.
        between_rows = max(logged.dt - min(logged.hold, loop_dt), 0)
        unseen = between_rows * _HIDDEN_DELAY[measured.instrumented]
        unseen += max(logged.hold - loop_dt, 0) / 2
        if samples := round(unseen / loop_dt):
            later = replace(models.plant, delay=models.plant.delay + samples)
            models = replace(models, alternative_models=(*models.alternative_models, later))
    return models


def _nearer_frequency_fit(
    learned: StateSpace, data: IdData, measured: FrequencyResponse, options: IdentificationOptions
) -> TransferFunctionFit | None:
    """The instrumented fit, if the regression is biased: clearly further from the response."""
    misfit = measured.misfit(learned, LEAST_ERROR)
    if not measured.instrumented or misfit[0].size > 1 or misfit.mean() < 1.3:
        return None
    orders = [options.order] if options.order else range(1, 6)
    delays = (0.0, learned.delay * learned.dt + 0.3 / measured.band_hz[1])
    if options.delay is not None:
        delays = (options.delay, options.delay)
    fitted = fit_transfer_function(
        measured, data.dt, data.hold, orders, delays, growing_modes(learned, measured)
    )
    if not fitted:
        return None
    new = measured.misfit(fitted.plant.sampled(max(data.hold, 1e-2 * data.dt)), LEAST_ERROR).sum()
    return fitted if new < 0.8 * misfit.sum() - len(fitted.parameters) else None


def _from_frequency_fit(
    fitted: TransferFunctionFit,
    selected: Selected,
    data: IdData,
    measured: FrequencyResponse,
    options: IdentificationOptions,
    loop_dt: float,
) -> ModelSet:
    def fit_to(_: IdData, half: FrequencyResponse) -> StateSpace | None:
        delays = (
            (options.delay,) * 2
            if options.delay is not None
            else (0.0, 2 * fitted.plant.delay + data.dt)
        )
        unstable = growing_modes(plant, measured)
        found = fit_transfer_function(half, data.dt, data.hold, [fitted.order], delays, unstable)
        return found.plant.sampled(max(data.hold, 1e-2 * data.dt)) if found else None

    plant, region = fitted.plant.sampled(loop_dt), fitted.confidence_region(measured, loop_dt)
    same_order = fitted.order == selected.best.predictor.order
    return ModelSet(
        plant=plant,
        draws=_design_draws(region),
        region=region,
        alternative_models=(),
        predictor_gain=lambda: _predictor_gain(plant, selected, False) if same_order else None,
        sensor_noise=np.ones(1),
        trim=np.zeros(1),
        level=np.zeros(1),
        delay=fitted.plant.delay,
        learning_dt=data.dt,
        basis="instrumented",
        held_out_fit=held_out_fit(data, measured, 0, fit_to),
    )


def _from_regression(
    selected: Selected, measured: FrequencyResponse, options: IdentificationOptions, loop_dt: float
) -> ModelSet:
    data, fit = selected.data, selected.best
    coloured = len(fit.predictor.whitening) > 1
    if not coloured:
        fit = with_process_noise_filter(data, fit)
        selected = replace(selected, best=fit)
    learned, held = fit.plant(data.dt), math.isclose(data.hold, data.dt)
    same_period = held and math.isclose(data.dt, loop_dt)
    low, top = measured.band_hz
    hz = np.geomspace(low / 3, min(1.5 * top, 0.45 / data.dt), 60)
    size = np.linalg.norm(learned.response(hz), axis=(1, 2))
    weight = 1 / (size * np.interp(hz, measured.hz, np.clip(measured.relative_error, 0.03, 1)))

    def continuous(plant: StateSpace, near: ContinuousPlant | None = None) -> ContinuousPlant:
        latest = plant.delay * data.dt + (data.dt - data.hold) / 2
        delays = (
            max(latest - (1 if held else 1.5) * data.dt, 0),
            latest + (0 if held else 0.5) * data.dt,
        )
        if options.delay is not None:
            delays = (options.delay, options.delay)
        return to_continuous(plant, data.hold, hz, weight, delays, near)

    whole_samples = held and not fit.predictor.direct
    nominal = continuous(learned)

    def for_loop(plant: StateSpace, near: ContinuousPlant | None = None) -> StateSpace:
        if same_period:
            return read_before_command(plant)
        return continuous(plant, near).sampled(loop_dt)

    learned_region = confidence_region(data, fit, measured)

    def region(rng: np.random.Generator, count: int, size: float) -> list[StateSpace]:
        return [for_loop(each, nominal) for each in learned_region(rng, count, size)]

    def fit_to(half: IdData, own: FrequencyResponse) -> StateSpace | None:
        found = fit_afresh(half, fit, own)
        return found.plant(data.dt) if found else None

    plant = for_loop(learned) if same_period else nominal.sampled(loop_dt)
    same_row = learned.d if same_period else nominal.d
    trim, level = _equilibrium(data, fit)
    return ModelSet(
        plant=plant,
        draws=_design_draws(region),
        region=region,
        alternative_models=tuple(
            for_loop(other.plant(data.dt)) for other in selected.alternative_models
        ),
        predictor_gain=lambda: _predictor_gain(plant, selected, plant is learned),
        sensor_noise=fit.covariance.diagonal(),
        trim=trim,
        level=level,
        delay=learned.delay * data.dt if whole_samples else nominal.delay,
        learning_dt=data.dt,
        basis="coloured" if coloured else "plain",
        held_out_fit=held_out_fit(data, measured, learned.delay, fit_to),
        feedthrough=0.0 if same_row is None or learned.delay else same_row,
    )


def _predictor_gain(plant: StateSpace, selected: Selected, is_learned: bool) -> Array:
    """The observer of `plant` that predicts best. `is_learned`: it is the regression's own."""
    fit, data = selected.best, selected.data
    gain = fit.drive[:, : data.outputs]
    if len(fit.predictor.whitening) > 1:  # that gain relies on a noise model that is not deployed
        gain = process_noise_gain(data, fit)
    if is_learned:
        return gain
    poles = continuous_poles(np.linalg.eigvals(with_gain(fit, gain).f).astype(complex), data.dt)
    poles = np.where(np.abs(poles.imag) * plant.dt < 3, poles, -np.abs(poles))
    return place(plant, np.exp(poles * plant.dt))


def _at_learning_rate(data: IdData, band_top_hz: float) -> IdData:
    """Average down a log that is much faster than anything it shows of the plant."""
    ratio = 1 / (data.dt * band_top_hz)
    # A short log costs little at its own rate, where the learned filter is exactly optimal.
    factor = int(ratio / (12 if data.samples > 15_000 else 40))
    factor = min(factor, data.samples // 1500, max(map(len, data.segments)) // (5 * SHORTEST_RUN))
    return data.averaged(factor).longer_than(SHORTEST_RUN) if factor > 1 else data


def _dithered(data: IdData) -> IdData:
    """Add a trace of sensor noise.

    Points on a faster signal obey a sampled model only approximately. On clean data, the fit
    would chase that remainder at high frequencies and neglect the slow modes.
    """
    rng = np.random.default_rng(0)
    size = 3e-5 * np.hstack([np.diff(run.y) for run in data.segments]).std(axis=1, keepdims=True)
    segments = (
        replace(run, y=run.y + size * rng.standard_normal(run.y.shape)) for run in data.segments
    )
    return replace(data, segments=tuple(segments))


def _equilibrium(data: IdData, fit: PemFit) -> tuple[Array, Array]:
    """The (u, y) nearest zero at which the learned plant rests."""
    predictor, outputs = replace(fit.predictor, whitening=np.ones(1)), data.outputs
    basis = KreisselmeierFilter.from_poles(np.linalg.eigvals(predictor.f))
    theta = basis.express(predictor.f, predictor.c) @ fit.drive  # [output, state, signal]
    d = fit.plant(1).d
    offset, weight = np.zeros(outputs), 0.0
    for run in data.segments:
        signals = predictor.signals(run, fit.skip)
        predicted = np.einsum("pks,skt->pt", theta, basis.run(signals)) + d @ signals[outputs:]
        constant = np.ones(signals.shape[1])
        transient = basis.transient(len(constant))
        constant[: transient.shape[1]] -= (
            np.linalg.lstsq(transient.T, constant[: transient.shape[1]], rcond=None)[0] @ transient
        )
        offset += (signals[:outputs] - predicted) @ constant
        weight += constant.sum()
    at_rest = predictor.c @ np.linalg.solve(np.eye(predictor.order) - predictor.f, fit.drive)
    balance = np.hstack([np.eye(outputs), -d]) - at_rest
    point = np.linalg.lstsq(balance, offset / weight, rcond=None)[0]
    return point[outputs:], point[:outputs]
