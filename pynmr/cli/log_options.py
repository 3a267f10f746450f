"""The arguments and flags that say what to take from a log."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from pynmr.core.dataset import AXES
from pynmr.logs.selection import COMMAND_BETWEEN, DECIMAL_MARKS, STACKS, TIME_UNITS, Selection

_names = functools.partial(click.option, multiple=True, metavar="NAME")
_pairs = functools.partial(click.option, multiple=True, nargs=2, type=float)


def _one_axis(_context: Any, _option: Any, axes: tuple[str, ...]) -> str | None:
    if len(set(axes)) > 1:
        raise click.BadParameter("give one axis. `pynmr tune` learns all three.")
    return axes[0] if axes else None


_LOGS = click.argument(
    "logs", nargs=-1, required=True, metavar="LOG...", type=click.Path(path_type=Path)
)
_FLIGHT_OPTIONS = (
    _pairs(
        "--window",
        "windows",
        metavar="START END",
        help="Use only this time, in seconds on the log's clock. Repeatable.",
    ),
    _pairs(
        "--keep",
        metavar="START END",
        help="Take this time as flight, whatever would be left out of it. Repeatable.",
    ),
    click.option(
        "--flight",
        "flights",
        multiple=True,
        type=int,
        metavar="N",
        help="Use only this flight of the file, from 1. Repeatable.",
    ),
    click.option(
        "--rate",
        type=float,
        metavar="HZ",
        help="The firmware loop's rate.  [default: a flight log's setting, or the rows' rate]",
    ),
)
_OPTIONS = (
    _names("-u", "--command", help="A command: its name, or its column from 1. Repeatable."),
    _names("-y", "--measurement", help="A measurement. Repeatable."),
    _names("--setpoint", help="The setpoint that the logged loop followed, one per measurement."),
    _names(
        "--excitation",
        help="A known signal that was added to the command, one per command. In an open loop, "
        "the command itself.",
    ),
    click.option(
        "--schedule",
        metavar="NAME",
        help="A signal that the plant's gain follows, such as airspeed.  "
        "[default: a multirotor's throttle]",
    ),
    click.option(
        "--axis",
        type=click.Choice(AXES),
        multiple=True,
        callback=_one_axis,
        help="In a flight log, take this rate loop's signals, units and range.",
    ),
    click.option(
        "--stack",
        type=click.Choice(STACKS),
        help="With --axis: the table follows this flight stack's signs, units and range.",
    ),
    *_FLIGHT_OPTIONS,
    _pairs(
        "--limit",
        "limits",
        metavar="LOW HIGH",
        help="The actuator's range: once for all commands, or once for each.",
    ),
    click.option(
        "--command-between",
        type=click.Choice(COMMAND_BETWEEN),
        help="Whether the command was held from row to row (a table's default), or the rows are "
        "points on a smooth signal or a faster loop.",
    ),
    click.option("--dt", type=float, metavar="SECONDS", help="The period of a log without time."),
    click.option("--time", metavar="NAME", help="The time column, where that is unclear."),
    click.option("--time-unit", type=click.Choice(TIME_UNITS), help="The time column's unit."),
    click.option(
        "--decimal",
        type=click.Choice(DECIMAL_MARKS),
        help="The decimal mark, where 1,234 could mean either.",
    ),
)


def _selecting(options: tuple[Any, ...], function: Callable[..., Any]) -> Callable[..., Any]:
    """Add LOG... and these flags to a command, which receives `logs` and `selection`."""

    @functools.wraps(function)
    def with_selection(*args: Any, **values: Any) -> Any:
        names = values.keys() & {field.name for field in fields(Selection)}
        selection = Selection(**{name: values.pop(name) for name in names})
        return function(*args, selection=selection, **values)

    for option in reversed((_LOGS, *options)):
        with_selection = option(with_selection)
    return with_selection


log_options = functools.partial(_selecting, _OPTIONS)
flight_options = functools.partial(_selecting, _FLIGHT_OPTIONS)


def flags(selection: Selection) -> list[str]:
    """The command-line words that give `selection`."""
    spelled = {"command": "-u", "measurement": "-y", "axis": "--axis"}
    words = []
    for field in fields(selection):
        flag = spelled.get(field.name, "--" + field.name.removesuffix("s").replace("_", "-"))
        given = getattr(selection, field.name)
        for value in given if isinstance(given, tuple) else [given] * (given is not None):
            items = value if isinstance(value, tuple) else (value,)
            words += [flag, *(f"{x:.15g}" if isinstance(x, float) else str(x) for x in items)]
    return words
