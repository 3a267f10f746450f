"""`pynmr verify`."""

import sys
from pathlib import Path

import click

from pynmr.cli.terminal import say
from pynmr.controller.controller import Controller
from pynmr.generation.names import name_from_stem
from pynmr.verification import verify
from pynmr.verification.sources import find_code
from pynmr.verification.toolchain import TARGETS


@click.command("verify")
@click.argument("file", metavar="CONTROLLER", type=Path)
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
    file: Path, folder: Path, name: str | None, target: str, cflags: str, compiler: str | None
) -> None:
    """Check that the C in DIR gives the same bits as CONTROLLER's Python reference.

    The C is compiled as it is, and run on replayed inputs, in closed loop on the learned model,
    into saturation, through each handover and on bad inputs. Exit status 1 means that it differs.

    \b
    Examples:
      pynmr verify pitch.json out
      pynmr verify pitch.json out --target cortex-m4f --cflags "-Os -ffast-math"
    """
    controller, passed = Controller.load(file), True
    for code in find_code(controller, folder, name, name_from_stem(file.stem)):
        if target != "host":
            click.echo(f"Building {code.name}.c for {target} and running it ...", err=True)
        result = verify(
            controller, folder, name=code.name, target=target, cflags=cflags, compiler=compiler
        )
        for line in str(result).splitlines():
            say(line)
        passed &= result.passed
    if not passed:
        sys.exit(1)
