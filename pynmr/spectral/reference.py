"""The reference model: a predictor of y with so many terms that it assumes no order.

    y = A(q) y + B(q) u + transient + offset + e

is a high-order ARX model on an orthonormal basis, whose poles range from one sample to the length
of the log. It is a linear regression that holds in open and closed loop. The response
G = (I − A)⁻¹ B, the noise H = (I − A)⁻¹ and their covariance follow from it, free of the leakage
and smearing that a spectral estimate suffers on step tests and sharp resonances.

L. Ljung, System Identification: Theory for the User, 2nd ed., 1999, chapters 9 and 10.
P. Heuberger, P. Van den Hof and B. Wahlberg, Modelling and Identification with Rational
Orthogonal Basis Functions, 2005.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.least_squares import solve
from pynmr.core.lti import Array, ComplexArray, spectral_radius
from pynmr.signals.id_data import IdData, IdSegment

_SAMPLES_A_TERM = 15
_MOST_TAPS = 16  # poles at zero, which resolve resonances and a rotor's tones
_CLEARLY_BETTER = 0.02  # share of the prediction error's variance
_SLOWEST = 12  # time constants in a stretch: about two Fourier lines lie below that corner
_POLE_RATIO = 2.5  # of neighbouring time constants; a lag between two is then matched to 1%


def spanning_basis(data: IdData, most_taps: int = _MOST_TAPS) -> KreisselmeierFilter:
    """Lags from one sample to the slowest that the log resolves, and the taps it can afford."""
    slowest = max(map(len, data.segments)) / _SLOWEST
    count = math.ceil(math.log(slowest, _POLE_RATIO))
    lags = np.exp(-1 / np.geomspace(1.5, slowest, count))
    room = data.samples // (_SAMPLES_A_TERM * (data.inputs + data.outputs))
    return KreisselmeierFilter.from_poles([0j] * int(np.clip(room - count, 2, most_taps)) + [*lags])


def gram(
    basis: KreisselmeierFilter, stretches: list[tuple[Array, Array, int]]
) -> tuple[Array, int]:
    """Σ [z; x] [z; x]ᵀ over the rows of `basis.regressors`, and their degrees of freedom."""
    products, samples = [], 0
    for past, present, rest in stretches:
        rows = basis.regressors(past, present, rest)
        products.append(rows @ rows.T)
        samples += rows.shape[1] - 1 - basis.order * (rest <= 0)
    return np.sum(products, axis=0), samples


def unexplained(products: Array, regressors: slice, targets: int) -> Array:
    """The residual sums of squares and products of the last `targets` rows of a Gram matrix."""
    cross = products[regressors, -targets:]
    return products[-targets:, -targets:] - cross.T @ solve(products[regressors, regressors], cross)


@dataclass(frozen=True, eq=False)
class ReferenceModel:
    """In scaled signals. The regressors are the basis's states for each y, then each delayed u."""

    SAMPLES: ClassVar[int] = 30_000  # more would narrow the errors too little to repay their time

    basis: KreisselmeierFilter
    delay: int  # samples
    dt: float
    coefficients: Array  # [output, signal, state]
    information: Array  # the regressors' Gram matrix
    covariance: Array  # of e

    @classmethod
    def best_fit(cls, data: IdData, delay: int) -> ReferenceModel:
        """With the commands delayed by most of `delay` samples, if that predicts clearly better.

        A dead time that outlasts the taps would otherwise pass for noise.
        """
        fits = [cls.fit(data, 0)]
        if spanning_basis(data).sections.count(0) - 2 < delay < max(map(len, data.segments)) / 4:
            fits.append(cls.fit(data, 3 * delay // 4))
        losses = [np.linalg.slogdet(fit.covariance)[1] for fit in fits]
        return fits[-1] if losses[-1] < losses[0] - _CLEARLY_BETTER else fits[0]

    @classmethod
    def fit(cls, data: IdData, delay: int) -> ReferenceModel:
        data = data.most_excited(cls.SAMPLES)
        basis, outputs = spanning_basis(data), data.outputs
        usable = data.longer_than(delay + basis.order + 1).segments
        stretches = [
            (_aligned(run, delay), run.y[:, delay:], run.assumed - delay) for run in usable
        ]
        products, samples = gram(basis, stretches)
        past = slice(-outputs)
        coefficients = solve(products[past, past], products[past, -outputs:]).T
        scatter = unexplained(products, past, outputs) / max(samples - coefficients.shape[1], 1)
        # On an exact log the residual is rounding error, which may even be negative.
        covariance = scatter + (1e-13 - min(np.linalg.eigvalsh(scatter)[0], 0)) * np.eye(outputs)
        coefficients = coefficients.reshape(outputs, -1, basis.order)
        return cls(basis, delay, data.dt, coefficients, products[past, past], covariance)

    def response(self, hz: Array) -> tuple[ComplexArray, Array, Array]:
        """G and its standard error, as [frequency, output, input], and the noise's power.

        By the delta method, δG = H (δA G + δB). The noise is diag(H Σ H*), as [frequency, output].
        """
        outputs, signals, _ = self.coefficients.shape
        terms = self.basis.response(hz, self.dt)
        a, b = np.split((self.coefficients @ terms).transpose(2, 0, 1), [outputs], axis=2)
        h = np.linalg.inv(np.eye(outputs) - a)
        g = h @ b
        noise = np.einsum("fpk,kl,fpl->fp", h, self.covariance, h.conj()).real
        driven = np.concatenate([g, np.tile(np.eye(signals - outputs), (len(hz), 1, 1))], axis=1)
        slopes = np.einsum("fsm,kf->skfm", driven, terms).reshape(len(self.information), -1)
        spread = (slopes.conj() * solve(self.information, slopes)).real.sum(axis=0)
        error = np.sqrt(noise[:, :, None] * np.abs(spread).reshape(len(hz), 1, -1))
        late = np.exp(-2j * np.pi * hz * self.dt * self.delay)
        return g * late[:, None, None], error, noise

    @property
    def growth(self) -> float:
        """The logarithm of what the fastest growing mode gains in a sample."""
        outputs, cascade = len(self.covariance), self.basis.all_pass
        a, b = (np.kron(np.eye(outputs), matrix) for matrix in (cascade.a, cascade.b))
        return math.log(
            spectral_radius(a + b @ self.coefficients[:, :outputs].reshape(outputs, -1))
        )

    def innovations(self, segment: IdSegment) -> Array:
        """e, as [output, sample]."""
        rows = np.arange(len(segment))
        both = np.vstack([segment.y, segment.u[:, np.maximum(rows - self.delay, 0)]])
        pulses = self.coefficients @ self.basis.transient(len(segment))
        size = scipy.fft.next_fast_len(len(segment) + pulses.shape[2], real=True)
        lines = (scipy.fft.rfft(pulses, size) * scipy.fft.rfft(both, size)).sum(axis=1)
        error = segment.y.copy()
        error[:, 1:] -= scipy.fft.irfft(lines, size)[:, : len(segment) - 1]
        return self.basis.without_transient(error)


def _aligned(segment: IdSegment, delay: int) -> Array:
    """[y; u delayed], over the rows where both are known."""
    return np.vstack([segment.y[:, delay:], segment.u[:, : len(segment) - delay]])
