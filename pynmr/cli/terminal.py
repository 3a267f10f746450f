"""Verdicts and progress, for people and for scripts."""

from __future__ import annotations

import json
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from pynmr.controller.strict_json import to_plain
from pynmr.core.verdict import Assessment, Refusal
from pynmr.report.comparison import CONTROLLERS, LEGEND, flown_noise, for_pilots, performances
from pynmr.report.summary import Summary, of_learning, of_tuning
from pynmr.stock.next_flight import advice

if TYPE_CHECKING:
    from pynmr.pipeline.tuning import AxisTuning, Tuning

_MARKS = {"ok": ("ok", "green"), "warning": ("warn", "yellow"), "failed": ("FAIL", "red")}
_LONG_WORK = 5.0  # seconds


def print_learning(assessment: Assessment, output: Path | None) -> None:
    """The recommendation and its next step, then the verdict in full."""
    summary = of_learning(assessment, output)
    _print_headline(summary)
    _print_steps(summary)
    click.echo()
    print_assessment(assessment)


def print_assessment(assessment: Assessment) -> None:
    for note in _notes(assessment):
        _row("Note: ", note)
    if assessment.choices:
        click.secho("Choices", bold=True)
    for choice in assessment.choices:
        _row(f"  {choice.name:<18}", f"{choice.value} ({choice.reason})")
    click.secho(f"Verdict: {'accepted' if assessment.accepted else 'refused'}", bold=True)
    for finding in assessment.findings:
        mark, colour = _MARKS[finding.status]
        _row(f"  {click.style(f'{mark:<5}', fg=colour)}{finding.topic:<13}", finding.text)


def print_json(assessment: Assessment, output: Path | None, report: Path | None) -> None:
    """The verdict as in the controller file, and the paths that were written."""
    paths = {"controller": _path(output), "report": _path(report)}
    _dump(_recommendation(of_learning(assessment, output)) | paths | _verdict(assessment))


def print_tuning(tuning: Tuning) -> None:
    """The first screen of the tuning report."""
    summary = of_tuning(tuning)
    _print_headline(summary)
    if tuning.controllers:
        for axis in tuning.axes:
            click.echo()
            _print_axis(axis, flown_noise(tuning.axes))
        click.echo()
        _row("", f"* is each axis's best choice. {LEGEND}")
    click.echo()
    _print_steps(summary)
    if tuning.report:
        _row("Report: ", str(tuning.report))


def print_tuning_json(tuning: Tuning) -> None:
    """The recommendation, the paths that were written, and each axis's figures and verdict."""
    names = ("folder", "parameter_file", "restore_file", "report")
    _dump(
        {
            **_recommendation(of_tuning(tuning)),
            "accepted": bool(tuning.controllers),
            "verified": all(tuning.verifications) if tuning.verifications else None,
            "stack": tuning.stack,
            "firmware": tuning.firmware,
            **{name: _path(getattr(tuning, name)) for name in names},
            "files": [str(path) for path in tuning.files],
            "axes": {axis.axis: _axis(axis) for axis in tuning.axes},
        }
    )


def say(text: str, err: bool = False, bold: bool = False) -> None:
    """Print one line that may hold users' names."""
    line = _printable(text)
    click.echo(click.style(line, bold=True) if bold else line, err=err)


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """Show each stage on one line of a terminal. Elsewhere, only long work is reported."""
    start, terminal = time.monotonic(), sys.stderr.isatty()

    def show(stage: str) -> None:
        if terminal:
            click.echo(f"\r\x1b[K{stage}…", err=True, nl=False)
        elif time.monotonic() - start > _LONG_WORK:
            click.echo(f"{stage}…", err=True)

    try:
        yield show
    finally:
        if terminal:
            click.echo("\r\x1b[K", err=True, nl=False)


def _print_headline(summary: Summary) -> None:
    click.secho(_printable(f"{summary.headline}."), bold=True, fg=_MARKS[summary.tone][1])
    _row("", summary.reason)


def _print_axis(axis: AxisTuning, noise: float) -> None:
    table = for_pilots(axis, noise)
    if table.rows:
        columns = (name + "*" * (k == table.best) for k, name in enumerate(table.columns))
        say(_cells(axis.axis.capitalize(), columns), bold=True)
    else:
        say(axis.axis.capitalize(), bold=True)
    for name, cells in table.rows:
        say(_cells(f"  {name}", cells))
    for finding in axis.assessment.findings:
        # The table holds the comparison, and the other warnings are about changing the tune.
        told = finding.topic == "comparison" or axis.recommendation in ("keep", "fly again")
        if finding.status == "failed" or (finding.status == "warning" and not told):
            mark, colour = _MARKS[finding.status]
            _row(f"  {click.style(f'{mark:<5}', fg=colour)}", finding.text)


def _print_steps(summary: Summary) -> None:
    for index, step in enumerate(summary.steps):
        _row(click.style("Then: " if index else "Next: ", bold=True), step.text)
        for line in step.command.splitlines():
            say(f"        {line}")


def _cells(name: str, cells: Iterable[str]) -> str:
    return f"{name:<14}" + "".join(f"{cell:>12}" for cell in cells)


def _recommendation(summary: Summary) -> dict[str, Any]:
    return {
        "recommendation": summary.recommendation,
        "summary": f"{summary.headline}. {summary.reason}",
        "next_steps": summary.steps,
    }


def _verdict(assessment: Assessment) -> dict[str, Any]:
    return {
        "accepted": assessment.accepted,
        "reason": None if assessment.accepted else str(Refusal(assessment)),
        "notes": _notes(assessment),
        "next_flight": advice(assessment),
        "assessment": assessment,
    }


def _axis(axis: AxisTuning) -> dict[str, Any]:
    figures = {
        kind: {name: value for name, value in vars(each).items() if np.ndim(value) == 0}
        for kind, each in performances(axis).items()
    }
    return {
        "recommendation": axis.recommendation,
        **{kind: figures.get(kind) for kind in CONTROLLERS},
        "flown_gains": dict(axis.flown_gains),
        "stock_gains": dict(axis.stock_gains),
        "transfer_function": axis.transfer_function,
        **_verdict(axis.assessment),
    }


def _path(path: Path | None) -> str | None:
    return None if path is None else str(path)


def _dump(document: dict[str, Any]) -> None:
    # In ASCII, which survives any terminal's encoding.
    click.echo(json.dumps(to_plain(document), indent=2, allow_nan=False))


def _row(head: str, text: str) -> None:
    indent = len(click.unstyle(head))
    width = max(shutil.get_terminal_size().columns - indent, 40) if sys.stdout.isatty() else 10**6
    # Paths and flags stay whole, so that they can be copied.
    lines = textwrap.wrap(_printable(text), width, break_long_words=False, break_on_hyphens=False)
    click.echo(head + ("\n" + " " * indent).join(lines))


def _printable(text: str) -> str:
    """Names from a log can neither steer the terminal nor fail to encode on it."""
    encoding = sys.stdout.encoding or "utf-8"
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text.encode(encoding, "replace").decode(encoding)


def _notes(assessment: Assessment) -> tuple[str, ...]:
    dataset = assessment.evidence and assessment.evidence.dataset
    return dataset.notes if dataset else ()
