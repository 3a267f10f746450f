"""Where a controller came from, so that an old or another craft's file does not pass unnoticed."""

from pathlib import Path

from pynmr.cli.terminal import say
from pynmr.controller.controller import Controller
from pynmr.core.dataset import Source

_MOST_WINDOWS = 3  # that are listed for one log


def print_origin(path: Path, controller: Controller) -> None:
    """Say which logs the controller in `path` was learned from, and repeat its warnings."""
    subject = " ".join(filter(None, [controller.stack, controller.axis, "controller"]))
    logs = "; ".join(map(_describe, controller.sources))
    origin = f"learned from {logs}" if logs else "from no named log"
    say(f"{path}: {subject} at {1 / controller.dt:.4g} Hz, {origin}")
    for finding in controller.assessment.findings:
        if finding.status != "ok":
            say(f"  {finding.status.capitalize()} ({finding.topic}): {finding.text}")


def _describe(source: Source) -> str:
    details = [f"{start:g} to {end:g} s" for start, end in source.windows[:_MOST_WINDOWS]]
    if len(source.windows) > _MOST_WINDOWS:
        details.append(f"{len(source.windows) - _MOST_WINDOWS} more")
    if source.sha256:
        details.append(f"SHA-256 {source.sha256[:8]}")
    return f"{source.name} ({', '.join(details)})" if details else source.name
