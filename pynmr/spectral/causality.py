"""Which of u and y follows the other."""

from __future__ import annotations

import numpy as np

from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.least_squares import power
from pynmr.core.lti import Array, ComplexArray
from pynmr.spectral.dft import explained, with_slope

_LINES = 80  # a band
_UNRELATED_KEPT = 0.03  # enough to bound the gain of the filter
_POLES = (0, 0, 0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995)


def leading_share(
    u: ComplexArray, y: ComplexArray, hz: Array, bands: list[slice], dt: float
) -> Array:
    """Of what a command shares with y, the part that no causal filter of y gives: [band, command].

    A command that drives the plant comes before the response. One that is only feedback comes
    after, even where rounding or a slow log makes it look as if it had a source of its own.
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
    return np.array(
        [power(shared - gains @ rows) / (power(shared) + 1e-300) for rows, _, shared in parts]
    )


def moves_in_jumps(commands: Array) -> bool:
    """As in a step test or under a binary probe, [command, sample]. No linear feedback does."""
    return all(
        np.mean(changes == 0) > 0.3 and np.median(changes[changes > 0]) > 0.8 * command.std()
        for command, changes in zip(commands, np.abs(np.diff(commands)), strict=True)
    )
