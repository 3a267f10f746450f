"""Learning, for callers with arrays or with logs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from pynmr.controller.controller import Controller
from pynmr.core.errors import InadequateData
from pynmr.core.evidence import Evidence
from pynmr.core.settings import Method, Settings
from pynmr.core.verdict import Assessment, refusal
from pynmr.logs.arrays import Arrays, Labels, dataset_from_arrays
from pynmr.logs.load import load_dataset
from pynmr.logs.selection import Name, Selection, pairs
from pynmr.pipeline.identify import Progress
from pynmr.pipeline.learn import learn_dataset

CommandBetween = Literal["held", "smooth"]
_NOTHING_YET = Assessment(evidence=Evidence())


def learn(
    u: Arrays,
    y: Arrays,
    dt: float,
    *,
    setpoint: Arrays | None = None,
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
    progress: Progress | None = None,
) -> Controller:
    """Learn the law u = −K̂_z z that minimises Σ yᵀQ y + uᵀR u from samples of u and y.

    `u`, `y` and `setpoint` are indexed [sample] or [sample, channel], `dt` seconds apart. Lists
    of such arrays are separate stretches. A row's y is measured at the moment when its u starts
    to act. `commands` and `measurements` name the channels. The other arguments are the flags
    of `pynmr learn`, and whatever is None is chosen from the data. `progress` is called with
    the name of each stage.

    Raises Refusal, which carries the assessment, if the data cannot support a safe controller,
    and InputError for a bad argument.
    """
    settings = Settings(
        order, delay, filter_poles, Q, R, bandwidth, integral, max_sensitivity, method
    )
    try:
        dataset = dataset_from_arrays(
            u,
            y,
            dt,
            setpoint=setpoint,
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
    axis: str | None = None,
    stack: str | None = None,
    windows: ArrayLike = (),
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
    progress: Progress | None = None,
) -> Controller:
    """As `learn`, from a log's path, a pandas frame, or a list of them.

    The arguments are the flags of `pynmr learn`. `windows` and `limits` are one pair or a list
    of pairs.
    """
    selection = Selection(
        command=_several(command),
        measurement=_several(measurement),
        setpoint=_several(setpoint),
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
        order, delay, filter_poles, Q, R, bandwidth, integral, max_sensitivity, method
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


def _several(one_or_more: Any) -> tuple[Any, ...]:
    return tuple(one_or_more) if isinstance(one_or_more, list | tuple) else (one_or_more,)
