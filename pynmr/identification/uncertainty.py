"""How far a fit can be trusted: other plants that the log allows, and a test on held-out data."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.least_squares import power
from pynmr.core.lti import Array, StateSpace
from pynmr.identification.pem import PemFit, Regression, distinct_steps, moved
from pynmr.identification.plausibility import is_plausible_variant
from pynmr.signals.id_data import IdData
from pynmr.spectral.frf import measure_response

DRAWS = 32
INFLATION = 1.5  # the worst of 32 draws then lies about three standard deviations out
_BLOCKS = 24


def draw_plants(data: IdData, fit: PemFit, measured: FrequencyResponse) -> list[StateSpace]:
    """Plants drawn about the fit, the same ones on every run.

    Half follow the covariance that holds if the model is right. Half resample blocks of the log,
    which also covers a plant that is nonlinear or changes with time.
    """
    regression = Regression(data, fit.predictor, fit.skip, fit.covariance)
    matrices, gradients = map(np.array, zip(*regression.linearise(_BLOCKS), strict=True))
    basis = distinct_steps(regression.fit)
    matrix = basis.T @ matrices.sum(axis=0) @ basis
    size = np.sqrt(matrix.diagonal()) + 1e-150
    values, vectors = np.linalg.eigh(matrix / np.outer(size, size))
    spanned = values > 1e-13
    root = basis @ (vectors[:, spanned] / np.sqrt(values[spanned]) / size[:, None])
    # Moving the filter's poles leaves the plant alone, but only to first order.
    of_plant = root.copy()
    of_plant[len(fit.coefficients) :][: fit.predictor.c.size] = 0

    def plant_after(step: Array) -> StateSpace:
        for shrink in 0.6 ** np.arange(12):
            plant = moved(regression.fit, shrink * step).plant(data.dt)
            if is_plausible_variant(plant, fit.plant(data.dt), measured):
                break
        return plant

    rng = np.random.default_rng(0)
    assumed = rng.standard_normal((DRAWS // 4, root.shape[1]))
    resampled = (
        rng.choice([-1.0, 1.0], (DRAWS // 4, _BLOCKS)) @ (gradients - gradients.mean(axis=0)) @ root
    )
    steps = INFLATION * np.vstack([assumed, resampled]) @ of_plant.T
    return [plant_after(sign * step) for step in steps for sign in (1, -1)]


def held_out_fit(
    data: IdData,
    measured: FrequencyResponse,
    refit: Callable[[IdData, FrequencyResponse], StateSpace],
) -> float | None:
    """1 − the relative error of a model fitted to half the log, on the other half's response.

    Comparing responses lets an unstable plant, or a log full of gusts, be judged like any other.
    The worst output counts. None if the log is too short to halve.
    """
    halves = data.most_excited(60_000).halves()
    if not all(half.segments for half in halves):
        return None
    responses = [measure_response(half, like=measured) for half in halves]
    low, top = measured.band_hz
    errors, weights = [], []
    for half, own, other in zip(halves, responses, responses[::-1], strict=True):
        used = other.informative & (other.hz >= low) & (other.hz <= top)
        if not used.any() or not own.informative.any():
            continue
        target = other.response[used]
        apart = power(refit(half, own).response(other.hz[used]) - target)
        scatter = power(other.error[used]) / power(target)
        errors += list(np.minimum(apart / power(target), 2))
        weights += list((scatter < 0.1) / (scatter + 0.05**2))
    judged = np.count_nonzero(weights, axis=0) > 3 if weights else False
    if not np.any(judged):
        return None
    errors_by_output, weights_by_output = np.array(errors)[:, judged], np.array(weights)[:, judged]
    return float(1 - np.sqrt(np.average(errors_by_output, 0, weights_by_output).max()))
