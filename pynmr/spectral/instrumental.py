"""The frequency response by instrumental variables, in narrow bands."""

from __future__ import annotations

import numpy as np

from pynmr.core.frequency_response import INFORMATIVE_ERROR, LEAST_COHERENCE, FrequencyResponse
from pynmr.core.least_squares import power
from pynmr.core.lti import Array, ComplexArray
from pynmr.spectral.dft import explained, with_slope


def instrumented_response(
    hz: Array, u: ComplexArray, y: ComplexArray, z: ComplexArray, bands: list[slice], name: str
) -> FrequencyResponse:
    """G = Φ_yz / Φ_uz from the Fourier lines of y, u and the instrument z, which `name` names.

    In closed loop the plain ratio of y to u tends to minus the inverse of the controller. A signal
    from outside the loop is free of that bias, and of any noise on the logged command. In each
    band this is two-stage least squares for a response that is linear in frequency.

    R. Pintelon and J. Schoukens, System Identification: A Frequency Domain Approach, 2nd ed.,
    2012, chapters 2 and 7.
    """
    rows = [_in_band(hz[band], u[:, band], y[:, band], z[:, band]) for band in bands]
    centres, response, error, coherence, clear = map(np.array, zip(*rows, strict=True))
    return FrequencyResponse(centres, response, error, coherence, clear, name, feedback=True)


def _in_band(
    hz: Array, u: ComplexArray, y: ComplexArray, instrument: ComplexArray
) -> tuple[float, ComplexArray, Array, Array, bool]:
    inputs, lines = u.shape
    weight = (np.abs(instrument) ** 2).sum(axis=0) + 1e-300
    centre = float(hz @ weight / weight.sum())
    offset = (hz - centre) / max(float(np.ptp(hz)), 1e-9 * centre)
    regressors, instruments = with_slope(u, offset), with_slope(instrument, offset)
    driven, caused = np.split(explained(np.vstack([regressors, y]), instruments), [2 * inputs])
    gram = driven @ driven.conj().T
    inverse = np.linalg.inv(gram + (1e-12 * gram.trace().real + 1e-200) * np.eye(2 * inputs))
    fitted = y @ driven.conj().T @ inverse
    freedom = max(lines - len(instruments), 1)
    noise = power(y - fitted @ regressors) / freedom
    spread = inverse.diagonal().real[:inputs]
    # A weak instrument leaves a small residual and a wrong answer: count that as error too.
    weakness = spread * power(u - driven[:inputs]) / freedom
    response = fitted[:, :inputs]
    size = np.abs(response) ** 2
    variance = np.maximum(noise[:, None] * spread, size * weakness)
    coherence = power(caused) / (power(y) + 1e-300)
    # Few lines give a poor estimate of the noise, so they must stand out further.
    threshold = freedom * np.expm1(0.7 / INFORMATIVE_ERROR**2 / freedom)
    threshold = max(min(threshold, 40), 1 / INFORMATIVE_ERROR**2)
    clear = (size > threshold * variance) & (coherence[:, None] > LEAST_COHERENCE)
    return centre, response, np.sqrt(variance), coherence, bool(clear.any(axis=0).all())
