"""`pynmr verify`."""

import sys
from pathlib import Path

import click

from pynmr.cli.origin import print_origin
from pynmr.cli.terminal import say
from pynmr.controller.controller import Controller
from pynmr.core.errors import InputError
from pynmr.generation.names import name_from_stem
from pynmr.verification import verify
from pynmr.verification.sources import Code, find_code
from pynmr.verification.toolchain import TARGETS


@click.command("verify")
@click.argument("files", metavar="CONTROLLER...", nargs=-1, required=True, type=Path)
@click.argument("folder", metavar="DIR", type=Path)
@click.option("--name", help="Which code in DIR.  [default: what was generated from CONTROLLER]")
@click.option(
    "--target",
    type=click.Choice(TARGETS),
    default="host",
    show_default=True,
    help="Where to run. A microcontroller is emulated, and its costs are reported.",
)
@click.option(
    "--cflags",
    metavar="FLAGS",
    default="",
    help="Also check a build with your own flags, to 1e-4 of the command's range.",
)
@click.option(
    "--compiler",
    metavar="COMMAND",
    help="'zig', or a compiler that takes gcc's flags.  [default: $CC or cc on the host; "
    "arm-none-eabi-gcc on Arm; else zig]",
)
def command(
    files: tuple[Path, ...],
    folder: Path,
    name: str | None,
    target: str,
    cflags: str,
    compiler: str | None,
) -> None:
    """Check that the C in DIR gives the same bits as each CONTROLLER's Python reference.

    The C is compiled as it is, and run on replayed inputs, in closed loop on the learned model,
    into saturation, through each handover and on bad inputs. Exit status 1 means that it differs,
    or that the loop diverges on that model.

    \b
    Examples:
      pynmr verify roll.json pitch.json yaw.json out
      pynmr verify pitch.json out --target cortex-m4f --cflags "-Os -ffast-math"
    """
    if name is not None and len(files) > 1:
        raise click.UsageError("--name goes with one controller. Several each find their own code.")
    # A bad argument shows before any long work.
    jobs = [(file, *_with_code(file, folder, name)) for file in files]
    failed = []
    for file, controller, codes in jobs:
        print_origin(file, controller)
        for code in codes:
            if target != "host":
                click.echo(f"Building {code.name}.c for {target} and running it ...", err=True)
            result = verify(
                controller, folder, name=code.name, target=target, cflags=cflags, compiler=compiler
            )
            for line in str(result).splitlines():
                say(line)
            if not result:
                failed.append(code.source.name)
    if len(files) > 1:
        say(f"FAILED: {', '.join(failed)}" if failed else f"All {len(files)} controllers passed.")
    if failed:
        sys.exit(1)


def _with_code(file: Path, folder: Path, name: str | None) -> tuple[Controller, list[Code]]:
    controller = Controller.load(file)
    try:
        return controller, find_code(controller, folder, name, name_from_stem(file.stem))
    except InputError as error:
        raise InputError(f"Cannot verify {file}. {error}") from None
