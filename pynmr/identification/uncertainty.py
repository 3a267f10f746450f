"""How far a fit can be trusted: other plants that the log allows, and a test on held-out data."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.least_squares import power
from pynmr.core.lti import Array, StateSpace
from pynmr.identification.pem import PemFit, Regression, distinct_steps, moved
from pynmr.identification.plausibility import variant_test
from pynmr.signals.id_data import IdData
from pynmr.spectral.frf import measure_part

_BLOCKS = 24
_HELD_OUT_SAMPLES = 60_000

# Plants drawn at random from a confidence region: (generator, count, multiple of the errors).
Sampler = Callable[[np.random.Generator, int, float], list[StateSpace]]


def confidence_region(data: IdData, fit: PemFit, measured: FrequencyResponse) -> Sampler:
    """Independent draws θ = θ̂ + P^½ w about a prediction-error fit.

    Half follow the asymptotic covariance P, which holds if the model is right. The others are a
    wild bootstrap of the gradient over blocks of the log, which also covers a plant that is
    nonlinear or changes with time. A draw that the log rules out is drawn nearer.

    L. Ljung, System Identification: Theory for the User, 2nd ed., 1999, chapter 9.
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

    allowed = variant_test(fit.plant(data.dt), measured)
    by_block = (gradients - gradients.mean(axis=0)) @ root

    def plant_after(step: Array) -> StateSpace:
        for shrink in 0.6 ** np.arange(12):
            plant = moved(regression.fit, shrink * step).plant(data.dt)
            if allowed(plant):
                break
        return plant

    def sample(rng: np.random.Generator, count: int, size: float) -> list[StateSpace]:
        steps = rng.standard_normal((count, root.shape[1]))
        steps[::2] = rng.standard_normal((len(steps[::2]), _BLOCKS)) @ by_block
        return [plant_after(size * step) for step in steps @ of_plant.T]

    return sample


def held_out_fit(
    data: IdData,
    measured: FrequencyResponse,
    delay: int,
    fit_to: Callable[[IdData, FrequencyResponse], StateSpace | None],
) -> float | None:
    """Two-fold cross-validation: 1 − the error of one half's model on the other's response.

    Comparing responses lets an unstable plant, or a disturbed log, be judged like any other. The
    worst output counts. None if the halves are too short or too weakly excited.
    """
    halves = data.most_excited(_HELD_OUT_SAMPLES, 2).halves()
    if not all(half.segments for half in halves):
        return None
    responses = [measure_part(half, measured, delay) for half in halves]
    if not all(response.sufficient for response in responses):
        return None
    errors, weights = [], []
    for half, own, other in zip(halves, responses, responses[::-1], strict=True):
        # A half is asked only about the frequencies that it shows itself.
        used = other.informative & (other.hz >= own.band_hz[0]) & (other.hz <= own.band_hz[1])
        if not used.any() or not (plant := fit_to(half, own)):
            continue
        target = other.response[used]
        apart = power(plant.response(other.hz[used]) - target)
        scatter = power(other.error[used]) / power(target)
        errors += list(np.minimum(apart / power(target), 2))
        weights += list((scatter < 0.1) / (scatter + 0.05**2))
    judged = np.count_nonzero(weights, axis=0) > 3 if weights else False
    if not np.any(judged):
        return None
    errors_by_output, weights_by_output = np.array(errors)[:, judged], np.array(weights)[:, judged]
    return float(1 - np.sqrt(np.average(errors_by_output, 0, weights_by_output).max()))
