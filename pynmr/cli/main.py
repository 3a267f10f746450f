"""The `pynmr` command, and the exit status of each kind of error."""

import atexit
import gc
import importlib
from typing import Any

import click

from pynmr.core.errors import PynmrError
from pynmr.core.verdict import Refusal

_SUBCOMMANDS = ("tune", "inspect", "learn", "generate", "verify", "install", "rehearse", "demo")
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


class _Commands(click.Group):
    """Each subcommand is the `command` of its module, imported only when it is needed."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_SUBCOMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _SUBCOMMANDS:
            return None
        return importlib.import_module(f"pynmr.cli.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except Refusal as refusal:
            click.echo(f"Refused: {refusal}", err=True)
            ctx.exit(3)
        except PynmrError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2)
        except MemoryError:
            remedy = "Close other programs, or give a shorter log or fewer logs."
            click.echo(f"Error: There is not enough memory. {remedy}", err=True)
            ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="pynmr-control")
def main() -> None:
    """Learn a controller from a log, generate C for it, and verify that C.

    The exit status is 1 if the C differs from its reference, 2 for a bad argument or file, and
    3 if the log is refused.
    """


def run() -> None:
    """`main` in a process of its own.

    Nearly all its objects are those of imported modules, which stay. Searching them for garbage
    again and again, and once more at exit, would take 7% of a run.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    main(prog_name="pynmr")
