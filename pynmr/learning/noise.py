"""The noise and disturbances in the log, and how much of them reached its commands."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pynmr.learning.measured import MeasuredResponse
from pynmr.learning.record import Record
from pynmr.learning.spectrum import Spectrum, explained, power
from pynmr.linear import Array, System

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
    flown: float | None  # standard deviation of what sensor noise added to the logged commands

    @property
    def budget(self) -> float:
        """The standard deviation that sensor noise may add to the commands."""
        if self.flown is None:
            return _TOLERATED_WITHOUT_EXAMPLE
        return max(_NOISIER_THAN_FLOWN * self.flown, _ALWAYS_TOLERATED)


def measure_noise(record: Record, measured: MeasuredResponse, plant: System) -> Noise:
    record = record.liveliest(60_000)
    spectrum = Spectrum.of([np.vstack([run.u, run.y, run.r]) for run in record.runs], record.dt)
    u, y, r = np.split(spectrum.lines, [record.inputs, record.inputs + record.outputs])
    seen = spectrum.hz < 0.5 / plant.dt
    y[:, seen] -= np.einsum("fpm,mf->pf", plant.response(spectrum.hz[seen]), u[:, seen])

    bands = spectrum.bands(8 + 2 * len(spectrum.lines))
    hz = np.array([spectrum.hz[band].mean() for band in bands])
    lines = np.array([band.stop - band.start for band in bands])
    width = lines / lines.sum() * 0.5 / record.dt
    unexplained, reaction = [], []
    for band, count in zip(bands, lines, strict=True):
        both = np.vstack([u[:, band], y[:, band]])
        if len(r):
            both = both - explained(both, r[:, band])
        commands, errors = both[: record.inputs], both[record.inputs :]
        caused, total = power(explained(commands, errors)), power(commands)
        by_chance = (total - caused) * record.outputs / (count - len(spectrum.lines))
        unexplained.append(power(errors) / count)
        reaction.append((caused - by_chance).mean() / count)
    density = spectrum.density(np.array(unexplained), hz[:, None])

    # Above this, y − G u is taken to be the sensor's own; below, the sensor is taken as white.
    split = min(
        int(np.searchsorted(hz, min(measured.band_hz[1] / 2, 0.08 / record.dt))), len(hz) - 1
    )
    sensor = np.where((hz < hz[split])[:, None], np.minimum(density, density[split]), density)
    flown = (spectrum.density(np.array(reaction), hz) * width)[split:].sum()
    return Noise(
        hz,
        density * width[:, None],
        sensor * width[:, None],
        float(np.sqrt(max(flown, 0))) if measured.feedback else None,
    )
