"""Early checks that a log can show the plant at all, each with what to record instead."""

from __future__ import annotations

import numpy as np

from pynmr.core.dataset import SLOWEST_RATE_LOOP_LOG, Dataset
from pynmr.core.errors import InadequateData

SHORTEST_RUN = 40  # samples

EXCITE = (
    "Record a log with a frequency sweep, a random binary signal or many quick steps, "
    "added to the setpoint or the command, as large as is safe."
)
REST_FIRST = "A step test must include at least one row from before its step."


def check_signals(dataset: Dataset) -> None:
    """Refuse a log that is too slow or too short, or in which a signal never moves."""
    if dataset.axis and dataset.hold < dataset.dt and 1 / dataset.dt < SLOWEST_RATE_LOOP_LOG:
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
        (dataset.commands, [segment.u for segment in segments], f"{EXCITE} {REST_FIRST}"),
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
