"""Stability margins from a loop gain L on a grid of frequencies.

The peak sensitivity is Ms = max ‖S‖, with S = (I + L)⁻¹. The disk margin is 1 / max ‖S − I/2‖.

P. Seiler, A. Packard and P. Gahinet, "An introduction to disk margins", IEEE Control Systems
Magazine 40(5), 2020.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pynmr.analysis.loop import crossovers, return_difference, singular_range
from pynmr.core.lti import Array, ComplexArray
from pynmr.core.verdict import Margins


def margins(hz: Array, gains: ComplexArray) -> Margins:
    """The margins of a stable loop u = −L u, where `gains` is L, indexed [frequency, ·, ·].

    One loop has the classical margins. Several have disk margins, which hold for changes of
    gain and phase in all loops at once.
    """
    crossings = crossovers(hz, gains)
    peak = float(1 / return_difference(gains).min())
    crossover = float(crossings[0]) if len(crossings) else None
    if gains.shape[-1] == 1:
        up, down, phase_deg, delay = _classical(hz, gains[:, 0, 0])
        return Margins(peak, min(up, down), phase_deg, delay, crossover, up, down)

    identity = np.eye(gains.shape[-1])
    radius = 0.5 / singular_range(np.linalg.inv(identity + gains) - identity / 2)[1].max()
    gain_db = 20 * math.log10((1 + radius) / (1 - radius)) if radius < 1 else math.inf
    phase = 2 * math.atan(radius)
    delay = phase / (2 * math.pi * crossings[-1]) if len(crossings) else math.inf
    return Margins(peak, gain_db, math.degrees(phase), float(delay), crossover)


def margins_in_band(hz: Array, gains: ComplexArray) -> Margins:
    """As `margins`, from a band that may end before the phase reaches −180°.

    The room to lower the gain then says nothing of the room to raise it, and is left out.
    """
    found = margins(hz, gains)
    beyond = gains[hz > (found.crossover_hz or 0), 0, 0]
    turned = (beyond.imag[1:] * beyond.imag[:-1] < 0) & (beyond.real[1:] < 0)
    if gains.shape[-1] > 1 or turned.any():
        return found
    return replace(found, gain_db=math.inf, gain_up_db=math.inf)


def worst_of(each: Sequence[Margins]) -> Margins:
    def least(figures: Iterable[float | None]) -> float | None:
        return min((figure for figure in figures if figure is not None), default=None)

    return Margins(
        max(one.peak_sensitivity for one in each),
        min(one.gain_db for one in each),
        min(one.phase_deg for one in each),
        min(one.delay_s for one in each),
        least(one.crossover_hz for one in each),
        least(one.gain_up_db for one in each),
        least(one.gain_down_db for one in each),
    )


def _classical(hz: Array, gain: ComplexArray) -> tuple[float, float, float, float]:
    """Gain margins up and down in dB, phase margin in degrees and delay margin in seconds."""
    level, phase = np.log(np.abs(gain) + 1e-300), np.unwrap(np.angle(gain))

    def at_zeros(signal: Array, *others: Array) -> list[Array]:
        before = np.flatnonzero(np.signbit(signal[:-1]) != np.signbit(signal[1:]))
        share = signal[before] / (signal[before] - signal[before + 1])
        return [other[before] + share * np.diff(other)[before] for other in others]

    levels, phases = at_zeros(np.sin(phase), level, phase)
    opposed = list(levels[np.cos(phases) < 0])
    # At DC and at the Nyquist frequency the gain is real, and touches the axis without crossing.
    opposed += [level[end] for end in (0, -1) if np.cos(phase[end]) < -0.9999]
    decibels = 20 / math.log(10) * np.array(opposed)
    up = (-decibels[decibels <= 0]).min(initial=math.inf)
    down = decibels[decibels > 0].min(initial=math.inf)

    phases, log_hz = at_zeros(level, phase, np.log(hz))
    lag = (phases + np.pi) % (2 * np.pi)
    phase_deg = np.degrees(np.minimum(lag, 2 * np.pi - lag)).min(initial=math.inf)
    delay = (lag / (2 * np.pi * np.exp(log_hz))).min(initial=math.inf)
    return float(up), float(down), float(phase_deg), float(delay)
