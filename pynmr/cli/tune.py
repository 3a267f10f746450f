"""pynmr tune"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from pynmr.api import tune_selection
from pynmr.cli.design_options import Remembering, attitude_gain, max_sensitivity, typed_command
from pynmr.cli.log_options import flight_options
from pynmr.cli.terminal import print_tuning, print_tuning_json, progress_line, say
from pynmr.core.settings import Settings
from pynmr.firmware.known import FIRMWARES
from pynmr.logs.selection import Selection
from pynmr.pipeline.deliver import controller_path


@click.command("tune", cls=Remembering)
@click.option("-o", "--output", metavar="DIR", required=True, type=Path, help="Where to write.")
@click.option(
    "--firmware", type=click.Choice(list(FIRMWARES)), help="Also write this firmware's adapter."
)
@flight_options
@max_sensitivity
@attitude_gain
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON in place of text.")
def command(
    logs: tuple[Path, ...],
    selection: Selection,
    output: Path,
    firmware: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Tune roll, pitch and yaw from the log of an ordinary flight.

    Writes the best gains for the firmware's own PID, a learned controller for each axis with its
    verified C, and report.html. An axis that is refused keeps its PID. The exit status is 3 only
    if all three are.

    \b
      pynmr tune flight.ulg -o tuned
      pynmr tune flight.bin --firmware ardupilot -o tuned
    """
    with progress_line() as progress:
        tuning = tune_selection(
            logs, selection, Settings(**settings), output, firmware, progress, typed_command()
        )
    (print_tuning_json if as_json else print_tuning)(tuning)
    for each in tuning.axes:
        if not each.controller and (path := controller_path(output, each.axis)).is_file():
            say(f"Note: {path} is stale. It is from an earlier run and was left alone.", err=True)
    if tuning.unverified:
        say(f"Warning: the C is not verified. {tuning.unverified}", err=True)
    failures = [str(each) for each in tuning.verifications if not each.passed]
    for line in "\n".join(failures).splitlines():
        say(line, err=True)
    if not tuning.controllers:
        say("Refused: no axis can be learned from this log.", err=True)
    click.get_current_context().exit(3 if not tuning.controllers else 1 if failures else 0)
