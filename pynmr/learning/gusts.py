"""Filter poles from the commonest kind of noise: white at the plant's input and at its sensors."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy

from pynmr.errors import InadequateData
from pynmr.learning.projected import Fit, Regression, stabilised
from pynmr.learning.record import Record
from pynmr.learning.value_iteration import kalman_gain
from pynmr.linear import Array

_PRICE = 5.0  # of a free parameter, in twice the log-likelihood


def with_gust_filter(record: Record, fit: Fit) -> Fit:
    """The fit whose filter is the Kalman filter for such noise, if that predicts as well.

    One ratio a sensor then fixes all the poles. Tuned one by one, a slow pole that nearly
    cancels is known so poorly that it costs several per cent.
    """
    outputs = record.outputs
    saved = fit.structure.c.size - outputs
    if not saved or fit.covariance.trace() < 1e-12:
        return fit
    tied, sample = fit, record.liveliest(12_000)

    def refitted(log_ratios: Array, on: Record) -> Fit:
        plant = tied.plant(record.dt)
        gain = kalman_gain(plant.a, plant.c, plant.b @ plant.b.T, np.diag(np.exp(log_ratios)))
        structure = replace(tied.structure, f=plant.a - gain @ plant.c)
        return Regression(on, stabilised(structure, on.samples), fit.skip, tied.covariance).fit

    def loss(log_ratios: Array) -> float:
        return refitted(log_ratios, sample).loss * sample.samples

    with suppress(InadequateData, np.linalg.LinAlgError):
        starts = (np.log(fit.covariance.diagonal()) + shift for shift in range(-4, 13, 2))
        ratios = min(starts, key=loss)
        for size in (0.7, 0.2, 0.1):
            simplex = ratios + size * np.eye(outputs + 1, outputs, k=-1)
            options = {"initial_simplex": simplex, "xatol": 1, "fatol": 0.2, "maxfev": 25 * outputs}
            ratios = scipy.optimize.minimize(loss, ratios, method="Nelder-Mead", options=options).x
            tied = refitted(ratios, record)
            if (tied.loss - fit.loss) * fit.samples > 100 * _PRICE * saved:
                break
        if (tied.loss - fit.loss) * fit.samples < _PRICE * (saved + 1):
            return tied
    return fit
