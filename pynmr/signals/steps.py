"""Steps in the commands, and whether they come from a test or from feedback."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy

from pynmr.core.lti import Array

FEW_STEPS = 20  # in a stretch; more make a probe, and no longer a step test
_STEP = 0.3  # of a signal's spread; a staircase of ten steps has 0.35
_BESIDE_A_JUMP = 0.25  # of its size; the most that feedback adds a row before or after
_LAGS, _BY_CHANCE = 20, 1e-4  # of the test for unrelated levels


def count_steps(segments: Sequence[Array]) -> int:
    """The rows in which any signal jumps. Each segment is indexed [signal, sample]."""
    return int(_changes(segments)[1].any(axis=0).sum())


def is_stepped_probe(u: Sequence[Array], y: Sequence[Array]) -> bool:
    """Whether u moves in steps that no controller chose: a few, or many to unrelated levels.

    Feedback moves in steps too, if it is rounded or held for some rows, or its sensor is coarse.
    Its levels are then coloured noise, or else the measurements step with it.
    """
    if not _moves_in_steps(u).all():
        return False
    few = count_steps(u) <= FEW_STEPS * len(u) * len(u[0])
    return few or (all(map(_has_unrelated_levels, np.hstack(u))) and not _moves_in_steps(y).any())


def carries_steps(u: Sequence[Array], y: Sequence[Array]) -> bool:
    """Whether the commands are lone jumps that the measurements do not make, on top of feedback.

    Feedback that acts in every row jumps only if its measurement does, so these come from a probe
    or a setpoint.
    """
    of_u, of_y = (_share_of_jumps(each, _BESIDE_A_JUMP, _BESIDE_A_JUMP) for each in (u, y))
    return bool(of_u.min() > 1 / 2 >= of_y.max() and not _moves_in_steps(u).any())


def change_rate(segments: Sequence[Array]) -> float:
    """The share of the rows in which the busiest signal changes at all."""
    return float(np.mean(_changes(segments)[0] > 0, axis=1).max())


def _moves_in_steps(segments: Sequence[Array]) -> np.ndarray:
    """Whether each signal makes much of its movement in jumps after which it holds still."""
    return _share_of_jumps(segments, before=np.inf, after=0) > 1 / 3


def _has_unrelated_levels(signal: Array) -> bool:
    """The portmanteau test for white noise, on the sequence of values that a signal takes.

    G. Box and D. Pierce, Journal of the American Statistical Association 65, 1970.
    """
    levels = signal[np.diff(signal, prepend=np.nan) != 0]
    levels = levels - levels.mean()
    # No level follows itself, which makes neighbours among a few levels seem opposed.
    opposed = min(levels[1:] @ levels[:-1] / (levels[:-1] @ levels[:-1]), 0)
    rest = levels[1:] - opposed * levels[:-1]
    products = np.array([rest[lag:] @ rest[:-lag] for lag in range(1, _LAGS + 1)])
    statistic = len(rest) * np.sum((products / (levels @ levels)) ** 2)
    return bool(scipy.special.chdtrc(_LAGS, statistic) > _BY_CHANCE)


def _changes(segments: Sequence[Array]) -> tuple[Array, np.ndarray]:
    """The size of each change from row to row, and whether it is a jump."""
    changes = np.abs(np.hstack([np.diff(signals) for signals in segments]))
    return changes, changes > _STEP * np.hstack(segments).std(axis=1, keepdims=True)


def _share_of_jumps(segments: Sequence[Array], before: float, after: float) -> Array:
    """Of each signal's squared changes, in jumps whose neighbours are at most these multiples."""
    changes, jumps = _changes(segments)
    around = np.pad(changes, ((0, 0), (1, 1)), constant_values=(0, np.inf))
    size = np.where(jumps, changes, 1)
    lone = jumps & (around[:, :-2] / size <= before) & (around[:, 2:] / size <= after)
    return (changes**2 * lone).sum(axis=1) / ((changes**2).sum(axis=1) + 1e-300)
