"""Verdicts and progress as text."""

from __future__ import annotations

import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from pynmr.assessment.verdict import Assessment

_MARKS = {"ok": ("ok", "green"), "warning": ("warn", "yellow"), "failed": ("FAIL", "red")}
_LONG_WORK = 5.0  # seconds


def print_assessment(assessment: Assessment) -> None:
    dataset = assessment.evidence and assessment.evidence.dataset
    for note in dataset.notes if dataset else ():
        _row("Note: ", note)
    if assessment.choices:
        click.secho("Choices", bold=True)
    for choice in assessment.choices:
        _row(f"  {choice.name:<18}", f"{choice.value} ({choice.reason})")
    click.secho(f"Verdict: {'accepted' if assessment.accepted else 'refused'}", bold=True)
    for finding in assessment.findings:
        mark, colour = _MARKS[finding.status]
        _row(f"  {click.style(f'{mark:<5}', fg=colour)}{finding.topic:<13}", finding.text)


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
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    click.echo(head + ("\n" + " " * indent).join(textwrap.wrap(printable, width)))
