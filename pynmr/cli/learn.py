"""pynmr learn"""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pynmr.api import learn_selection
from pynmr.cli.design_options import Remembering, attitude_gain, max_sensitivity, typed_command
from pynmr.cli.log_options import log_options
from pynmr.cli.terminal import print_json, print_learning, progress_line, say
from pynmr.controller.storage import CONTROLLER_FILE
from pynmr.core.errors import InputError
from pynmr.core.settings import Settings
from pynmr.core.verdict import Assessment, Refusal
from pynmr.logs.selection import Selection

_FILE = click.Path(dir_okay=False, path_type=Path)


def _numbers(kind: type, example: str) -> Callable[[Any, Any, str | None], list[Any] | None]:
    def parse(_context: Any, _option: Any, text: str | None) -> list[Any] | None:
        try:
            return None if text is None else [kind(word.strip()) for word in text.split(",")]
        except ValueError:
            raise click.BadParameter(f"give numbers and commas, such as {example}.") from None

    return parse


@click.command("learn", cls=Remembering)
@click.option("-o", "--output", required=True, type=_FILE, help="The controller file to write.")
@log_options
@click.option(
    "--bandwidth",
    type=float,
    metavar="HZ",
    help="The loop's crossover.  [default: what rejects disturbances best]",
)
@max_sensitivity
@attitude_gain
@click.option(
    "--no-integral", "integral", flag_value=False, default=True, help="No integral action."
)
@click.option("--order", type=int, metavar="N", help="How many states the plant has, delay aside.")
@click.option("--delay", type=float, metavar="SECONDS", help="The plant's dead time.")
@click.option(
    "--filter-poles",
    metavar="POLES",
    callback=_numbers(complex, "--filter-poles=-1,-2+3j,-2-3j"),
    help="In rad/s, as --filter-poles=-1,-2+3j,-2-3j. Their number is the order.",
)
@click.option(
    "-Q",
    "q",
    metavar="W",
    callback=_numbers(float, "1,10"),
    help="Weight on the measurements, in the log's units: a number or a diagonal, as 1,10.",
)
@click.option(
    "-R", "r", metavar="W", callback=_numbers(float, "1,10"), help="Weight on the commands."
)
@click.option(
    "--method",
    type=click.Choice(["projected", "paper"]),
    default="projected",
    show_default=True,
    help="How the Bellman operator is estimated. paper needs a nearly noise-free log.",
)
@click.option("--report", type=_FILE, help="Write an HTML page of the evidence, on a refusal too.")
@click.option("--json", "as_json", is_flag=True, help="Print the verdict as JSON in place of text.")
def command(
    logs: tuple[Path, ...],
    selection: Selection,
    output: Path,
    report: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Learn a controller from logs, or refuse with the reason (exit status 3).

    Name the signals with -u and -y, or a flight log's rate loop with --axis. Whatever else is
    not given is chosen from the data.

    \b
      pynmr learn flight.ulg --axis roll -o roll.json
      pynmr learn rig.csv -u voltage -y speed --limit -12 12 -o speed.json
    """
    _check_destinations(logs, output, report)
    try:
        with progress_line() as progress:
            controller = learn_selection(logs, selection, Settings(**settings), progress)
    except Refusal as refusal:
        _conclude(refusal.assessment, None, report, as_json)
        if output.is_file() and output.stat().st_size:
            say(f"Note: {output} is stale. It is from an earlier run and was left alone.", err=True)
        raise
    controller.save(output)
    _conclude(controller.assessment, output, report, as_json)


def _conclude(
    assessment: Assessment, output: Path | None, report: Path | None, as_json: bool
) -> None:
    if not as_json:
        print_learning(assessment, output)
        if output:
            say(f"Wrote {output}")
    if report:
        from pynmr.report import write_report

        with progress_line() as progress:
            progress("Drawing the report")
            write_report(assessment, report, command=typed_command(), controller_file=output)
    if as_json:
        print_json(assessment, output, report)
    elif report:
        say(f"Wrote {report}")


def _check_destinations(logs: tuple[Path, ...], output: Path, report: Path | None) -> None:
    """Find out before the long work whether its results can be written, and harm nothing."""
    taken = {os.path.realpath(path): "a log" for path in logs}
    for flag, path in (("-o", output), ("--report", report)):
        if path is None:
            continue
        if (place := os.path.realpath(path)) in taken:
            raise InputError(f"{flag} {path} would overwrite {taken[place]}. Choose another name.")
        taken[place] = "the controller"
    CONTROLLER_FILE.check(output)
    if report:
        from pynmr.report.page import REPORT_FILE

        REPORT_FILE.check(report)
