"""Maximum likelihood for the commonest noise: white at the plant's input and at its sensors.

    x⁺ = a x + b (u + w),    y = c x + v.

The ratios of the variances of v and w fix the Kalman filter, and so all the filter's poles.

B. Anderson and J. Moore, Optimal Filtering, 1979, chapter 4.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy

from pynmr.core.errors import InadequateData
from pynmr.core.lti import Array
from pynmr.core.value_iteration import kalman_gain
from pynmr.identification.pem import PemFit, Predictor, Regression, stabilised
from pynmr.signals.id_data import IdData

_PENALTY = 5.0  # of a free parameter, in twice the log-likelihood


def process_noise_gain(data: IdData, fit: PemFit) -> Array:
    """The Kalman gain for `fit`'s plant under such noise, with the ratios that predict best."""
    sample = data.most_excited(12_000)
    outputs = data.outputs

    def loss(log_ratios: Array) -> float:
        predictor = stabilised(with_gain(fit, _gain(fit, log_ratios)), sample.samples)
        return Regression(sample, predictor, fit.skip, fit.covariance).fit.loss * sample.samples

    start = min((np.log(fit.covariance.diagonal()) + shift for shift in range(-5, 13, 2)), key=loss)
    simplex = start + 0.7 * np.eye(outputs + 1, outputs, k=-1)
    options = {"initial_simplex": simplex, "xatol": 1, "fatol": 0.2, "maxfev": 25 * outputs}
    return _gain(fit, scipy.optimize.minimize(loss, start, method="Nelder-Mead", options=options).x)


def with_gain(fit: PemFit, gain: Array) -> Predictor:
    """The structure of the observer of `fit`'s plant that has this gain, without a noise model."""
    plant = fit.plant(1)
    return replace(fit.predictor, f=plant.a - gain @ plant.c, whitening=np.ones(1))


def with_process_noise_filter(data: IdData, fit: PemFit) -> PemFit:
    """The fit whose filter is the Kalman filter for such noise, if that predicts as well.

    One ratio a sensor then fixes all the poles. Tuned one by one, a slow pole that nearly
    cancels is known so poorly that it costs several per cent.
    """
    saved = fit.predictor.c.size - data.outputs
    if not saved or fit.covariance.trace() < 1e-12:
        return fit
    tied, allowed = fit, _PENALTY * (saved + 1) / fit.samples
    with suppress(InadequateData, np.linalg.LinAlgError):
        for _ in range(2):  # the plant moves a little with the filter
            predictor = stabilised(with_gain(tied, process_noise_gain(data, tied)), data.samples)
            tied = Regression(data, predictor, fit.skip, tied.covariance).fit
            if tied.loss > fit.loss + 100 * allowed:
                break
        if tied.loss < fit.loss + allowed:
            return tied
    return fit


def _gain(fit: PemFit, log_ratios: Array) -> Array:
    plant = fit.plant(1)
    return kalman_gain(plant.a, plant.c, plant.b @ plant.b.T, np.diag(np.exp(log_ratios)))
