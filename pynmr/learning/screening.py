"""Early checks that a log can show the plant at all, each with what to record instead."""

from __future__ import annotations

import numpy as np

from pynmr.dataset import Dataset
from pynmr.errors import InadequateData
from pynmr.learning.kreisselmeier import KreisselmeierFilter
from pynmr.learning.measured import MeasuredResponse
from pynmr.learning.record import Record
from pynmr.learning.spectrum import power, transform

SHORTEST_RUN = 40  # samples
_SLOWEST_RATE_LOOP_LOG = 30.0  # Hz; a multirotor's rate loop crosses over at 3 to 15 Hz

EXCITE = (
    "Record a log with a frequency sweep, a random binary signal or many quick steps, "
    "added to the setpoint or the command, as large as is safe."
)
_REST_FIRST = "A step test needs time at rest before its first step, and steps both ways."


def check_signals(dataset: Dataset) -> None:
    """Refuse a log that is too slow or too short, or in which a signal never moves."""
    if dataset.axis and dataset.hold < dataset.dt and 1 / dataset.dt < _SLOWEST_RATE_LOOP_LOG:
        raise InadequateData(
            "rate",
            f"The log is too slow: {1 / dataset.dt:.3g} Hz cannot show a "
            f"{1 / dataset.loop_dt:.4g} Hz rate loop.",
            dataset.logging_advice or "Log the command and the measurement at 100 Hz or more.",
        )
    segments = [segment for segment in dataset.segments if len(segment.u) > SHORTEST_RUN]
    samples = sum(len(segment.u) for segment in segments)
    needed = 50 * (len(dataset.commands) + len(dataset.measurements))
    if samples < needed:
        raise InadequateData(
            "length",
            f"The log is too short: {samples} samples lie in stretches of more than "
            f"{SHORTEST_RUN} without a gap, and at least {needed} are needed.",
            "Record for longer: a few thousand samples serve most plants.",
        )
    for channels, signals, remedy in (
        (dataset.commands, [segment.u for segment in segments], f"{EXCITE} {_REST_FIRST}"),
        (
            dataset.measurements,
            [segment.y for segment in segments],
            "Check the signal's name and the sensor, and record again.",
        ),
    ):
        moved = np.max([np.ptp(signal, axis=0) for signal in signals], axis=0)
        size = np.max([np.abs(signal).max(axis=0) for signal in signals], axis=0)
        for channel, still in zip(channels, moved <= 1e-12 * size, strict=True):
            if still:
                reason = f"{channel.name} is constant over the usable part of the log."
                raise InadequateData("excitation", reason, remedy)


def check_clipping(dataset: Dataset) -> None:
    """Refuse a sensor that keeps running into the end of its range."""
    y = np.concatenate([segment.y for segment in dataset.segments])
    for channel, signal in zip(dataset.measurements, y.T, strict=True):
        pinned = (signal == signal.max()) | (signal == signal.min())
        changes = np.abs(np.diff(signal))
        entries = changes[np.flatnonzero(~pinned[:-2] & pinned[1:-1] & pinned[2:])]
        # A signal that settles, or is only coarsely rounded, arrives by its smallest step.
        abrupt = len(entries) >= 5 and np.median(entries) > 3 * changes[changes > 0].min()
        if abrupt and 0.02 < pinned.mean() < 0.9 and np.median(entries) > 1e-3 * signal.std():
            raise InadequateData(
                "clipping",
                f"{channel.name} is at the end of its range in {pinned.mean():.0%} of the log.",
                "Record with less excitation or a wider sensor range, or avoid it with --window.",
            )


def check_commands(record: Record, dataset: Dataset) -> None:
    """Refuse commands that move together, at one or two frequencies, or only at the log's ends."""
    sample = record.liveliest(30_000)
    increments = np.hstack([np.diff(run.u) for run in record.runs])
    if np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(increments + 1e-300)))[0] < 1e-4:
        raise InadequateData(
            "excitation",
            "The commands move together, so their effects cannot be told apart.",
            "Record a log in which each command is excited by a signal of its own.",
        )
    for index, channel in enumerate(dataset.commands):
        commands = [run.u[index : index + 1] for run in record.runs]
        inside = 2 * sum(power(transform(u)).sum() for u in commands)
        if inside < 0.02 * (increments[index] ** 2).sum():
            raise InadequateData(
                "excitation",
                f"{channel.name} changes only at the very start or end of the log, where its "
                "effect cannot be told from the plant's initial state or a drift.",
                _REST_FIRST,
            )
        commands = [run.u[index : index + 1] for run in sample.runs]
        speed = np.sqrt(sum((np.diff(u) ** 2).sum() for u in commands) / sample.samples)
        memory = KreisselmeierFilter.from_poles([np.exp(-np.clip(speed, 1e-4, 2))] * 8)
        states = np.hstack([memory.without_transient(memory.run(u)[0]) for u in commands])
        directions = np.linalg.eigvalsh(states @ states.T)[::-1]
        if directions[4] < 1e-9 * directions[0]:
            raise InadequateData(
                "excitation",
                f"{channel.name} holds only one or two frequencies, which show nothing of the "
                "plant at any other.",
                EXCITE,
            )


def check_response(measured: MeasuredResponse, dataset: Dataset) -> None:
    """Refuse a log that shows the plant at too few frequencies."""
    hz = measured.hz[measured.informative]
    if measured.sufficient:
        _check_reach(measured, dataset)
        return
    commands = ", ".join(channel.name for channel in dataset.commands)
    measurements = ", ".join(channel.name for channel in dataset.measurements)
    if measured.feedback and len(hz) < 2:
        reason = (
            f"{commands} is only feedback from {measurements}: with no excitation from outside "
            "the loop, the log shows the controller and not the plant."
        )
    elif len(hz) < 2:
        silent = [
            c.name
            for c, n in zip(dataset.commands, _clear_bands(measured).max(0), strict=True)
            if n < 4
        ]
        raise InadequateData(
            "excitation",
            f"{measurements} shows no response to {', '.join(silent) or commands} above the noise.",
            f"Check that these are the right signals. {EXCITE}",
        )
    else:
        cause = "the log is too short or too weakly excited"
        if measured.feedback:
            cause = "the log is closed loop, and too little of the command comes from outside it"
        reason = (
            f"The plant's response stands above the noise at only {len(hz)} frequencies, from "
            f"{hz[0]:.3g} to {hz[-1]:.3g} Hz: {cause}."
        )
    raise InadequateData("excitation", reason, EXCITE)


def _clear_bands(measured: MeasuredResponse) -> np.ndarray:
    """In how many bands each response stands well above its error, as [output, input]."""
    return np.sum(np.abs(measured.response) > 3.5 * measured.error, axis=0)


def _check_reach(measured: MeasuredResponse, dataset: Dataset) -> None:
    """Refuse a measurement that no command moves, and a loop too slow for all that is known."""
    for channel, bands in zip(
        dataset.measurements, _clear_bands(measured).max(axis=1), strict=True
    ):
        if bands < 2:
            raise InadequateData(
                "excitation",
                f"{channel.name} shows no response to any command above the noise.",
                "Check that it is the right signal, or leave it out.",
            )
    low, rate = measured.band_hz[0], 1 / dataset.loop_dt
    if rate < 5 * low:
        raise InadequateData(
            "rate",
            f"A loop at {rate:.3g} Hz is too slow for this log, which shows the plant only from "
            f"{low:.3g} Hz up.",
            "Check that --rate is in Hz, or record a longer log with slower excitation.",
        )
