"""The physical model of one axis of a multirotor, and its fit to the measured response.

    rate / command = k [(1 + a x) + (1 + b x) T_z s] e^(−τs) F(s) / ((s + d + n/s + m/s²) (T s + 1))

x is the throttle less the hover's, T the motors' lag and F the gyro filters that the log states.
On yaw, a rotor that speeds up turns the frame too, which gives the lead T_z. n/s is the moment
from incidence in fast flight, and m/s² that from the airspeed that a tilt builds up (Tischler and
Remple, "Aircraft and Rotorcraft System Identification", 2012). Those two are fitted so that they
bias nothing, and then count as disturbances.

Stick inputs show the plant only to about the crossover. These few parameters carry it beyond,
where a model of free order could do anything.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.lti import Array, ComplexArray
from pynmr.core.sampling import ContinuousPlant, hold_change
from pynmr.multirotor.flight_response import FlightResponse, filter_response
from pynmr.stock.filters import Ratio

LOG_GAIN, DAMPING, LOG_LAG, DELAY, LEAD, INCIDENCE, SPEED_MOMENT, SLOPE, LEAD_SLOPE = range(9)

USUAL_MOTOR_LAG = 0.025  # s
_NONLINEARITY = 0.04  # no band is trusted further than this share
_BATTERY = 0.03  # deviation of the gain from the flight's mean, over a discharge
# Motors speed up faster than they slow down, so their lag depends on the motion. Their torque does
# not, so the gain changes with the lag. Its deviation from the flight's mean:
_MOTION = 0.07
_SHARED_NOISE = 1.2  # neighbouring bands are not independent: errors are larger by this factor
_USUAL_CROSSOVER_HZ = 8.0
_PRECISE = 0.1  # bands with a smaller relative error count alike in a mean
_STEPS = 10


@dataclass(frozen=True, eq=False)
class AxisModel:
    """Sets of parameters, indexed [set, parameter]. The first is the estimate."""

    parameters: Array
    sign: float
    gyro_filters: Sequence[Ratio]

    @property
    def motor_lag(self) -> float:
        return float(np.exp(self.parameters[0, LOG_LAG]))

    def terms(self, hz: Array, airspeed: bool = False) -> tuple[ComplexArray, ComplexArray]:
        """The response in a hover and its derivative by throttle, each [set, frequency]."""
        p, s = self.parameters.T[..., None], 2j * np.pi * hz
        body = s + p[DAMPING] + (p[INCIDENCE] / s + p[SPEED_MOMENT] / s**2 if airspeed else 0)
        common = np.exp(p[LOG_GAIN] - s * p[DELAY]) / (body * (np.exp(p[LOG_LAG]) * s + 1))
        common *= self.sign * filter_response(self.gyro_filters, hz)
        lead = p[LEAD] * s
        return common * (1 + lead), common * (p[SLOPE] + p[LEAD_SLOPE] * lead)

    def plant(self, index: int = 0) -> ContinuousPlant:
        """One set's plant in a hover, gyro filters included."""
        plant = self._motors_and_frame(index)
        a, b, c = plant.a, plant.b, plant.c
        for numerator, denominator in self.gyro_filters:
            f, g, h, through = _realised(numerator, denominator)
            a = np.block([[a, np.zeros((len(a), len(f)))], [g @ c, f]])
            b, c = np.vstack([b, 0 * g]), np.hstack([through * c, h])
        return replace(plant, a=a, b=b, c=c)

    def reduced(self) -> ContinuousPlant:
        """The estimate with the filters' lag as more delay, which keeps a controller small."""
        plant, hz = self._motors_and_frame(0), np.array([_USUAL_CROSSOVER_HZ])
        lag = -np.angle(filter_response(self.gyro_filters, hz)) / (2 * np.pi * hz)
        return replace(plant, delay=plant.delay + float(lag[0]))

    def _motors_and_frame(self, index: int) -> ContinuousPlant:
        p = self.parameters[index]
        gain, lag = self.sign * np.exp(p[LOG_GAIN]), np.exp(p[LOG_LAG])
        a = np.array([[-p[DAMPING], 1 - p[LEAD] / lag], [0, -1 / lag]])
        return ContinuousPlant(a, np.array([[p[LEAD]], [1]]) / lag, np.array([[gain, 0]]), p[DELAY])

    def __str__(self) -> str:
        p = self.parameters[0]
        lead = f" ({p[LEAD]:.3g} s + 1)" if p[LEAD] else ""
        return (
            f"{self.sign * np.exp(p[LOG_GAIN]):.4g}{lead} exp(-{p[DELAY]:.2g} s) / "
            f"((s + {p[DAMPING]:.2g}) ({np.exp(p[LOG_LAG]):.3g} s + 1))"
        ) + ", then the gyro filters" * bool(self.gyro_filters)


def _realised(numerator: Array, denominator: Array) -> tuple[Array, Array, Array, float]:
    """(a, b, c, d) of a proper ratio, in controllable form with states of like size."""
    order = len(denominator) - 1
    rate = abs(denominator[-1] / denominator[0]) ** (1 / order)
    top, bottom = (
        np.pad(np.divide(each, denominator[0]), (order + 1 - len(each), 0))
        / rate ** np.arange(order + 1)
        for each in (numerator, denominator)
    )
    a = np.vstack([-bottom[1:], np.eye(order - 1, order)])
    return rate * a, rate * np.eye(order, 1), (top - top[0] * bottom)[None, 1:], float(top[0])


@dataclass(frozen=True, eq=False)
class AxisFit:
    model: AxisModel  # the estimate, then the draws
    mismatch: float  # RMS relative distance from the measured response, beyond its error
    held_out: float  # 1 less the same distance, errors included, in bands left out of a fit


class _Problem:
    """Weighted least squares on the informative bands, with Gaussian priors."""

    def __init__(
        self,
        flight: FlightResponse,
        used: np.ndarray,
        hold: float,
        filters: Sequence[Ratio],
        yaw: bool,
    ) -> None:
        bands, hover = flight.bands, flight.hover
        self.hz, self.filters = bands.hz[used], filters
        self.hold = hold_change(self.hz, 0, hold)
        self.measured = bands.response[used]
        information = bands.information[used]
        # (Λ⁻¹ + floor)⁻¹, in a form that holds when throttle never moved and Λ is singular.
        size = np.abs(flight.in_hover().response[used, 0, 0])
        floor = (_NONLINEARITY * size[:, None, None] * np.diag([1, 1 / hover])) ** 2
        values, vectors = np.linalg.eigh(
            np.linalg.solve(np.eye(2) + information @ floor, information)
        )
        self.whiten = np.sqrt(2 * np.maximum(values, 0))[..., None] * vectors.conj().swapaxes(1, 2)
        self.observations = 2 * int(np.sum(values * floor.diagonal(0, 1, 2)[:, ::-1] > 1e-4))
        slope, spread = flight.likely_slope
        steepest = 1.5 / hover
        # For each parameter: the prior's mean and deviation, and the bounds.
        self.mean, self.deviation, self.low, self.high = np.array(
            [
                (0, 1e3, -np.inf, np.inf),
                (1, 2, 0, np.inf),
                (np.log(USUAL_MOTOR_LAG), 1, np.log(0.001), 0),
                (0.005, 0.015, 0, 0.2),
                (0.06, 0.1, 0, 2) if yaw else (0, 1e-6, 0, 0),
                (0, 1e-6, 0, 0) if yaw else (0, 20, -np.inf, np.inf),
                (0, 1e-6, 0, 0) if yaw else (0, 100, -np.inf, np.inf),
                (slope, spread, -steepest / 3, steepest),
                (slope - 2.5 * spread, spread, -steepest, steepest),
            ]
        ).T

    def residuals(self, parameters: Array, sign: float) -> Array:
        """In standard errors, indexed [set, residual]: the bands', then the priors'."""
        terms = AxisModel(parameters, sign, self.filters).terms(self.hz, airspeed=True)
        apart = np.stack(terms, axis=-1) * self.hold[:, None] - self.measured
        white = np.einsum("bij,sbj->sbi", self.whiten, apart).reshape(len(parameters), -1)
        return np.hstack([white.real, white.imag, (parameters - self.mean) / self.deviation])

    def solve(
        self, starts: Array, sign: float, offsets: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """Levenberg–Marquardt from all starts at once. `offsets` are added to the residuals."""
        count, size = starts.shape
        scale = np.minimum(self.deviation, 1)
        best, residuals = starts, self.residuals(starts, sign) + offsets
        damping = np.full(count, 1e-3)
        for _ in range(_STEPS):
            nudged = (best[:, None] + np.diag(1e-6 * scale)).reshape(-1, size)
            moved = self.residuals(nudged, sign).reshape(count, size, -1)
            jacobian = (moved - (residuals - offsets)[:, None]) / 1e-6
            gradient = np.einsum("spr,sr->sp", jacobian, residuals)
            stuck = np.where(gradient > 0, best <= self.low, best >= self.high)
            matrix = jacobian @ jacobian.swapaxes(1, 2)
            matrix *= 1 + (damping[:, None] + 1e9 * stuck)[..., None] * np.eye(size)
            step = np.linalg.solve(matrix, gradient[..., None])[..., 0]
            trial = np.clip(best - scale * step, self.low, self.high)
            found = self.residuals(trial, sign) + offsets
            better = np.sum(found**2, axis=1) < np.sum(residuals**2, axis=1)
            best = np.where(better[:, None], trial, best)
            residuals = np.where(better[:, None], found, residuals)
            damping *= np.where(better, 0.2, 10)
        return best, residuals

    def most_probable(self, signs: Sequence[float]) -> tuple[Array, Array, float]:
        """The parameters, their residuals and the gain's sign, from starts all over the prior."""
        starts = np.tile(self.mean, (6, 1))
        starts[:, LOG_LAG] += np.repeat([-1, 0, 1], 2)
        starts[:, DELAY] *= np.tile([0.5, 4], 3)
        unit_gain = AxisModel(starts, 1, self.filters).terms(self.hz)[0]
        starts[:, LOG_GAIN] = np.median(np.log(np.abs(self.measured[:, 0] / unit_gain)), axis=1)
        fits = [
            (*fit, sign) for sign in signs for fit in zip(*self.solve(starts, sign), strict=True)
        ]
        return min(fits, key=lambda fit: np.nan_to_num(np.sum(fit[1] ** 2), nan=np.inf))


def fit_axis(
    flight: FlightResponse, hold: float, filters: Sequence[Ratio], yaw: bool, draws: int
) -> AxisFit:
    """The most probable parameters, and `draws` others from their posterior.

    Each draw is a new fit to data and priors that are moved by their own errors (randomised
    maximum likelihood: Oliver, Reynolds and Liu, "Inverse Theory for Petroleum Reservoir
    Characterization and History Matching", 2008), so it follows a curved valley such as that
    between lag and delay.
    """
    problem = _Problem(flight, flight.unbiased, hold, filters, yaw)
    best, residuals, sign = problem.most_probable((1.0, -1.0))
    priors = len(best)
    freedom = max(problem.observations - priors / 2, 1)
    scatter = _SHARED_NOISE * math.sqrt(max(float(np.sum(residuals[:-priors] ** 2)) / freedom, 1))
    problem.whiten = problem.whiten / scatter
    rng = np.random.default_rng(0)
    offsets = rng.standard_normal((draws + 1, len(residuals)))
    offsets[0] = 0
    sets = problem.solve(np.tile(best, (draws + 1, 1)), sign, offsets)[0]
    sets[1:, LOG_GAIN] += _BATTERY * rng.standard_normal(draws)
    sets[1:, [LOG_GAIN, LOG_LAG]] += _MOTION * rng.standard_normal((draws, 1))
    model = AxisModel(sets, sign, filters)

    held_out = flight.informative & (np.cumsum(flight.informative) % 2 == 0)
    rest = _Problem(flight, flight.unbiased & ~held_out, hold, filters, yaw)
    other = AxisModel(rest.most_probable((sign,))[0][None], sign, filters)
    apart, scatter = _distances(model, flight, flight.informative, hold)
    missed = _distances(other, flight, held_out, hold)[0]
    return AxisFit(model, math.sqrt(max(apart - scatter, 0)), 1 - math.sqrt(missed))


def measured_in_hover(model: AxisModel, flight: FlightResponse, hold: float) -> FrequencyResponse:
    hz = flight.bands.hz
    return flight.in_hover(model.terms(hz, airspeed=True)[1][0] * hold_change(hz, 0, hold))


def _distances(
    model: AxisModel, flight: FlightResponse, used: np.ndarray, hold: float
) -> tuple[float, float]:
    """The mean squares of the model's relative distance from these bands, and of their errors."""
    measured = measured_in_hover(model, flight, hold)
    hz, error = measured.hz[used], measured.relative_error[used]
    fitted = model.terms(hz, airspeed=True)[0][0] * hold_change(hz, 0, hold)
    weights = 1 / (error**2 + _PRECISE**2)
    apart = np.abs(fitted / measured.response[used, 0, 0] - 1) ** 2
    return float(np.average(apart, weights=weights)), float(np.average(error**2, weights=weights))
