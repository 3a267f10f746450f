"""pynmr demo"""

from __future__ import annotations

import shlex
from pathlib import Path

import click

from pynmr.api import learn_log
from pynmr.cli import generate, learn, verify
from pynmr.cli.terminal import say
from pynmr.core.errors import InputError
from pynmr.core.files import write_atomically
from pynmr.paper import noisy_f16


@click.command("demo")
@click.option(
    "-o",
    "--output",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="pynmr-demo",
    show_default=True,
    help="The folder to write to.",
)
@click.pass_context
def command(context: click.Context, folder: Path) -> None:
    """Take a noisy log of an F-16's pitch axis through learn, generate and verify."""
    # An absolute path cannot be mistaken for a flag.
    folder = folder.absolute() if str(folder).startswith("-") else folder
    log, saved, report = folder / "f16.csv", folder / "f16.json", folder / "report.html"
    _write_log(log)
    say(f"Wrote {log}: a minute of the F-16 under a random elevator, with gusts and noise.")

    for step, arguments in (
        (
            learn.command,
            [log, "-u", "elevator", "-y", "pitch_rate", "-o", saved, "--report", report],
        ),
        (generate.command, [saved, "--name", "f16", "-o", folder]),
        (verify.command, [saved, folder]),
    ):
        words = [str(word) for word in arguments]
        click.echo()
        say(f"$ pynmr {step.name} {shlex.join(words)}")
        with step.make_context(step.name, words, parent=context.parent) as inner:
            step.invoke(inner)

    click.echo()
    say(f"That took no model and no tuning. Open {report} to see the evidence.")
    weighted = learn_log(
        log, command="elevator", measurement="pitch_rate", Q=1, R=1, integral=False
    )
    ratio = noisy_f16.cost(weighted.law) / noisy_f16.least_cost()
    say("For a known optimum to compare with, the demo also learned with -Q 1 -R 1 --no-integral.")
    say(f"On the true plant, that controller's cost is {ratio:.4f} times the optimum's.")


def _write_log(path: Path) -> None:
    rows = (f"{time:.2f},{u:g},{y:.4f}\n" for time, u, y in noisy_f16.record())
    text = "time,elevator,pitch_rate\n" + "".join(rows)
    try:
        foreign = path.is_file() and path.read_bytes() != text.encode()
    except OSError:
        foreign = True
    if foreign:
        raise InputError(f"{path} is not the demo's log. Choose another folder with -o.")
    write_atomically({path: text})
