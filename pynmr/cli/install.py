"""`pynmr install`."""

from pathlib import Path

import click

from pynmr.cli.terminal import say
from pynmr.firmware.install import install, uninstall


@click.command("install")
@click.argument("folders", metavar="DIR CHECKOUT", nargs=-1, required=True, type=Path)
@click.option("--undo", is_flag=True, help="Take the adapter out again. DIR may be left out.")
def command(folders: tuple[Path, ...], undo: bool) -> None:
    """Put the adapter in DIR into the firmware's sources at CHECKOUT.

    DIR is a folder that `pynmr tune` or `pynmr generate` wrote with --firmware. An adapter that
    is already there is replaced. If the sources are not as expected, nothing is changed.

    \b
    Examples:
      pynmr install out ~/ardupilot
      pynmr install --undo ~/ardupilot
    """
    if len(folders) != 2 and not (undo and len(folders) == 1):
        raise click.UsageError("Give the generated folder, then the firmware's checkout.")
    changes = uninstall(folders[-1]) if undo else install(*folders)
    for path in changes.written:
        say(f"{'Restored' if undo else 'Wrote'} {path}")
    for path in changes.removed:
        say(f"Removed {path}")
    if not changes.written and not changes.removed:
        say("No adapter is installed there." if undo else "This adapter is already installed.")
    if not undo:
        say(f"{changes.firmware.build_hint} {folders[0] / 'PYNMR.md'} has the rest.")
        if changes.firmware.caveat:
            say(f"Warning: {changes.firmware.caveat}", err=True)
