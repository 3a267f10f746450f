"""Whether a PID's law gives the logged command from the logged setpoint and gyro."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from pynmr.core.dataset import Dataset, Segment
from pynmr.core.lti import Array, ComplexArray
from pynmr.stock.flown import hover_throttle
from pynmr.stock.pid import StockPid

# The band in which a rate loop acts. Below it lie the integrator's limits and anti-windup, which
# the law leaves out, and above it the logged signals' rounding, which the derivatives amplify.
_BAND_HZ = 1.5, 30.0
_HIGHEST_SHARE = 0.25  # of the log's rate: a slow log's aliases and jitter lie mostly above
_EDGE_S = 0.3  # left out at each end of a segment, where the filters' past is unknown
_FRAME_S = 0.5
_THROTTLES = np.linspace(0, 1, 4)
# Real logs of the stated PID reach 0.77 to 0.96: they are rounded, and the law has no boosts.
_LEAST_SHARE = 0.6
_LARGEST_GAIN_ERROR = 1.3  # as a factor; Betaflight's D alone rises by as much with motion


@dataclass(frozen=True)
class Replay:
    """The logged command u against û = K_r r − K_y y. Both figures are 1 for a perfect match.

    Each is a median over frames: of the livelier half of the log's, the half that fit better.
    """

    share: float  # 1 − rms(u − û) / rms(u)
    gain: float  # the multiple of û that is nearest to u

    @property
    def reproduced(self) -> bool:
        """Whether this PID flew the log, and not other gains or another controller."""
        alike = 1 / _LARGEST_GAIN_ERROR < self.gain < _LARGEST_GAIN_ERROR
        return alike and self.share >= _LEAST_SHARE


def replay(pid: StockPid, dataset: Dataset) -> Replay:
    """Run the law over the log. Without a setpoint, nothing is reproduced.

    The law is applied to the signals' Fourier transforms, so the log may be slower than the loop.
    """
    hover = hover_throttle(dataset)
    pieces = [
        _commands(pid, segment, segment.setpoint, dataset.dt, hover)
        for segment in dataset.segments
        if segment.setpoint is not None
    ]
    signals = np.hstack([np.zeros((2 + len(pid.terms), 0)), *pieces])
    length = max(round(_FRAME_S / dataset.dt), 1)
    count = signals.shape[1] // length
    u, sweep, *terms = signals[:, : count * length].reshape(len(signals), count, length)
    # A dataset does not say when the firmware suspended a term, so each frame takes the best fit.
    shares = product(*((0, 1) if term.intermittent else (1,) for term in pid.terms))
    candidates = np.tensordot(list(shares), terms, axes=1)
    best = ((u - sweep - candidates) ** 2).sum(axis=2).argmin(axis=0)
    replayed = candidates[best, np.arange(count)]
    # Quiet frames are mostly rounding, and the law is not for flips or a saturated mixer.
    power, law_power = (u**2).sum(axis=1), (replayed**2).sum(axis=1)
    lively = np.flatnonzero(power * law_power)
    lively = lively[np.argsort(power[lively])[len(lively) // 2 :]]
    if not len(lively):
        return Replay(0.0, 0.0)
    missed = np.sqrt(((u - sweep - replayed) ** 2).sum(axis=1)[lively] / power[lively])
    gains = ((u - sweep) * replayed).sum(axis=1)[lively] / law_power[lively]
    better = missed <= np.median(missed)
    return Replay(max(0.0, float(1 - np.median(missed[better]))), float(np.median(gains[better])))


def _commands(pid: StockPid, segment: Segment, setpoint: Array, dt: float, hover: float) -> Array:
    """Within the band: the logged command, the sweep that was added to it, and each term."""
    count = len(segment.u)
    added = np.zeros(count) if segment.excitation is None else segment.excitation
    signals = np.column_stack([segment.u, added, segment.y, setpoint]).T
    signals = signals - np.linspace(signals[:, 0], signals[:, -1], count).T  # join the ends
    size = 1 << count.bit_length()
    low, high = _BAND_HZ[0], min(_BAND_HZ[1], _HIGHEST_SHARE / dt)
    hz = np.fft.rfftfreq(size, dt)[1:]
    hz = hz[hz < 3 * high]
    band = 1 / (1 + (low / hz) ** 4) / (1 + (hz / high) ** 8)
    spectra = np.fft.rfft(signals, size)[:, 1 : len(hz) + 1] * band
    edge = round(_EDGE_S / dt)
    kept = slice(edge, max(count - edge, edge))

    def in_time(spectra: ComplexArray) -> Array:
        return np.fft.irfft(np.pad(spectra, ((0, 0), (1, 0))), size)[:, kept]

    def terms(throttle: float) -> Array:
        feedback, feedforward = pid.basis(hz, throttle)
        gains = np.array([[term.gain] for term in pid.terms])
        return in_time(gains * (feedforward * spectra[3] - feedback * spectra[2]))

    if segment.schedule is None or not pid.follows_throttle:
        return np.vstack([in_time(spectra[:2]), terms(hover)])
    blends = (np.interp(segment.schedule[kept], _THROTTLES, row) for row in np.eye(len(_THROTTLES)))
    blended = sum(blend * terms(x) for blend, x in zip(blends, _THROTTLES, strict=True))
    return np.vstack([in_time(spectra[:2]), blended])
