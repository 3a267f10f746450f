"""Whether the commands excite the plant, and its response stands above the noise."""

from __future__ import annotations

from itertools import compress

import numpy as np

from pynmr.core.dataset import Dataset
from pynmr.core.errors import InadequateData
from pynmr.core.frequency_response import FEWEST_BANDS, INFORMATIVE_ERROR, FrequencyResponse
from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.signals.id_data import IdData
from pynmr.signals.screening import EXCITE

_SLOW_LOG = 10  # periods of the loop in a row; a loop's crossover is then near the log's Nyquist


def check_commands(data: IdData, dataset: Dataset) -> None:
    """Refuse commands that move together, or at only one or two frequencies."""
    sample = data.most_excited(30_000)
    increments = np.hstack([np.diff(run.u) for run in data.segments])
    if np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(increments + 1e-300)))[0] < 1e-4:
        raise InadequateData(
            "excitation",
            "The commands move together, so their effects cannot be told apart.",
            "Record a log in which each command is excited by a signal of its own.",
        )
    for index, channel in enumerate(dataset.commands):
        commands = [run.u[index : index + 1] for run in sample.segments]
        speed = np.sqrt(sum((np.diff(u) ** 2).sum() for u in commands) / sample.samples)
        basis = KreisselmeierFilter.from_poles([np.exp(-np.clip(speed, 1e-4, 2))] * 8)
        states = np.hstack([basis.without_transient(basis.run(u)[0]) for u in commands])
        directions = np.linalg.eigvalsh(states @ states.T)[::-1]
        if directions[4] < 1e-9 * directions[0]:
            raise InadequateData(
                "excitation",
                f"{channel.name} holds only one or two frequencies, which show nothing of the "
                "plant at any other.",
                EXCITE,
            )


def check_response(measured: FrequencyResponse, dataset: Dataset) -> None:
    """Refuse a log that shows the plant at too few frequencies."""
    hz = measured.hz[measured.informative]
    if measured.sufficient:
        _check_reach(measured, dataset)
        return
    commands = ", ".join(channel.name for channel in dataset.commands)
    measurements = ", ".join(channel.name for channel in dataset.measurements)
    remedy = EXCITE
    if measured.feedback and dataset.dt > _SLOW_LOG * dataset.loop_dt:
        raise InadequateData(
            "rate",
            f"At {1 / dataset.dt:.3g} Hz the log is too slow to tell the plant from the "
            f"{1 / dataset.loop_dt:.4g} Hz loop round it, or that loop was not excited.",
            f"{dataset.logging_advice or 'Log the signals at the rate of the loop.'} {EXCITE}",
        )
    if len(hz) >= FEWEST_BANDS:
        cause = "the log is too short or too weakly excited"
        if measured.feedback:
            cause = "the log is closed loop, and too little of the command comes from outside it"
        reason = f"The response stands above the noise only from {hz[0]:.3g} to {hz[-1]:.3g} Hz: "
        reason += f"{cause}."
    elif measured.feedback and measured.instrument == "command":
        reason = (
            f"{commands} could be only feedback from {measurements}, logged some rows late: it is "
            "coloured noise, and the response is as flat as a controller's inverse."
        )
        remedy = f"If {commands} is a probe in open loop, name it with --excitation too. {EXCITE}"
    elif measured.feedback:
        reason = (
            f"{commands} is only feedback from {measurements}, for all that the log shows: with no "
            "excitation from outside the loop, it holds the controller and not the plant."
        )
    else:
        shown = _clear_bands(measured).max(axis=0) >= FEWEST_BANDS
        silent = ", ".join(each.name for each in compress(dataset.commands, ~shown))
        reason = f"{measurements} shows no response to {silent or commands} above the noise."
        remedy = f"Check that these are the right signals. {EXCITE}"
    raise InadequateData("excitation", reason, remedy)


def _clear_bands(measured: FrequencyResponse) -> np.ndarray:
    """In how many bands each response stands well above its error, as [output, input]."""
    return np.sum(np.abs(measured.response) > measured.error / INFORMATIVE_ERROR, axis=0)


def _check_reach(measured: FrequencyResponse, dataset: Dataset) -> None:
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
