"""`pynmr inspect`: whether a controller can be learned from a log, and what a file holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import click

from pynmr.cli import tune
from pynmr.cli.contents import paragraph, print_controller, print_logs
from pynmr.cli.log_options import flags, log_options
from pynmr.cli.terminal import progress_line, say
from pynmr.controller.controller import Controller
from pynmr.controller.storage import CONTROLLER_FILE
from pynmr.core.dataset import AXES, Dataset
from pynmr.core.errors import InadequateData, InputError
from pynmr.core.verdict import Refusal
from pynmr.logs import spans
from pynmr.logs.assemble import File, assemble
from pynmr.logs.load import read_sources
from pynmr.logs.selection import Selection
from pynmr.logs.survey import best_windows, guess_roles
from pynmr.pipeline.learn import learn_dataset
from pynmr.report.wording import command_line, listed

_WORTH_A_RETRY = 0.8  # the largest share of a refused log that its lively part may be


@dataclass(frozen=True)
class _Trial:
    """What came of learning from a selection."""

    selection: Selection
    verdict: str
    supported: bool | None  # None if the log must be explained first
    dataset: Dataset | None = None


@click.command("inspect")
@log_options
@click.option("--all-signals", is_flag=True, help="List every field of every topic.")
def command(logs: tuple[Path, ...], selection: Selection, all_signals: bool) -> None:
    """Say whether a log supports a controller, and what it holds. Or show a controller file.

    Tries each axis of a flight log, or the signals named as for `learn`, and prints the command
    to run next. Then come the log's signals, rates, gaps and flights. Writes nothing.

    \b
      pynmr inspect flight.ulg
      pynmr inspect roll.json
    """
    if any(map(_is_controller, logs)):
        _show_controllers(logs, selection)
        return
    files = read_sources(logs, selection)
    recordings = [log for _, each in files for log in each]
    first, caveat = recordings[0], ""
    if selection.command or selection.measurement or (selection.axis and first.stack):
        trials = [_try(files, selection, chosen=True)]
    elif first.stack:
        trials = [_try(files, replace(selection, axis=axis)) for axis in AXES]
    elif guess := guess_roles(first, selection):
        trials, caveat = [_try(files, guess)], " The signals are a guess: -u and -y choose others."
    else:
        trials = []
    say(_headline(trials) + caveat, bold=True)
    for trial in trials:
        axis = trial.selection.axis
        paragraph(f"{axis}: {trial.verdict}" if axis else trial.verdict)
    for words in _next_commands(logs, selection, trials):
        say(f"Next: {command_line(words)}")
    click.echo()
    _print_used([trial.dataset for trial in trials if trial.dataset])
    print_logs(recordings, all_signals)


def _is_controller(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            head = stream.read(CONTROLLER_FILE.within if b"{" in stream.peek()[:16] else 0)
    except OSError:  # reading it as a log says why
        return False
    return CONTROLLER_FILE.mark in head.replace(b"\0", b"")


def _show_controllers(paths: Sequence[Path], selection: Selection) -> None:
    if flags(selection):
        raise click.UsageError(f"{flags(selection)[0]} goes with a log, not a controller file.")
    if not all(map(_is_controller, paths)):
        other = next(path for path in paths if not _is_controller(path))
        raise click.UsageError(f"{other} is not a controller file. Inspect it by itself.")
    for index, (path, controller) in enumerate([(path, Controller.load(path)) for path in paths]):
        if index:
            click.echo()
        print_controller(path, controller)


def _try(files: Sequence[File], selection: Selection, chosen: bool = False) -> _Trial:
    """Only a selection that the user has `chosen` can be a usage error."""
    try:
        whole = _learn(files, selection)
    except InputError as error:
        if chosen:
            raise
        return _Trial(selection, str(error), None)
    dataset = whole.dataset
    if whole.supported or not dataset or selection.windows or len(dataset.overview) != 1:
        return whole
    # A part is offered only where it succeeds and the whole does not.
    lively = best_windows(dataset)
    if not 0 < spans.duration(lively) < _WORTH_A_RETRY * dataset.samples * dataset.dt:
        return whole
    part = _learn(files, replace(selection, windows=tuple(map(tuple, lively.round(3).tolist()))))
    verdict = f"Only {spans.describe(lively)} will do, as the whole is refused. {part.verdict}"
    return replace(part, verdict=verdict) if part.supported else whole


def _learn(files: Sequence[File], selection: Selection) -> _Trial:
    dataset, prefix = None, f"{selection.axis}: " if selection.axis else ""
    try:
        dataset = assemble(files, selection)
        with progress_line() as progress:
            controller = learn_dataset(dataset, progress=lambda stage: progress(prefix + stage))
    except (InadequateData, Refusal) as refusal:
        return _Trial(selection, f"Cannot support learning: {refusal}", False, dataset)
    assessment = controller.assessment
    band = ": informative from {:.3g} to {:.3g} Hz".format(*assessment.band_hz or (0, 0))
    warnings = [finding.text for finding in assessment.findings if finding.status == "warning"]
    verdict = " ".join([f"Supports learning{band if assessment.band_hz else ''}.", *warnings])
    return _Trial(selection, verdict, True, dataset)


def _headline(trials: Sequence[_Trial]) -> str:
    if not trials:
        return "No verdict yet: name the command with -u and the measurement with -y."
    if all(trial.supported is None for trial in trials):
        return "No verdict yet."
    good = [trial.selection.axis or "" for trial in trials if trial.supported]
    if not good:
        return "No controller can be learned from this log."
    return f"A controller can be learned from this log{f' for {listed(good)}' * all(good)}."


def _next_commands(
    logs: Sequence[Path], given: Selection, trials: Sequence[_Trial]
) -> list[list[str]]:
    paths = [f"./{path}" if str(path).startswith("-") else str(path) for path in logs]
    good = [trial.selection for trial in trials if trial.supported]
    if not trials:
        good = [replace(given, command=("COMMAND",), measurement=("MEASUREMENT",))]
    commands, of_tune = [], {option.name for option in tune.command.params}
    # `tune` takes all axes at once, but only from the same stretches, and with fewer flags.
    if len(trials) > 1 and all(name in of_tune for name in _stated(given)):
        apart = [each for each in good if each.windows != given.windows]
        if len(apart) < len(good):
            commands.append(["pynmr", "tune", *paths, *flags(given), "-o", "tuned"])
        good = apart
    for each in good:
        output = f"{each.axis or 'controller'}.json"
        commands.append(["pynmr", "learn", *paths, *flags(each), "-o", output])
    return commands


def _stated(selection: Selection) -> list[str]:
    return [name for name, value in vars(selection).items() if value != getattr(Selection(), name)]


def _print_used(datasets: Sequence[Dataset]) -> None:
    if datasets:
        say("Used")
    for dataset in datasets:
        signals = (dataset.commands, dataset.measurements)
        roles = " to ".join(", ".join(channel.name for channel in role) for role in signals)
        paragraph(f"From {roles}: {dataset.samples * dataset.dt:.4g} s at {1 / dataset.dt:.4g} Hz")
    for note in dict.fromkeys(note for dataset in datasets for note in dataset.notes):
        paragraph(note)
