"""Learning, for callers with arrays or with logs."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from pynmr.controller.controller import Controller
from pynmr.core.dataset import Dataset
from pynmr.core.errors import InadequateData, InputError
from pynmr.core.evidence import Evidence
from pynmr.core.settings import Method, Settings
from pynmr.core.verdict import Assessment, refusal
from pynmr.logs.arrays import Arrays, Labels, dataset_from_arrays
from pynmr.logs.load import load_axes, load_dataset
from pynmr.logs.selection import Name, Selection, pairs
from pynmr.pipeline.identify import Progress
from pynmr.pipeline.learn import learn_dataset

if TYPE_CHECKING:
    from pynmr.pipeline.tuning import Tuning

_REPORT = "report.html"
CommandBetween = Literal["held", "smooth"]
_NOTHING_YET = Assessment(evidence=Evidence())


def learn(
    u: Arrays,
    y: Arrays,
    dt: float,
    *,
    setpoint: Arrays | None = None,
    schedule: Arrays | None = None,
    commands: Labels = None,
    measurements: Labels = None,
    axis: str | None = None,
    stack: str | None = None,
    rate: float | None = None,
    limits: ArrayLike | None = None,
    command_between: CommandBetween | None = None,
    order: int | None = None,
    delay: float | None = None,
    filter_poles: ArrayLike | None = None,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    bandwidth: float | None = None,
    integral: bool = True,
    max_sensitivity: float = 2.0,
    method: Method = "projected",
    attitude_gain: float | None = None,
    progress: Progress | None = None,
) -> Controller:
    """Learn the law u = −K̂_z z that minimises Σ yᵀQ y + uᵀR u from samples of u and y.

    Whatever is None is chosen from the data.

    Parameters
    ----------
    u, y
        Commands and measurements, indexed [sample] or [sample, channel]. Lists of such arrays
        are separate stretches. A row's y is measured at the moment when its u starts to act.
    dt
        The seconds from one row to the next.
    setpoint
        What the logged loop was told to follow, shaped as `y`.
    schedule
        A signal that the plant's gain follows, such as airspeed, indexed [sample].
    commands, measurements
        The channels' names.
    axis
        "roll", "pitch" or "yaw", if this is an aircraft's rate loop.
    stack
        With `axis`, the flight stack whose signs, units and range the signals follow.
    rate
        The firmware loop's rate in Hz, if it is not that of the rows.
    limits
        The actuator's range as (low, high): one pair for all commands, or one for each.
    command_between
        "held" from row to row, or points on a "smooth" signal or a faster loop.
    order
        How many states the plant has, delay aside.
    delay
        The plant's dead time in seconds.
    filter_poles
        The Kreisselmeier filter's poles in rad/s. Their number is the order.
    Q, R
        The weights in the signals' units: a number, a diagonal or a matrix each.
    bandwidth
        The loop's crossover in Hz, in place of weights.
    integral
        Whether a constant load must leave no error.
    max_sensitivity
        The largest peak sensitivity over the uncertainty. inf lifts the requirement.
    method
        "projected" estimates the filter's output map and iterates on that. "paper" is the
        model-free iteration, and needs a nearly noise-free log.
    attitude_gain
        The gain in 1/s of an attitude loop that will close around this rate loop.
    progress
        Called with the name of each stage.

    Raises
    ------
    Refusal
        If the data cannot support a safe controller. It carries the assessment.
    InputError
        For a bad argument.
    """
    settings = Settings(
        order,
        delay,
        filter_poles,
        Q,
        R,
        bandwidth,
        integral,
        max_sensitivity,
        method,
        attitude_gain,
    )
    try:
        dataset = dataset_from_arrays(
            u,
            y,
            dt,
            setpoint=setpoint,
            schedule=schedule,
            rate=rate,
            command_between=command_between,
            limits=limits,
            commands=commands,
            measurements=measurements,
            axis=axis,
            stack=stack,
        )
    except InadequateData as problem:
        raise refusal(problem, _NOTHING_YET) from None
    return learn_dataset(dataset, settings, progress)


def learn_log(
    logs: Any,
    *,
    command: Name | Sequence[Name] = (),
    measurement: Name | Sequence[Name] = (),
    setpoint: Name | Sequence[Name] = (),
    excitation: Name | Sequence[Name] = (),
    schedule: Name | None = None,
    axis: str | None = None,
    stack: str | None = None,
    windows: ArrayLike = (),
    keep: ArrayLike = (),
    flights: int | Sequence[int] = (),
    rate: float | None = None,
    limits: ArrayLike | None = None,
    command_between: CommandBetween | None = None,
    dt: float | None = None,
    time: Name | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    order: int | None = None,
    delay: float | None = None,
    filter_poles: ArrayLike | None = None,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    bandwidth: float | None = None,
    integral: bool = True,
    max_sensitivity: float = 2.0,
    method: Method = "projected",
    attitude_gain: float | None = None,
    progress: Progress | None = None,
) -> Controller:
    """As `learn`, from logs.

    Parameters
    ----------
    logs
        A path, a pandas or polars frame, a dict of columns, or a list of them.
    command, measurement, setpoint, schedule
        The signals, by name or by column from 1. All but `schedule` may be lists.
    excitation
        Known signals that were added to the commands, one for each.
    axis
        In a flight log, take this rate loop's signals, units and range.
    windows
        Use only these times, in seconds on the log's clock: (start, end) or a list of pairs.
    keep
        Take these times as flight, whatever would be left out of them.
    flights
        Use only these flights of the file, from 1.
    dt
        The period in seconds of a log without time.
    time, time_unit
        The time column and its unit ("s", "ms", "us", "ns", "min", "h" or "day"), where unclear.
    decimal
        "point" or "comma", where 1,234 could mean either.
    stack, rate, limits, command_between, order, delay, filter_poles, Q, R, bandwidth, integral,
    max_sensitivity, method, attitude_gain, progress
        As for `learn`.
    """
    selection = Selection(
        command=_several(command),
        measurement=_several(measurement),
        setpoint=_several(setpoint),
        excitation=_several(excitation),
        schedule=schedule,
        keep=pairs(keep, "keep"),
        axis=axis,
        stack=stack,
        windows=pairs(windows, "windows"),
        flights=_several(flights),
        dt=dt,
        rate=rate,
        command_between=command_between,
        limits=pairs(limits, "limits"),
        time=time,
        time_unit=time_unit,
        decimal=decimal,
    )
    settings = Settings(
        order,
        delay,
        filter_poles,
        Q,
        R,
        bandwidth,
        integral,
        max_sensitivity,
        method,
        attitude_gain,
    )
    return learn_selection(_several(logs), selection, settings, progress)


def learn_selection(
    logs: Sequence[Any], selection: Selection, settings: Settings, progress: Progress | None = None
) -> Controller:
    if progress:
        progress("Reading the log")
    try:
        dataset = load_dataset(logs, selection)
    except InadequateData as problem:
        raise refusal(problem, _NOTHING_YET) from None
    return learn_dataset(dataset, settings, progress)


def tune(
    logs: Any,
    output: str | os.PathLike[str] | None = None,
    *,
    firmware: str | None = None,
    rate: float | None = None,
    windows: ArrayLike = (),
    keep: ArrayLike = (),
    flights: int | Sequence[int] = (),
    max_sensitivity: float = 2.0,
    attitude_gain: float | None = None,
    progress: Progress | None = None,
) -> Tuning:
    """Tune roll, pitch and yaw from an ordinary flight: learned controllers and stock PID gains.

    Parameters
    ----------
    logs
        A flight log's path, or a list of them from one craft.
    output
        The folder for the controller files, their verified C, the parameter files and the report.
        With None, nothing is written.
    firmware
        Also write the adapter for "ardupilot", "px4", "betaflight" or "crazyflie".
    rate, windows, keep, flights, max_sensitivity, attitude_gain, progress
        As for `learn_log`.

    Returns
    -------
    Tuning
        An axis that is refused raises nothing: it has no controller, and its assessment says why.

    Raises
    ------
    InputError
        For a bad argument, an unreadable log, or a folder that cannot be written.
    """
    selection = Selection(
        windows=pairs(windows, "windows"),
        keep=pairs(keep, "keep"),
        flights=_several(flights),
        rate=rate,
    )
    settings = Settings(max_sensitivity=max_sensitivity, attitude_gain=attitude_gain)
    folder = None if output is None else Path(output)
    return tune_selection(_several(logs), selection, settings, folder, firmware, progress)


def tune_selection(
    logs: Sequence[Any],
    selection: Selection,
    settings: Settings,
    folder: Path | None,
    firmware: str | None,
    progress: Progress | None,
    command: Sequence[str] = (),
) -> Tuning:
    """`command` is what the user typed, for the report to show."""
    # Only here, so that `learn` loads neither a compiler's driver nor the report.
    from pynmr.pipeline.deliver import check_destination, deliver
    from pynmr.pipeline.tune import tune_axis
    from pynmr.pipeline.tuning import Tuning
    from pynmr.report import write_tuning_report
    from pynmr.report.document import REPORT_FILE

    if firmware and folder is None:
        raise InputError("A firmware's adapter is written to a folder. Give `output` too.")
    progress = progress or (lambda _: None)
    progress("Reading the log")
    datasets = load_axes(logs, selection)
    stack = next((each.stack for each in datasets.values() if isinstance(each, Dataset)), None)
    if folder:
        check_destination(folder, stack, firmware)
        REPORT_FILE.check(folder / _REPORT)
    axes = (tune_axis(axis, dataset, settings, progress) for axis, dataset in datasets.items())
    tuning = Tuning(tuple(axes), stack)
    if folder is None:
        return tuning
    tuning, report = deliver(tuning, folder, firmware, progress), folder / _REPORT
    tuning = replace(tuning, report=report, files=(*tuning.files, report))
    progress("Drawing the report")
    write_tuning_report(tuning, report, command=command)
    return tuning


def _several(one_or_more: Any) -> tuple[Any, ...]:
    return tuple(one_or_more) if isinstance(one_or_more, list | tuple) else (one_or_more,)
