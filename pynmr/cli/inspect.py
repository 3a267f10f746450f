"""`pynmr inspect`: what a log holds, and whether a controller can be learned from it."""

from __future__ import annotations

import shlex
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click

from pynmr.cli.log_options import flags, log_options
from pynmr.cli.terminal import progress_line, say
from pynmr.core.dataset import AXES, Dataset
from pynmr.core.errors import InadequateData, InputError
from pynmr.core.verdict import Refusal
from pynmr.logs import spans
from pynmr.logs.assemble import File, assemble
from pynmr.logs.load import read_sources
from pynmr.logs.log import Log
from pynmr.logs.selection import Selection
from pynmr.logs.survey import Clock, best_windows, clocks, guess_roles
from pynmr.logs.usable import flights
from pynmr.pipeline.learn import learn_dataset

_WIDTH = 100


@click.command("inspect")
@log_options
@click.option("--all-signals", is_flag=True, help="List every field of every topic.")
def command(logs: tuple[Path, ...], selection: Selection, all_signals: bool) -> None:
    """Show a log's signals, rates, gaps and flights, and try learning from it.

    Tries each axis of a flight log, or the signals named as for `learn`, and prints the `learn`
    command for those that work. Writes nothing.
    """
    files = read_sources(logs, selection)
    recordings = [log for _, each in files for log in each]
    listed: list[str] = []
    for log in recordings:
        names = [signal.name for signal in log.signals]
        _describe(log, all_signals, repeated=names == listed and log.flight is not None)
        listed = names
    first = recordings[0]
    if selection.command or selection.measurement or (selection.axis and first.stack):
        _try(selection.axis or "Selected signals", logs, files, selection, strict=True)
    elif first.stack:
        for axis in AXES:
            _try(axis, logs, files, replace(selection, axis=axis))
    elif guess := guess_roles(first, selection):
        roles = f"{', '.join(map(str, guess.command))} to {', '.join(map(str, guess.measurement))}"
        _try(f"From {roles} (a guess: -u and -y choose others)", logs, files, guess)
    else:
        click.echo("\nName the command with -u and the measurement with -y to get a verdict. Then:")
        _suggest(logs, replace(selection, command=("COMMAND",), measurement=("MEASUREMENT",)))


def _paragraph(text: str, indent: str = "  ") -> None:
    wrapper = textwrap.TextWrapper(_WIDTH, indent, indent + "  ", break_on_hyphens=False)
    for line in wrapper.wrap(text):
        say(line)


def _describe(log: Log, all_signals: bool, repeated: bool) -> None:
    say(f"{log.label}: {log.kind}")
    groups = clocks(log)
    for clock in groups:
        prefix, names = _names(clock, numbered=len(groups) == 1 and not log.stack)
        text = f"{prefix}{_timing(clock, brief=len(groups) > 1)}"
        if repeated:
            _paragraph(text)
        elif all_signals or len(groups) == 1:
            _paragraph(f"{text}: {names}")
        else:
            say("  " + textwrap.shorten(f"{text}: {names}", _WIDTH - 2, placeholder=" ..."))
    extent = spans.union(*(clock.extent for clock in groups))
    if len(groups) > 1:
        hint = "" if all_signals else " --all-signals lists every signal."
        _paragraph(f"Covers {spans.describe(extent) or 'no stated time'}.{hint}")
    faults = dict.fromkeys(signal.fault for signal in log.signals if signal.fault)
    for note in (*log.notes, *list(faults)[:3]):
        _paragraph(note)
    if log.stack:
        airborne = flights(log).clip(extent[0, 0], extent[-1, 1]) if len(extent) else spans.NEVER
        for number, span in enumerate(airborne, 1):
            label = "Airborne" if log.flight else f"Flight {number}"
            _paragraph(f"{label}: {spans.describe(span[None])}")
        if not len(airborne):
            _paragraph("No flight.")


def _names(clock: Clock, numbered: bool) -> tuple[str, str]:
    """The topic that the signals share, if any, and the rest of their names."""
    topic = clock.signals[0].name.partition(".")[0] + "."
    shared = not numbered and all(signal.name.startswith(topic) for signal in clock.signals)
    names = (
        f"{number}: " * numbered
        + signal.name.removeprefix(topic * shared)
        + f" ({signal.unit})" * bool(signal.unit)
        for number, signal in enumerate(clock.signals, 1)
    )
    return f"{topic}* " * shared, ", ".join(names)


def _timing(clock: Clock, brief: bool) -> str:
    count = len(clock.signals[0].values)
    samples = f"{count:,} sample{'s' * (count != 1)}"
    if not len(clock.extent):
        return samples
    gaps = f"{len(clock.gaps) or 'no'} gap{'s' * (len(clock.gaps) != 1)}"
    rate = f"{1 / clock.period:.4g} Hz"
    if brief:
        return f"{rate}, {gaps}" if len(clock.gaps) else rate
    where = f" ({spans.describe(clock.gaps)})" if len(clock.gaps) else ""
    return f"{samples} at {rate}, {spans.describe(clock.extent)}, {gaps}{where}. Signals"


def _try(
    title: str,
    logs: Sequence[Path],
    files: Sequence[File],
    selection: Selection,
    strict: bool = False,
) -> None:
    """Print the verdict of learning. Only a choice that the user made can be a usage error."""
    click.echo()
    say(title, bold=True)
    try:
        dataset = assemble(files, selection)
    except InadequateData as refusal:
        _paragraph(f"Cannot support learning: {refusal}")
        return
    except InputError as error:
        if strict:
            raise
        _paragraph(f"No verdict yet: {error}")
        return
    signals = (dataset.commands, dataset.measurements)
    roles = " to ".join(", ".join(channel.name for channel in role) for role in signals)
    _paragraph(
        f"From {roles}: {dataset.samples * dataset.dt:.1f} s usable at {1 / dataset.dt:.4g} Hz"
    )
    for note in dataset.notes:
        _paragraph(note)
    windows = best_windows(dataset)
    _paragraph(f"Best windows: {spans.describe(windows) or 'none, as nothing moves'}")
    supported, verdict = _verdict(dataset)
    partial = 0 < spans.duration(windows) < 0.8 * dataset.samples * dataset.dt
    if not supported and partial and not selection.windows and len(dataset.overview) == 1:
        narrowed = replace(selection, windows=tuple(map(tuple, windows.round(3).tolist())))
        supported, second = _verdict(assemble(files, narrowed))
        if supported:
            selection, verdict = narrowed, f"{second} Only the best windows do."
    _paragraph(verdict)
    if supported:
        _suggest(logs, selection)


def _verdict(dataset: Dataset) -> tuple[bool, str]:
    try:
        with progress_line() as progress:
            assessment = learn_dataset(dataset, progress=progress).assessment
    except Refusal as refusal:
        return False, f"Cannot support learning: {refusal}"
    band = ": informative from {:.3g} to {:.3g} Hz".format(*assessment.band_hz or (0, 0))
    warnings = [finding.text for finding in assessment.findings if finding.status == "warning"]
    return True, " ".join([f"Supports learning{band if assessment.band_hz else ''}.", *warnings])


def _suggest(logs: Sequence[Path], selection: Selection) -> None:
    paths = [f"./{path}" if str(path).startswith("-") else str(path) for path in logs]
    output = f"{selection.axis or 'controller'}.json"
    say("  " + shlex.join(["pynmr", "learn", *paths, *flags(selection), "-o", output]))
