"""Bad samples in any signal: spikes, wild commands, and a sensor's error codes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pynmr.core.dataset import Dataset, Segment
from pynmr.core.lti import Array
from pynmr.signals.angles import unwrapped
from pynmr.signals.steps import is_stepped_probe

_WILD = 10  # times the range that holds 90% of a signal; no manoeuvre leaps that far in one row
_HAMPEL_REACH = 7  # rows each side of a sample, and so the longest burst that a median outvotes
_HAMPEL_LIMIT = 10  # median absolute deviations, or 6.7 standard deviations of Gaussian noise
_LONGEST_MENDED = 3  # rows; a straight line over more would itself be an outlier
_ANSWER = 3  # times a measurement's range so far
_LEAP = 4  # times the change from row to row that a signal seldom exceeds
_LATEST = 64  # rows by which a logged measurement may trail the command that it caused
_MOST_LISTED = 3


def without_outliers(dataset: Dataset) -> Dataset:
    """The dataset with its angles unwrapped and its bad samples mended or cut, each with a note.

    A few bad rows of a measurement are interpolated. Longer runs are cut out, and so is any bad
    command or setpoint, unless the plant's answer shows that it was received. A spike that a
    controller reacted to is cut out with that reaction, which alone would pass for excitation.
    """
    if dataset.samples < 2 * len(dataset.segments) + _HAMPEL_REACH:
        return dataset
    dataset = unwrapped(dataset)
    measurements = [segment.y.copy() for segment in dataset.segments]
    faults = []
    for name, signals, measured in _signals(dataset, measurements):
        found = _bad_samples(signals, spikes=measured)
        for signal, bad in zip(signals, found, strict=True):
            if measured and bad.any() and not bad.all():
                signal[bad] = np.interp(np.flatnonzero(bad), np.flatnonzero(~bad), signal[~bad])
        if any(bad.any() for bad in found):
            faults.append((name, found, measured))
    if not faults:
        return dataset

    notes = []
    cuts = [np.zeros(len(segment.u), bool) for segment in dataset.segments]
    command_leaps = _command_leaps([segment.u for segment in dataset.segments], measurements)
    for name, found, measured in faults:
        places: dict[str, list[float]] = {"interpolated": [], "cut out": []}
        for segment, y, bad, cut, leaps in zip(
            dataset.segments, measurements, found, cuts, command_leaps, strict=True
        ):
            for start, end in _runs(bad):
                if not measured and _answered(y, start, end):
                    continue
                near = (leaps >= start - _LATEST) & (leaps < end + _HAMPEL_REACH)
                reaction = leaps[near & measured]
                brief = end - start <= min(_LONGEST_MENDED, len(bad) - 1)
                mend = measured and brief and not len(reaction)
                cut[reaction.min(initial=start) : reaction.max(initial=end - 1) + 1] |= not mend
                moment = segment.start + start * dataset.dt
                places["interpolated" if mend else "cut out"].append(moment)
        notes += [
            f"Bad samples of {name} were {done} at {_listed(moments)}."
            for done, moments in places.items()
            if moments
        ]
    if not notes:
        return dataset
    segments = tuple(
        _rows(replace(segment, y=y), start, end, dataset.dt)
        for segment, y, cut in zip(dataset.segments, measurements, cuts, strict=True)
        for start, end in _runs(~cut)
    )
    return replace(dataset, segments=segments, notes=(*dataset.notes, *notes))


def _signals(dataset: Dataset, y: list[Array]) -> Iterator[tuple[str, list[Array], bool]]:
    """Each signal's name, its samples by segment, and whether it is a measurement."""
    segments = dataset.segments
    for index, channel in enumerate(dataset.measurements):
        yield channel.name, [each[:, index] for each in y], True
    for index, channel in enumerate(dataset.commands):
        yield channel.name, [segment.u[:, index] for segment in segments], False
    setpoints = [segment.setpoint for segment in segments if segment.setpoint is not None]
    if len(setpoints) == len(segments):
        for index in range(setpoints[0].shape[1]):
            yield "the setpoint", [each[:, index] for each in setpoints], False


def _bad_samples(signals: list[Array], spikes: bool) -> list[np.ndarray]:
    """Which samples leap far outside the signal's range or, with `spikes`, off its own course."""
    whole = np.concatenate(signals)
    low, centre, high = np.quantile(whole, [0.05, 0.5, 0.95])
    # A signal that rests nearly all the time has no range to compare a pulse with.
    reach = _WILD * (high - low) or np.inf
    found = []
    for signal in signals:
        distance = np.pad(np.abs(signal - centre), 1)
        bad = distance[1:-1] > reach
        for start, end in _runs(bad):
            # The plant's own excursions build up and die away.
            bad[start:end] = max(distance[start], distance[end + 1]) < reach / 2
        found.append(bad)
    if not spikes or high == low:
        return found
    # Where a rounded signal rests, its local deviation is zero and every change would stand out.
    least = max(_LEAP * np.quantile(np.abs(np.diff(whole)), 0.98), (high - low) / 10)
    return [bad | _hampel(signal, least) for signal, bad in zip(signals, found, strict=True)]


def _command_leaps(commands: list[Array], measurements: list[Array]) -> list[np.ndarray]:
    """The rows of each segment in which a command leaps, if the commands may be feedback."""
    u, y = ([rows.T for rows in signals] for signals in (commands, measurements))
    changes = [np.abs(np.diff(each)) for each in u]
    # A reaction lasts longer than its spike, so a lower quantile must stand for the usual.
    usual = np.quantile(np.hstack(changes), 0.9, axis=1, keepdims=True)
    least = np.inf if is_stepped_probe(u, y) else _LEAP * usual
    return [1 + np.flatnonzero((each > least).any(axis=0)) for each in changes]


def _answered(y: Array, start: int, end: int) -> bool:
    """Whether a measurement leaps out of its earlier range after these rows, as after a pulse."""
    if start < _HAMPEL_REACH:
        return False
    after = y[start : 2 * end - start + 2 * _HAMPEL_REACH]
    return bool(np.any(np.ptp(after, axis=0) > _ANSWER * np.ptp(y[:start], axis=0)))


def _hampel(signal: Array, least: float) -> np.ndarray:
    """Hampel's identifier: |x − median| > k · MAD over a moving window, and over `least`.

    R. K. Pearson, "Outliers in process modeling and identification", IEEE TCST 10(1), 2002.
    """
    bad, window = np.zeros(len(signal), bool), np.arange(-_HAMPEL_REACH, _HAMPEL_REACH + 1)
    jumps = np.flatnonzero(np.abs(np.diff(signal)) > least)
    near = np.unique(jumps[:, None] + window)
    # At an end there is no telling a spike from a step.
    near = near[(near >= _HAMPEL_REACH) & (near < len(signal) - _HAMPEL_REACH)]
    around = signal[near[:, None] + window]
    deviations = np.abs(around - np.median(around, axis=1, keepdims=True))
    limit = np.maximum(_HAMPEL_LIMIT * np.median(deviations, axis=1), least)
    bad[near] = deviations[:, _HAMPEL_REACH] > limit
    return bad


def _runs(mask: np.ndarray) -> list[list[int]]:
    """The start and end of each run of true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()


def _rows(segment: Segment, start: int, end: int, dt: float) -> Segment:
    sampled = {name: rows for name, rows in vars(segment).items() if isinstance(rows, np.ndarray)}
    kept = {name: rows[start:end] for name, rows in sampled.items()}
    return replace(segment, start=segment.start + start * dt, **kept)  # type: ignore[arg-type]


def _listed(moments: list[float]) -> str:
    shown = ", ".join(f"{moment:.6g}" for moment in moments[:_MOST_LISTED])
    more = len(moments) - _MOST_LISTED
    return f"{shown} s" + (f" and {more} more" if more > 0 else "")
