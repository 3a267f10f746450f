"""`pynmr rehearse`."""

import importlib
import math
import shutil
import sys
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import click

from pynmr.controller.controller import Controller
from pynmr.core.dataset import AXES
from pynmr.core.errors import InputError
from pynmr.firmware.known import firmware_named
from pynmr.rehearsal.airframe import Airframe
from pynmr.rehearsal.flights import Rehearsal, Result
from pynmr.rehearsal.manoeuvres import MANOEUVRES, Manoeuvre
from pynmr.rehearsal.matching import match_airframe
from pynmr.rehearsal.parameters import parse_setting, read_parameters
from pynmr.rehearsal.simulator import Simulator

# Each is a module of pynmr.rehearsal with a SIMULATOR, and perhaps manoeuvres of its own.
_FIRMWARES = ("ardupilot", "betaflight", "px4")
_GAINS = {"default": [False], "stiff": [True], "both": [False, True]}
_ROW = "{:<20}{:<9}{:<14}{:>8}{:>8}{:>8}  {}"


@click.command("rehearse")
@click.argument("program", metavar="SIMULATOR", type=Path)
@click.option("--firmware", type=click.Choice(_FIRMWARES), required=True)
@click.option(
    "--record",
    type=click.Choice(["pid", "pynmr"]),
    help="In place of the manoeuvres, fly a flight to learn from with this controller.",
)
@click.option("-o", "--output", metavar="DIR", type=Path, help="Keep the firmware's logs here.")
@click.option("--only", metavar="NAME", multiple=True, help="Fly this manoeuvre. Repeatable.")
@click.option(
    "--gains",
    type=click.Choice(list(_GAINS)),
    help="The attitude loop's gains.  [default: both; with --record, default]",
)
@click.option(
    "--runs", type=click.IntRange(1), default=1, help="Repeat each with other noise and gusts."
)
@click.option(
    "--rate",
    metavar="HZ",
    type=click.IntRange(100, 8000),
    help="Of the rate loop.  [default: the simulator's own]",
)
@click.option(
    "--like",
    metavar="DIR",
    type=Path,
    help="Fit the craft, and the rate, to the controllers that `pynmr tune` wrote in DIR.",
)
@click.option("--airframe", metavar="FILE", type=Path, help="The craft's constants, in TOML.")
@click.option(
    "--pid",
    metavar="FILE",
    type=Path,
    help="Give the stock PID the gains of a parameter file, such as `pynmr tune` writes.",
)
@click.option(
    "--set", "settings", metavar="NAME=VALUE", multiple=True, help="A parameter. Repeatable."
)
def command(
    program: Path,
    firmware: str,
    record: str | None,
    output: Path | None,
    only: tuple[str, ...],
    gains: str | None,
    runs: int,
    rate: int | None,
    like: Path | None,
    airframe: Path | None,
    pid: Path | None,
    settings: tuple[str, ...],
) -> None:
    """Fly a simulated quadrotor with a firmware's simulator, under the stock PID and under pynmr.

    SIMULATOR is the program that you built from the firmware, with the adapter installed. It is
    kept to loopback. Exit status 1 means that a manoeuvre failed.

    \b
    Examples:
      pynmr rehearse betaflight_SITL.elf --firmware betaflight --record pid -o logs
      pynmr rehearse betaflight_SITL.elf --firmware betaflight
    """
    stack = importlib.import_module(f"pynmr.rehearsal.{firmware}")
    craft = stack.SIMULATOR.airframe
    if like:
        craft, learned_rate = _learned_craft(like, firmware, stack.SIMULATOR)
        rate = rate or learned_rate
    rehearsal = Rehearsal(
        stack.SIMULATOR,
        program,
        craft.updated_from(airframe) if airframe else craft,
        (read_parameters(pid) if pid else {}) | dict(map(parse_setting, settings)),
        partial(_keep_log, output, announce=bool(record)) if output else None,
        rate,
    )
    if record:
        if output is None or only:
            raise InputError("--record needs -o DIR for its log, and takes no --only.")
        passed = _record(rehearsal, record == "pynmr", _GAINS[gains or "default"], runs)
    else:
        manoeuvres = _choose([*MANOEUVRES, *getattr(stack, "OWN_MANOEUVRES", ())], only)
        if program.is_file():  # else the first flight says what is wrong
            manoeuvres = [each for each in manoeuvres if _applies(each, program)]
        passed = _compare(rehearsal, manoeuvres, _GAINS[gains or "both"], runs)
    if not passed:
        sys.exit(1)


def _learned_craft(folder: Path, firmware: str, driver: type[Simulator]) -> tuple[Airframe, int]:
    paths = [path for axis in AXES if (path := folder / f"{axis}.json").is_file()]
    if not paths:
        raise InputError(f"{folder} has no roll.json, pitch.json or yaw.json. Check --like.")
    controllers = [Controller.load(path) for path in paths]
    craft, misfit = match_airframe(controllers, firmware_named(firmware), driver)
    click.echo(
        f"The simulated craft is within {misfit:.0%} of the learned one: motor lag "
        f"{500 * (craft.spin_up + craft.spin_down):.0f} ms, delay {1000 * craft.delay:.3g} ms, "
        f"hover at {craft.hover:.0%} of the motors' speed."
    )
    return craft, round(1 / controllers[0].dt)


def _applies(manoeuvre: Manoeuvre, program: Path) -> bool:
    if manoeuvre.applies(program):
        return True
    click.echo(f"Left out {manoeuvre.name}: the simulator was built without that feature.")
    return False


def _record(rehearsal: Rehearsal, pynmr: bool, gains: Sequence[bool], runs: int) -> bool:
    outcomes = [rehearsal.record(pynmr, stiff, seed) for stiff in gains for seed in range(runs)]
    faults = [o.fallback or "the craft crashed" for o in outcomes if o.fallback or o.figure]
    for fault in faults:
        click.echo(f"FAIL: {fault}")
    return not faults


def _compare(
    rehearsal: Rehearsal, manoeuvres: Sequence[Manoeuvre], gains: Sequence[bool], runs: int
) -> bool:
    verdicts: Counter[str] = Counter()
    for result in rehearsal.compare(manoeuvres, gains, range(runs)):
        if not verdicts:
            heads = "Manoeuvre", "Gains", "Figure", "PID", "pynmr", "Limit", ""
            click.secho(_ROW.format(*heads).rstrip(), bold=True)
        click.echo(_row(result))
        verdicts[result.verdict] += 1
    void = f"; in {verdicts['void']} both controllers crashed" if verdicts["void"] else ""
    click.echo(f"{verdicts['pass']} of {verdicts.total()} passed, in simulation{void}.")
    return verdicts["pass"] > 0 and not verdicts["FAIL"]


def _row(result: Result) -> str:
    pid, pynmr = (f"{x:.3g}" if math.isfinite(x) else "crash" for x in (result.pid, result.pynmr))
    limit = f"{result.limit:.3g}" if math.isfinite(result.limit) else "none"
    verdict = f"{result.verdict} ({result.fallback})" if result.fallback else result.verdict
    manoeuvre, gains = result.manoeuvre, "stiff" if result.stiff else "default"
    return _ROW.format(manoeuvre.name, gains, manoeuvre.figure, pid, pynmr, limit, verdict)


def _choose(manoeuvres: Sequence[Manoeuvre], only: Sequence[str]) -> list[Manoeuvre]:
    names = [manoeuvre.name for manoeuvre in manoeuvres]
    if unknown := [name for name in only if name not in names]:
        raise InputError(f"There is no manoeuvre {unknown[0]!r}. Use: {', '.join(names)}.")
    return [manoeuvre for manoeuvre in manoeuvres if manoeuvre.name in (only or names)]


def _keep_log(folder: Path, name: str, log: Path, announce: bool) -> None:
    """Copy the log, under a numbered name if an earlier one has taken its own."""
    path, copies = folder / name, 1
    while path.exists():
        copies += 1
        path = folder / f"{Path(name).stem}.{copies}{Path(name).suffix}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(log, path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose a place that you can write to."
        ) from None
    if announce:
        click.echo(f"Wrote {path}")
