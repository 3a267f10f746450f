"""Whether the commands react to the measurements, and whether they have a source of their own."""

from __future__ import annotations

import numpy as np
import scipy

from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.least_squares import power
from pynmr.core.lti import Array, ComplexArray
from pynmr.signals.id_data import IdData
from pynmr.signals.steps import carries_steps, change_rate, is_stepped_probe
from pynmr.spectral.dft import Spectrum, explained, with_slope

_LINES = 80  # of a band, that the causal filter is fitted to
_UNRELATED_KEPT = 0.03  # enough to bound the gain of that filter
_POLES = (0, 0, 0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995)
_LEAST_LEAD = 0.4  # simulated hovers reach 0.3, and excited flights start at about 0.5
_STEEPEST_CONTROLLER = 50  # how far a derivative term can raise a controller's gain
_FLAT = 5  # how far it does so below the frequency at which a sensor's noise takes over
_COLOURED = 2  # times the roll-off; a white probe inside a loop stays below
_STARK = 150  # times the fall; real flights reach 120, and resampled hovers mostly far more
_SPARSE = 0.1  # steps a row; the aliases of a signal held this long are not coherent with it
_NOISE_PREVAILS = 0.5  # coherence; a smaller residual may be a few bad samples
_UNCLIPPED = 0.98  # of a signal's changes; a sweep's largest are hardly larger
# The median of |log ratio| between neighbouring Fourier lines is ½ ln 3 for any random signal.
_RANDOM_SCATTER = np.log(3) / 2


def reaction(u: ComplexArray, e: ComplexArray, hz: Array, bands: list[slice]) -> tuple[Array, bool]:
    """The share of a command's power in each band that is feedback, and whether there is any.

    The share is the coherence of u with y's innovation e, less what chance gives. It is zero in
    open loop, where an F test rejects that in hardly any band.

    J. Geweke, "Measurement of linear dependence and feedback between multiple time series",
    Journal of the American Statistical Association 77, 1982.
    """
    shares, evident = [], []
    for band in bands:
        # Narrower parts follow the loop's reaction through a rotor's sharp tones.
        lines = band.stop - band.start
        parts = int(np.clip(lines // (16 * len(e)), 1, 24))
        caused = power(_explained_in_parts(u[:, band], e[:, band], hz[band], parts))
        share, fitted = np.clip(caused / (power(u[:, band]) + 1e-300), 0, 1), 2 * len(e) * parts
        shares.append((share * lines - fitted) / (lines - fitted))
        chance = scipy.special.betainc(lines - fitted, fitted, 1 - share)
        evident.append(np.any((chance < 1e-3) & (shares[-1] > 0.05)))
    return np.max(shares, axis=1), bool(np.mean(evident) > 0.1)


def only_follows(
    u: ComplexArray, y: ComplexArray, hz: Array, bands: list[slice], inside: np.ndarray, dt: float
) -> bool:
    """Sims's test: whether a causal filter of y gives the commands in the bands `inside`.

    A command that drives the plant comes before the response. One that is only feedback comes
    after, even where rounding or a slow log makes it look as if it had a source of its own.

    C. A. Sims, "Money, income, and causality", American Economic Review 62(4), 1972.
    """
    basis = KreisselmeierFilter.from_poles(map(complex, _POLES))
    parts = []
    for band in bands:
        offset = hz[band] - hz[band].mean()
        # Noise that no controller saw, such as the logger's rounding, would bias the filter.
        related = explained(y[:, band], with_slope(u[:, band], offset))
        related += _UNRELATED_KEPT * (y[:, band] - related)
        lines = np.unique(np.linspace(0, len(offset) - 1, _LINES).astype(int))
        command, related = u[:, band][:, lines], related[:, lines]
        terms = np.vstack([np.ones(len(lines)), basis.response(hz[band][lines], dt)])
        size = np.sqrt(power(command).sum()) + 1e-150  # every band counts alike
        regressors = (related[:, None] * terms).reshape(-1, len(lines))
        shared = explained(command, with_slope(related, offset[lines]))
        parts.append((regressors / size, command / size, shared / size))
    regressors, commands, _ = (np.hstack(each) for each in zip(*parts, strict=True))
    gram = (regressors @ regressors.conj().T).real
    gram += 1e-9 * np.diag(gram.diagonal())
    gains = np.linalg.lstsq(gram, (regressors @ commands.conj().T).real, rcond=None)[0].T
    leading = np.array(
        [power(shared - gains @ rows) / (power(shared) + 1e-300) for rows, _, shared in parts]
    )
    return bool(np.quantile(leading[inside], 0.75, axis=0).max() < _LEAST_LEAD)


def could_be_late_feedback(measured: FrequencyResponse, data: IdData, bands: list[slice]) -> bool:
    """Whether the log could as well be a hover whose y was logged late.

    Such a log obeys y = −C⁻¹ u, delayed, which no test of timing can tell from a plant. This one
    looks at magnitudes alone. A plant's gain rolls off, whatever drives it. A controller's inverse
    hardly does, and its command is noise, coloured by the loop. `bands` index the log's Fourier
    lines within the informative band. The commands are known to be no stepped probe.
    """
    gain = np.linalg.norm(measured.response[measured.informative], axis=(1, 2))
    roll_off = (np.maximum.accumulate(gain) / gain).max()
    # An integral term's inverse first rises. Only the fall beyond that rise shows a plant.
    fall = max(1, roll_off * gain[0] / gain[: len(gain) // 2 + 1].max())
    if fall >= _STEEPEST_CONTROLLER:
        return False
    u, y, r = ([getattr(run, name) for run in data.segments] for name in "uyr")
    # A plant that answers the steps' edges received them. A logger's hold leaves no trace in y.
    answered = change_rate(u) < min(_SPARSE, measured.band_hz[1] * data.dt)
    if answered or (measured.instrumented and is_stepped_probe(r, y)) or carries_steps(u, y):
        return False
    plausible = roll_off < _STEEPEST_CONTROLLER and (
        fall < _FLAT or not _has_own_noise(measured, data)
    )
    source = r if measured.instrumented else u
    return _colour(source, data.dt, bands) > (_COLOURED * roll_off if plausible else _STARK * fall)


def _colour(segments: list[Array], dt: float, bands: list[slice]) -> float:
    """How far the signals' power varies over the bands; 0 unless they are noise."""
    spectrum = Spectrum.of([_without_pulses(each) for each in segments], dt)
    lines, hz = spectrum.lines, spectrum.hz
    sizes = np.abs(lines[:, bands[0].start : bands[-1].stop]) + 1e-300
    scatter = np.median(np.abs(np.diff(np.log(sizes))))
    if not 0.5 < scatter / _RANDOM_SCATTER < 2:  # a sweep's lines are even, a period's are a comb
        return 0
    levels = [np.mean(power(lines[:, b].T) / np.sin(np.pi * hz[b] * dt) ** 2) for b in bands]
    faint, strong = np.quantile(levels, [0.1, 0.9])
    return float(strong / faint)


def _without_pulses(signals: Array) -> Array:
    """With their largest changes clipped. One glitch would make the lines as even as a sweep's."""
    changes = np.diff(signals, prepend=signals[:, :1])
    most = np.quantile(np.abs(changes), _UNCLIPPED, axis=1, keepdims=True)
    return np.cumsum(np.clip(changes, -most, most), axis=1)


def _has_own_noise(measured: FrequencyResponse, data: IdData) -> bool:
    """Whether y holds noise, beyond the logger's rounding, that the commands do not show.

    A controller passes on all the noise of the sensor that it reads.
    """
    u, y = (np.hstack([getattr(run, name) for run in data.segments]) for name in "uy")
    u_step, y_step = (np.array([np.diff(np.unique(row)).min() for row in rows]) for rows in (u, y))
    rounding = (y_step**2 + np.abs(measured.response) ** 2 @ u_step**2) / 12
    y_power = Spectrum.of([run.y for run in data.segments], data.dt).power_near(measured.hz)
    noise = (1 - measured.coherence) * y_power.T
    own = (measured.coherence < _NOISE_PREVAILS) & (noise > 4 * rounding)
    return bool(own[measured.hz > measured.band_hz[1] / 2].mean() > 0.5)


def _explained_in_parts(u: ComplexArray, e: ComplexArray, hz: Array, parts: int) -> ComplexArray:
    """What e explains of u, fitted to each of `parts` equal runs of lines."""
    lines = len(hz)
    edges = np.linspace(0, lines, parts + 1).astype(int)
    index = edges[:-1, None] + np.arange(np.diff(edges).max())
    inside, index = index < edges[1:, None], np.minimum(index, lines - 1)
    u, e = ((rows[:, index] * inside).swapaxes(0, 1) for rows in (u, e))
    offset = hz[index] - hz[index].mean(axis=1, keepdims=True)
    return explained(u, with_slope(e, offset[:, None])).swapaxes(0, 1)[:, inside]
