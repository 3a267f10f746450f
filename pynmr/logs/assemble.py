"""The one place where logs become a dataset."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pynmr.core.dataset import MAX_SAMPLES, Channel, Dataset, Overview, Segment, Source
from pynmr.core.errors import InadequateData, InputError
from pynmr.core.lti import Array
from pynmr.core.threads import single_threaded
from pynmr.logs import resample, spans
from pynmr.logs.align import MIN_SEGMENT, SAME_RATE, Tracks, make_tracks
from pynmr.logs.choose import Chosen, choose
from pynmr.logs.held import with_held_commands
from pynmr.logs.log import Log
from pynmr.logs.names import listing
from pynmr.logs.pace import Pace, pace
from pynmr.logs.parameters import change_notes, in_force
from pynmr.logs.selection import Selection
from pynmr.logs.stacks.known import STACK
from pynmr.logs.usable import chosen_recordings, usable_time

File = tuple[Source, Sequence[Log]]

_OVERVIEW_SAMPLES = 4000
_TABLE_ADVICE = "Log the command and the measurement at every step of the control loop."


@dataclass(frozen=True, eq=False)
class _Part:
    """One recording, ready to be sampled."""

    source: int
    log: Log
    chosen: Chosen
    tracks: Tracks
    extent: Array
    usable: Array
    notes: list[str]


@single_threaded()
def assemble(files: Sequence[File], selection: Selection) -> Dataset:
    """Choose the signals and stretches of each log, and sample them all at one period."""
    parts, notes = _parts(files, selection)
    _check_windows(parts, selection)
    _check_alike(parts)
    paces = [pace(part.log, part.tracks, selection, part.chosen.command_period) for part in parts]
    common = _common_pace(paces)
    segments: list[Segment] = []
    overviews = []
    for part, own in zip(parts, paces, strict=True):
        # A command acts, on average, half its hold after its stamp.
        lead = (common.hold - own.hold) / 2 if own.dt < common.dt * (1 - SAME_RATE) else 0.0
        found = part.tracks.segments(part.usable, common.dt, own.hold, lead)
        segments += [replace(segment, source=part.source) for segment in found]
        overviews.append(_overview(part, _windows(found, common.dt)))
        remarks = [*part.notes, *_sampling_notes(part, found, common.dt)]
        notes += [f"{part.log.label}: {text}" for text in remarks] if parts[1:] else remarks
    first = parts[0]
    stack = first.log.stack or selection.stack
    advice = STACK[stack].advice if stack else _TABLE_ADVICE
    _check_amount(segments, notes)
    segments = _with_same_signals(segments)
    schedule = first.chosen.schedule if segments[0].schedule is not None else None
    parameters, changed = in_force(
        [(part.log, spans.union(seen.used)) for part, seen in zip(parts, overviews, strict=True)]
    )
    notes += change_notes(changed)
    other_craft = first.log.stack and not STACK[first.log.stack].multirotor(first.log)
    return Dataset(
        tuple(segments),
        common.dt,
        common.hold,
        tuple(Channel(signal.name, signal.unit) for signal in first.chosen.u),
        tuple(Channel(signal.name, signal.unit) for signal in first.chosen.y),
        common.loop_dt,
        limits=_limits(first.chosen, selection),
        axis=selection.axis,
        stack=stack,
        sources=tuple(
            replace(source, windows=_windows((s for s in segments if s.source == index), common.dt))
            for index, (source, _) in enumerate(files)
        ),
        notes=tuple(dict.fromkeys([*notes, *common.notes])),
        logging_advice=advice,
        overview=tuple(overviews),
        schedule=Channel(schedule.name, schedule.unit) if schedule else None,
        parameters=parameters,
        changed_parameters=changed,
        firmware=first.log.firmware,
        multirotor=selection.axis is not None and not other_craft,
    )


def _with_same_signals(segments: list[Segment]) -> list[Segment]:
    """A setpoint or schedule counts if every log has it. Excitation is zero where one has none."""
    if any(segment.setpoint is None for segment in segments):
        segments = [replace(segment, setpoint=None) for segment in segments]
    if any(segment.schedule is None for segment in segments):
        segments = [replace(segment, schedule=None) for segment in segments]
    if not any(segment.excitation is not None and segment.excitation.any() for segment in segments):
        return [replace(segment, excitation=None) for segment in segments]
    return [
        replace(each, excitation=np.zeros_like(each.u)) if each.excitation is None else each
        for each in segments
    ]


def _parts(files: Sequence[File], selection: Selection) -> tuple[list[_Part], list[str]]:
    """Every recording that has something to give, and a note on each that has not."""
    parts, refusals = [], []
    for index, (_, logs) in enumerate(files):
        for log in chosen_recordings(logs, selection):
            try:
                chosen = choose(log, selection)
                if not log.stack and selection.command_between != "smooth":
                    chosen = with_held_commands(chosen)
                exact = log.stack is not None and STACK[log.stack].exact_stamps
                tracks = make_tracks(chosen, exact)
                extent = spans.intersection(*(t.time[None, [0, -1]] for t in tracks.essential))
                if not len(extent):
                    raise InputError(
                        f"The signals of {log.name} do not overlap in time. Put their stamps on "
                        "one clock."
                    )
                usable, notes = usable_time(log, selection, extent, chosen.loop)
            except InadequateData as refusal:
                refusals.append((log, refusal))
                continue
            cleaning = [note for track in tracks.essential for note in track.notes]
            notes = [*log.notes, *chosen.notes, *cleaning, *notes]
            parts.append(_Part(index, log, chosen, tracks, extent, usable, notes))
    if not parts:
        raise refusals[0][1]
    left_out: dict[str, list[str]] = {}
    for log, cause in refusals:
        labels = left_out.setdefault(cause.reason, [])
        labels.append(f"flight {log.flight}" if log.flight else log.name)
    return parts, [f"Left out {listing(each, 8)}: {reason}" for reason, each in left_out.items()]


def _check_windows(parts: Sequence[_Part], selection: Selection) -> None:
    for start, end in selection.windows:
        reached = [p for p in parts if start < p.extent[0, 1] and p.extent[0, 0] < end]
        if not reached:
            extent = spans.describe(spans.union(*(part.extent for part in parts)))
            raise InputError(
                f"--window {start:g} {end:g} lies outside the log, which covers {extent} on its "
                "own clock."
            )
        for one, other in itertools.pairwise(reached):
            restarted = one.source == other.source and other.extent[0, 0] < one.extent[0, 1]
            if restarted and not selection.flights:
                raise InputError(
                    f"--window {start:g} {end:g} fits flights {one.log.flight} and "
                    f"{other.log.flight} of {one.log.name}, whose clock restarts. Add --flight."
                )


def _check_alike(parts: Sequence[_Part]) -> None:
    def nature(part: _Part) -> list[object]:
        return [part.log.stack, len(part.chosen.u), len(part.chosen.y)]

    first = parts[0]
    for part in parts[1:]:
        pairs = zip(first.chosen.u + first.chosen.y, part.chosen.u + part.chosen.y, strict=False)
        units_differ = any(a.unit and b.unit and a.unit != b.unit for a, b in pairs)
        if units_differ or nature(part) != nature(first):
            raise InputError(
                f"{first.log.name} and {part.log.name} differ in flight stack, signals or units. "
                "Learn from logs of one kind."
            )


def _common_pace(paces: Sequence[Pace]) -> Pace:
    slowest = max(paces, key=lambda each: each.dt)
    if any(abs(each.loop_dt / slowest.loop_dt - 1) > 0.02 for each in paces):
        rates = " and ".join(dict.fromkeys(f"{1 / each.loop_dt:.4g}" for each in paces))
        raise InputError(
            f"The recordings come from loops at {rates} Hz. Give the controller's rate with "
            "--rate, or choose among them (--flight, for those of one file)."
        )
    return next(each for each in paces if each.dt > slowest.dt * (1 - SAME_RATE))


def _sampling_notes(part: _Part, segments: Sequence[Segment], dt: float) -> list[str]:
    notes = []
    gaps = spans.without(part.usable, part.tracks.covered)
    if len(gaps):
        notes.append(
            f"Split at {len(gaps)} gap{'s' * (len(gaps) > 1)}, {spans.duration(gaps):.3g} s in "
            f"all ({spans.describe(gaps)})."
        )
    scraps = len(spans.intersection(part.usable, part.tracks.covered)) - len(segments)
    if scraps:
        notes.append(f"Dropped stretches of under {MIN_SEGMENT} samples: {scraps}.")
    if any(not t.even or abs(t.period / dt - 1) > SAME_RATE for t in part.tracks.essential):
        rates = " and ".join(dict.fromkeys(f"{1 / t.period:.4g}" for t in part.tracks.essential))
        notes.append(f"Resampled evenly at {1 / dt:.4g} Hz, from stamps at about {rates} Hz.")
    return notes


def _check_amount(segments: Sequence[Segment], notes: Sequence[str]) -> None:
    if not segments:
        losses = [note for note in notes if "Left out" in note or "Split at" in note]
        raise InadequateData(
            "length",
            " ".join([f"No usable stretch of even {MIN_SEGMENT} samples is left.", *losses[:4]]),
            "Record for longer and without gaps, or choose another --window.",
        )
    samples = sum(len(segment.u) for segment in segments)
    if samples > MAX_SAMPLES:
        raise InputError(
            f"There are {samples:,} samples, and the limit is {MAX_SAMPLES:,}. "
            "Choose a part with --window."
        )


def _limits(chosen: Chosen, selection: Selection) -> tuple[tuple[float, float], ...] | None:
    given, count = selection.limits, len(chosen.u)
    if not given:
        return ((-chosen.limit, chosen.limit),) if chosen.limit else None
    if len(given) not in (1, count):
        raise InputError(
            f"Give --limit once, or once for each command ({count}), not {len(given)} times."
        )
    return tuple((float(low), float(high)) for low, high in given) * (count // len(given))


def _windows(segments: Iterable[Segment], dt: float) -> tuple[tuple[float, float], ...]:
    return tuple(
        (round(segment.start, 6), round(segment.start + (len(segment.u) - 1) * dt, 6))
        for segment in segments
    )


def _overview(part: _Part, used: tuple[tuple[float, float], ...]) -> Overview:
    start, end = part.extent[0]
    grid = np.linspace(start, end, min(_OVERVIEW_SAMPLES, len(part.tracks.anchor.time)))
    u, y, setpoint = (
        [resample.latest(track.time, track.values[:, k, None], grid) for track, k in role]
        for role in (part.tracks.u, part.tracks.y, part.tracks.setpoint)
    )
    wanted = np.hstack(setpoint) if setpoint else None
    return Overview(part.log.label, grid, np.hstack(u), np.hstack(y), wanted, used)
