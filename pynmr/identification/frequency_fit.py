"""Weighted least squares for one loop's transfer function, on an instrumented response Ĝ ± σ:

    minimise Σ |N(jω) e^(−jωτ) / D(jω) − Ĝ(ω)|² / σ(ω)².

The prediction-error fit is biased by noise on u that the plant never saw, as when a fast loop's
noise is aliased into a slow log, and by noise that its model cannot describe. The instrument is
free of both, at the price of a wider uncertainty.

C. Sanathanan and J. Koerner, "Transfer function synthesis as a ratio of two complex
polynomials", IEEE Transactions on Automatic Control 8(1), 1963, for the start.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from pynmr.core.frequency_response import LEAST_ERROR, FrequencyResponse
from pynmr.core.lti import Array, ComplexArray, StateSpace
from pynmr.core.sampling import ContinuousPlant, hold_change
from pynmr.identification.plausibility import growing_modes, is_plausible, variant_test
from pynmr.identification.uncertainty import Sampler

_PENALTY = 4.0  # of a parameter, in squared standard errors


@dataclass(frozen=True, eq=False)
class _Points:
    """G at s, which is in units of `unit` rad/s."""

    s: ComplexArray
    response: ComplexArray
    error: Array
    unit: float

    @classmethod
    def of(cls, measured: FrequencyResponse, hold: float, unit: float) -> _Points:
        hz = measured.hz[measured.informative]
        response = measured.response[measured.informative, 0, 0] * hold_change(hz, hold, 0)
        error = np.hypot(measured.error[measured.informative, 0, 0], LEAST_ERROR * abs(response))
        return cls(2j * np.pi * hz / unit, response, error, unit)


@dataclass(frozen=True, eq=False)
class TransferFunctionFit:
    """N(s) e^(−τs) / D(s). `parameters` holds D below its leading 1, then N, then τ."""

    order: int
    parameters: Array
    fixed_delay: bool
    points: _Points

    @property
    def plant(self) -> ContinuousPlant:
        order, unit = self.order, self.points.unit
        a = np.vstack([-self.parameters[:order], np.eye(order - 1, order)])
        numerator = self.parameters[order:-1]
        c = np.pad(numerator, (order - len(numerator), 0))[None]
        return ContinuousPlant(unit * a, unit * np.eye(order, 1), c, self.parameters[-1] / unit)

    @property
    def residuals(self) -> ComplexArray:
        return (self._evaluate(self.parameters)[0] - self.points.response) / self.points.error

    @property
    def misfit(self) -> float:
        return float(np.sum(np.abs(self.residuals) ** 2))

    def fitted_to(self, points: _Points) -> TransferFunctionFit:
        """Levenberg–Marquardt from this fit's parameters. The delay stays positive or zero."""
        fitted = replace(self, points=points)
        free = len(self.parameters) - self.fixed_delay
        if 2 * len(points.s) < free:
            return fitted

        def stacked(values: Array, which: int) -> Array:
            both = fitted._evaluate(np.append(values, self.parameters[free:]))
            rows = (both[1][:free] if which else both[0] - points.response) / points.error
            return np.hstack([rows.real, rows.imag]).T

        found = scipy.optimize.leastsq(
            lambda values: stacked(values, 0),
            self.parameters[:free],
            Dfun=lambda values: stacked(values, 1),
            ftol=1e-4,
            maxfev=40,
            full_output=True,
        )[0]
        fitted = replace(fitted, parameters=np.append(found, self.parameters[free:]))
        if fitted.parameters[-1] < 0:
            at_zero = replace(self, parameters=np.append(self.parameters[:-1], 0), fixed_delay=True)
            return replace(at_zero.fitted_to(points), fixed_delay=False)
        return fitted

    def confidence_region(self, measured: FrequencyResponse, dt: float) -> Sampler:
        """A parametric bootstrap: fits to this response, with noise as large as the measured."""
        points, allowed = self.points, variant_test(self.plant.sampled(dt), measured)
        freedom = max(len(points.s) - len(self.parameters) / 2, 1)
        spread = points.error * np.sqrt(max(self.misfit / freedom, 1) / 2)
        own = self._evaluate(self.parameters)[0]

        def drawn(noise: ComplexArray) -> StateSpace:
            for shrink in 0.6 ** np.arange(8):
                fit = self.fitted_to(replace(points, response=own + shrink * noise))
                plant = fit.plant.sampled(dt)
                if allowed(plant):
                    break
            return plant

        def sample(rng: np.random.Generator, count: int, size: float) -> list[StateSpace]:
            return list(
                map(drawn, size * spread * (rng.standard_normal((count, len(own), 2)) @ [1, 1j]))
            )

        return sample

    def _evaluate(self, parameters: Array) -> tuple[ComplexArray, ComplexArray]:
        """The response, and its derivative by each parameter."""
        s, order = self.points.s, self.order
        powers = s ** np.arange(order - 1, -1, -1)[:, None]
        denominator = s**order + parameters[:order] @ powers
        terms = (
            powers[2 * order + 1 - len(parameters) :] * np.exp(-s * parameters[-1]) / denominator
        )
        response = parameters[order:-1] @ terms
        return response, np.vstack([-powers * response / denominator, terms, -s * response])


def fit_transfer_function(
    measured: FrequencyResponse,
    dt: float,
    hold: float,
    orders: Iterable[int],
    delays: tuple[float, float],
    unstable: int,
) -> TransferFunctionFit | None:
    """The simplest fit that explains the response, with at most `unstable` growing modes.

    `delays` bounds the starts, in seconds. A frequency response alone cannot tell a growing mode
    and a long delay from a decaying mode and a short one.
    """
    unit = 2 * np.pi * float(np.sqrt(np.prod(measured.band_hz)))
    points = _Points.of(measured, hold, unit)
    fixed = delays[0] == delays[1]
    fits = []
    for order in orders:
        for zeros in range(min(order, len(points.s) - order - 1)):
            starts = [
                _linear_start(points, order, zeros, unit * delay, fixed)
                for delay in np.linspace(*delays, 1 if fixed else 8)
            ]
            for start in sorted(starts, key=lambda fitted: fitted.misfit)[:2]:
                fitted = start.fitted_to(points)
                if not np.isfinite(fitted.misfit) or fitted.plant.delay > 2 * delays[1]:
                    continue
                plant = fitted.plant.sampled(dt)
                if is_plausible(plant, measured) and growing_modes(plant, measured) <= unstable:
                    fits.append(fitted)
    if not fits:
        return None
    scatter = max(min(c.misfit / (len(points.s) - len(c.parameters) / 2) for c in fits), 1)
    return min(fits, key=lambda c: c.misfit / scatter + _PENALTY * len(c.parameters))


def _linear_start(
    points: _Points, order: int, zeros: int, delay: float, fixed: bool
) -> TransferFunctionFit:
    """Sanathanan and Koerner's iteration: D G = N, weighted by the last pass's D."""
    s, response = points.s, points.response * np.exp(points.s * delay)
    powers = s[:, None] ** np.arange(order, -1, -1)
    rows = np.hstack([response[:, None] * powers, -powers[:, order - zeros :]])
    denominator = (1 + s) ** order
    for _ in range(3):
        weighted = rows / (points.error * np.abs(denominator))[:, None]
        weighted = np.vstack([weighted.real, weighted.imag])
        found = np.linalg.lstsq(weighted[:, 1:], -weighted[:, 0], rcond=None)[0]
        denominator = powers @ np.append(1, found[:order])
    return TransferFunctionFit(order, np.append(found, delay), fixed, points)
