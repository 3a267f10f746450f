"""Modes that a fit can invent, because they change nothing that the log shows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pynmr.core.frequency_response import LEAST_ERROR, FrequencyResponse
from pynmr.core.lti import ComplexArray, StateSpace

_FURTHEST = 3.5  # standard errors of the measured response


def _is_finite(plant: StateSpace) -> bool:
    """A fast enough growing mode overflows when it is sampled."""
    return bool(np.isfinite(plant.a).all() and np.isfinite(plant.b).all())


def _has_unseen_resonance(plant: StateSpace, measured: FrequencyResponse) -> bool:
    """A sharp resonance above all that the log shows is vibration, and not the plant."""
    poles = np.linalg.eigvals(plant.a).astype(complex)
    if np.any((poles.imag == 0) & (poles.real < -0.4)):  # no sampled plant rings at Nyquist
        return True
    angles = np.abs(np.angle(poles))
    sharp = angles[-np.log(np.abs(poles) + 1e-300) < 0.08 * angles] / (2 * np.pi * plant.dt)
    return bool(np.any(sharp > 1.3 * measured.band_hz[1]))


def _has_unseen_instability(plant: StateSpace, measured: FrequencyResponse) -> bool:
    """An unstable mode that is all but cancelled, or is faster than anything in the log.

    No loop could have held such a mode still while the log was recorded.
    """
    poles, modes = np.linalg.eig(plant.a)
    unstable = np.flatnonzero(np.abs(poles) > 1)
    if not len(unstable):
        return False
    hz = np.abs(np.log(poles[unstable].astype(complex))) / (2 * np.pi * plant.dt)
    seen = np.linalg.norm((plant.c @ modes)[:, unstable], axis=0)
    driven = np.linalg.norm(np.linalg.pinv(modes)[unstable] @ plant.b, axis=1)
    peak = seen * driven / (np.abs(poles[unstable]) - 1)
    weakest = np.linalg.svd(plant.response(hz), compute_uv=False)[:, -1]
    return bool(np.any((peak < 0.3 * weakest) | (hz > measured.band_hz[1])))


def is_plausible(plant: StateSpace, measured: FrequencyResponse) -> bool:
    if not _is_finite(plant):
        return False
    return not (_has_unseen_resonance(plant, measured) or _has_unseen_instability(plant, measured))


def variant_test(plant: StateSpace, measured: FrequencyResponse) -> Callable[[StateSpace], bool]:
    """A test that a draw about `plant` has not strayed so far that the log would show it.

    The covariance of the parameters holds only near the fit. The measured response, which has a
    confidence region of its own, bounds the draws where they are far from linear.
    """
    used = measured.informative & (measured.hz < 0.5 / plant.dt)
    centre, growing = plant.response(measured.hz[used]), growing_modes(plant, measured, slowest=0)
    reach = _FURTHEST * np.hypot(measured.error[used], LEAST_ERROR * np.abs(centre))
    # Without feedback, even a slow growth would have shown over the length of the log.
    slowest = 0.7 if measured.feedback else 0.05 * measured.hz[0] / measured.band_hz[0]

    def allowed(variant: StateSpace) -> bool:
        return (
            _is_finite(variant)
            and growing_modes(variant, measured, slowest) <= growing
            and not _has_unseen_instability(variant, measured)
            and bool(np.all(np.abs(variant.response(measured.hz[used]) - centre) <= reach))
        )

    return allowed


def growing_modes(plant: StateSpace, measured: FrequencyResponse, slowest: float = 0.7) -> int:
    """Unstable poles above `slowest` times the band's low edge. Slower ones may be integrators."""
    return int(np.sum(np.abs(_growing_poles_hz(plant)) > slowest * measured.band_hz[0]))


def _growing_poles_hz(plant: StateSpace) -> ComplexArray:
    """The unstable poles in continuous time."""
    poles = np.linalg.eigvals(plant.a).astype(complex)
    return np.log(poles[np.abs(poles) > 1]) / (2 * np.pi * plant.dt)
