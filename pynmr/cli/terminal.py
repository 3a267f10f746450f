"""Verdicts and progress, for people and for scripts."""

from __future__ import annotations

import json
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from pynmr.controller.strict_json import to_plain
from pynmr.core.verdict import Assessment, Refusal

_MARKS = {"ok": ("ok", "green"), "warning": ("warn", "yellow"), "failed": ("FAIL", "red")}
_LONG_WORK = 5.0  # seconds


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
    document = {
        "accepted": assessment.accepted,
        "reason": None if assessment.accepted else str(Refusal(assessment)),
        "controller": output and str(output),
        "report": report and str(report),
        "notes": _notes(assessment),
        "assessment": assessment,
    }
    # In ASCII, which survives any terminal's encoding.
    click.echo(json.dumps(to_plain(document), indent=2, allow_nan=False))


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


def _row(head: str, text: str) -> None:
    indent = len(click.unstyle(head))
    width = max(shutil.get_terminal_size().columns - indent, 40) if sys.stdout.isatty() else 10**6
    click.echo(head + ("\n" + " " * indent).join(textwrap.wrap(_printable(text), width)))


def _printable(text: str) -> str:
    """Names from a log can neither steer the terminal nor fail to encode on it."""
    encoding = sys.stdout.encoding or "utf-8"
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text.encode(encoding, "replace").decode(encoding)


def _notes(assessment: Assessment) -> tuple[str, ...]:
    dataset = assessment.evidence and assessment.evidence.dataset
    return dataset.notes if dataset else ()
