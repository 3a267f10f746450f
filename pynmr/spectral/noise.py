"""The noise and disturbances in the log, and how much of them reached its commands."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.least_squares import power
from pynmr.core.lti import Array, StateSpace
from pynmr.signals.id_data import IdData
from pynmr.spectral.dft import Spectrum, explained

_NOISIER_THAN_FLOWN = 1.6
# Shares of a command's standard deviation in the log.
_ALWAYS_TOLERATED = 0.07  # adds half a per cent to its variance
_TOLERATED_WITHOUT_EXAMPLE = 0.15


@dataclass(frozen=True, eq=False)
class Noise:
    """Variances in narrow bands, indexed [band, output], in scaled signals."""

    hz: Array
    unexplained: Array  # all of y − G u
    sensor: Array  # the same, less the disturbances that dominate at low frequencies
    baseline: float | None  # standard deviation of what sensor noise added to the logged commands

    @property
    def budget(self) -> float:
        """The standard deviation that sensor noise may add to the commands."""
        if self.baseline is None:
            return _TOLERATED_WITHOUT_EXAMPLE
        return max(_NOISIER_THAN_FLOWN * self.baseline, _ALWAYS_TOLERATED)


def measure_noise(data: IdData, measured: FrequencyResponse, plant: StateSpace) -> Noise:
    data = data.most_excited(60_000)
    spectrum = Spectrum.of([np.vstack([run.u, run.y, run.r]) for run in data.segments], data.dt)
    u, y, r = np.split(spectrum.lines, [data.inputs, data.inputs + data.outputs])
    seen = spectrum.hz < 0.5 / plant.dt
    y[:, seen] -= np.einsum("fpm,mf->pf", plant.response(spectrum.hz[seen]), u[:, seen])

    bands = spectrum.bands(8 + 2 * len(spectrum.lines))
    hz = np.array([spectrum.hz[band].mean() for band in bands])
    lines = np.array([band.stop - band.start for band in bands])
    width = lines / lines.sum() * 0.5 / data.dt
    unexplained, reaction = [], []
    for band, count in zip(bands, lines, strict=True):
        both = np.vstack([u[:, band], y[:, band]])
        if len(r):
            both = both - explained(both, r[:, band])
        commands, errors = both[: data.inputs], both[data.inputs :]
        caused, total = power(explained(commands, errors)), power(commands)
        by_chance = (total - caused) * data.outputs / (count - len(spectrum.lines))
        unexplained.append(power(errors) / count)
        reaction.append((caused - by_chance).mean() / count)
    density = spectrum.density(np.array(unexplained), hz[:, None])

    # Above this, y − G u is taken to be the sensor's own; below, the sensor is taken as white.
    split = min(int(np.searchsorted(hz, min(measured.band_hz[1] / 2, 0.08 / data.dt))), len(hz) - 1)
    sensor = np.where((hz < hz[split])[:, None], np.minimum(density, density[split]), density)
    baseline = (spectrum.density(np.array(reaction), hz) * width)[split:].sum()
    return Noise(
        hz,
        density * width[:, None],
        sensor * width[:, None],
        float(np.sqrt(max(baseline, 0))) if measured.feedback else None,
    )
