"""`pynmr generate`."""

from pathlib import Path

import click

from pynmr.cli.origin import print_origin
from pynmr.cli.terminal import say
from pynmr.controller.controller import Controller
from pynmr.controller.realisation import PRECISIONS, Precision
from pynmr.firmware.adapters import generate_firmware
from pynmr.firmware.known import FIRMWARES
from pynmr.generation import render
from pynmr.generation.names import name_from_stem
from pynmr.generation.output import write_generated


@click.command("generate")
@click.argument("files", metavar="CONTROLLER...", nargs=-1, required=True, type=Path)
@click.option("-o", "--output", metavar="DIR", required=True, type=Path, help="Where to write.")
@click.option("--name", help="Prefix of the files and symbols.  [default: the file's stem]")
@click.option(
    "--precision",
    type=click.Choice(PRECISIONS),
    default="float32",
    show_default=True,
    help="The type of every signal and operation.",
)
@click.option(
    "--firmware",
    type=click.Choice(list(FIRMWARES)),
    help="Also write an adapter for this firmware. The controllers are named after their axes.",
)
@click.option(
    "--loop-rate",
    metavar="HZ",
    type=float,
    help="With --firmware ardupilot: SCHED_LOOP_RATE, if it is not 400.",
)
def command(
    files: tuple[Path, ...],
    output: Path,
    name: str | None,
    precision: Precision,
    firmware: str | None,
    loop_rate: float | None,
) -> None:
    """Write C for each CONTROLLER file: NAME.h, NAME.c and a CMake fragment.

    The C is C99, fixed in size, and calls no library. Check it with `pynmr verify`.

    \b
    Examples:
      pynmr generate pitch.json --name pitch -o out
      pynmr generate roll.json pitch.json yaw.json --firmware ardupilot -o out
    """
    if firmware and (name is not None or precision != "float32"):
        raise click.UsageError("--firmware sets the names and uses float32: leave those flags out.")
    if loop_rate is not None and not firmware:
        raise click.UsageError(
            "--loop-rate goes with --firmware. To change a controller's rate, learn it with --rate."
        )
    if name is not None and len(files) > 1:
        raise click.UsageError("--name takes one controller. Several are named after their files.")
    controllers = [Controller.load(path) for path in files]
    for path, controller in zip(files, controllers, strict=True):
        print_origin(path, controller)
    if firmware:
        written = generate_firmware(controllers, output, firmware, loop_rate=loop_rate)
    else:
        names = [name_from_stem(path.stem) for path in files] if name is None else [name]
        if len({each.lower() for each in names}) < len(names):
            raise click.UsageError(
                f"The names {', '.join(names)} are not all different. Rename a file, or generate "
                "one at a time with --name."
            )
        texts: dict[str, str] = {}
        for controller, prefix in zip(controllers, names, strict=True):
            texts |= render(controller, prefix, precision)
        written = write_generated(output, texts)
    for path in written:
        say(f"Wrote {path}")
    if firmware:
        say(f"Next: follow {output / 'PYNMR.md'} to put it into the firmware.")
        if FIRMWARES[firmware].caveat:
            say(f"Warning: {FIRMWARES[firmware].caveat}", err=True)
