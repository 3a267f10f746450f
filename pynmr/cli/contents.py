"""What a log or a controller file holds, for `pynmr inspect`."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from pynmr.cli.origin import print_origin
from pynmr.cli.terminal import print_assessment, say
from pynmr.controller.controller import Controller
from pynmr.core.dataset import Channel
from pynmr.generation.context import fingerprint
from pynmr.logs import spans
from pynmr.logs.log import Log
from pynmr.logs.survey import Clock, clocks
from pynmr.logs.usable import flights

_WIDTH = 100


def paragraph(text: str) -> None:
    wrapper = textwrap.TextWrapper(_WIDTH, "  ", "    ", break_on_hyphens=False)
    for line in wrapper.wrap(text):
        say(line)


def print_controller(path: Path, controller: Controller) -> None:
    print_origin(path, controller)
    click.echo()
    for label, text in _facts(controller):
        say(f"{label:<20}{text}")
    if controller.assessment.findings:
        print_assessment(controller.assessment)


def _facts(controller: Controller) -> Iterator[tuple[str, str]]:
    limits = controller.limits or [None] * len(controller.commands)
    for channel, trim, limit in zip(controller.commands, controller.trim, limits, strict=True):
        kept = "within {:.6g} to {:.6g}".format(*limit) if limit else "without limits"
        yield "Command", f"{_named(channel)}, about {trim:.4g}, {kept}"
    for index, channel in enumerate(controller.measurements):
        integral = "with" if index in controller.law.integrated else "without"
        about = f"about {controller.level[index]:.4g}"
        yield "Measurement", f"{_named(channel)}, {about}, {integral} integral action"
    if law := controller.schedule:
        least, most = law.gain_range
        where = f"{_named(law.signal)} from {law.low:.4g} to {law.high:.4g}"
        gain = f"{least:.3g} to {most:.3g} times that at {law.operating_point:.4g}"
        yield "Schedule", f"{where}, where the plant's gain is {gain}"
    if controller.attitude_gain is not None:
        yield "Attitude gain", f"{controller.attitude_gain:.4g} /s"
    yield "Fingerprint", f"{fingerprint(controller)}, as in the first line of its C"


def _named(channel: Channel) -> str:
    return channel.name + f" ({channel.unit})" * bool(channel.unit)


def print_logs(logs: Sequence[Log], all_signals: bool) -> None:
    listed: list[str] = []
    for log in logs:
        names = [signal.name for signal in log.signals]
        _describe(log, all_signals, repeated=names == listed and log.flight is not None)
        listed = names


def _describe(log: Log, all_signals: bool, repeated: bool) -> None:
    say(f"{log.label}: {log.kind}")
    groups = clocks(log)
    # A flight stack logs scores of topics, and the ones that matter are found without the user.
    for clock in groups if all_signals or not log.stack or len(groups) == 1 else ():
        prefix, names = _names(clock, numbered=len(groups) == 1 and not log.stack)
        text = f"{prefix}{_timing(clock, brief=len(groups) > 1)}"
        if repeated:
            paragraph(text)
        elif all_signals or len(groups) == 1:
            paragraph(f"{text}: {names}")
        else:
            say("  " + textwrap.shorten(f"{text}: {names}", _WIDTH - 2, placeholder=" ..."))
    extent = spans.union(*(clock.extent for clock in groups))
    if len(groups) > 1:
        hint = "" if all_signals else " --all-signals lists every signal."
        paragraph(f"{len(groups)} topics cover {spans.describe(extent) or 'no stated time'}.{hint}")
    faults = dict.fromkeys(signal.fault for signal in log.signals if signal.fault)
    for note in (*log.notes, *list(faults)[:3]):
        paragraph(note)
    if log.stack:
        airborne = flights(log).clip(extent[0, 0], extent[-1, 1]) if len(extent) else spans.NEVER
        for number, span in enumerate(airborne, 1):
            label = "Airborne" if log.flight else f"Flight {number}"
            paragraph(f"{label}: {spans.describe(span[None])}")
        if not len(airborne):
            paragraph("No flight.")


def _names(clock: Clock, numbered: bool) -> tuple[str, str]:
    """The topic that the signals share, if any, and the rest of their names."""
    topic = clock.signals[0].name.partition(".")[0] + "."
    shared = not numbered and all(signal.name.startswith(topic) for signal in clock.signals)
    names = (
        f"{number}: " * numbered
        + signal.name.removeprefix(topic * shared)
        + f" ({signal.unit})" * bool(signal.unit)
        for number, signal in enumerate(clock.signals, 1)
    )
    return f"{topic}* " * shared, ", ".join(names)


def _timing(clock: Clock, brief: bool) -> str:
    count = len(clock.signals[0].values)
    samples = f"{count:,} sample{'s' * (count != 1)}"
    if not len(clock.extent):
        return samples
    gaps = f"{len(clock.gaps) or 'no'} gap{'s' * (len(clock.gaps) != 1)}"
    rate = f"{1 / clock.period:.4g} Hz"
    if brief:
        return f"{rate}, {gaps}" if len(clock.gaps) else rate
    where = f" ({spans.describe(clock.gaps)})" if len(clock.gaps) else ""
    return f"{samples} at {rate}, {spans.describe(clock.extent)}, {gaps}{where}. Signals"
