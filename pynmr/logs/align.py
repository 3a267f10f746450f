"""From signals on their own clocks to evenly sampled segments."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pynmr.core.dataset import Segment
from pynmr.core.errors import InadequateData, InputError
from pynmr.core.lti import Array
from pynmr.logs import resample, spans
from pynmr.logs.choose import Chosen
from pynmr.logs.log import Signal
from pynmr.logs.resample import NEAR_RATE
from pynmr.logs.stamps import is_sparse
from pynmr.logs.track import Track, clean

MIN_SEGMENT = 20  # samples
SAME_RATE = 0.005  # clocks of the same nominal rate differ by less

Column = tuple[Track, int]


@dataclass(frozen=True, eq=False)
class Tracks:
    """Where each signal lies, by its role."""

    u: tuple[Column, ...]
    y: tuple[Column, ...]
    setpoint: tuple[Column, ...]
    schedule: tuple[Column, ...]  # one or none
    excitation: tuple[Column, ...]

    @property
    def essential(self) -> list[Track]:
        return list(dict.fromkeys(track for track, _ in (*self.u, *self.y)))

    @property
    def anchor(self) -> Track:
        """The track that sets the instants: the slowest, and of those a command's."""
        slowest = max(track.period for track in self.essential)
        return next(track for track in self.essential if track.period * 1.05 > slowest)

    @property
    def covered(self) -> Array:
        """When every command and measurement was being logged."""
        return spans.intersection(*(track.spans for track in self.essential))

    def segments(self, usable: Array, dt: float, hold: float, lead: float = 0.0) -> list[Segment]:
        """Sample every dt. Logged commands acted for `hold`, and are read `lead` seconds on."""
        segments, anchor = [], self.anchor
        even = all(track.even for track in self.essential)
        untouched = even and abs(anchor.period / dt - 1) < SAME_RATE
        for start, end in spans.intersection(usable, self.covered):
            if untouched:
                first = np.searchsorted(anchor.time, start - 1e-6 * dt)
                grid = anchor.time[first : np.searchsorted(anchor.time, end + 1e-6 * dt, "right")]
            else:
                grid = start + dt * np.arange(int((end - start) / dt + 1e-6) + 1, dtype=float)
            if len(grid) < MIN_SEGMENT:
                continue
            u = [_sample(column, grid, dt, lead, hold * NEAR_RATE > dt) for column in self.u]
            y = [_sample(column, grid, dt) for column in self.y]
            commands = dict(zip(self.u, u, strict=True))  # an open loop's are its excitation
            setpoint, schedule, excitation = (
                np.hstack([commands[c] if c in commands else _standing(c, grid, dt) for c in role])
                if role
                else None
                for role in (self.setpoint, self.schedule, self.excitation)
            )
            if schedule is not None:  # filtering must not carry it outside its range
                logged = self.schedule[0][0].values[:, self.schedule[0][1]]
                schedule = schedule[:, 0].clip(logged.min(), logged.max())
            segments.append(
                Segment(
                    np.hstack(u), np.hstack(y), setpoint, float(grid[0]), 0, schedule, excitation
                )
            )
        return segments


def make_tracks(chosen: Chosen, exact: bool) -> Tracks:
    """Clean the signals, together where they share a clock. See `clean` for `exact`."""
    u, y = chosen.u, chosen.y
    roles = (u, y, chosen.setpoint, [chosen.schedule] if chosen.schedule else [], chosen.excitation)
    groups: list[tuple[Array, dict[Signal, Array]]] = []
    for signal in dict.fromkeys(signal for role in roles for signal in role):
        time, values = signal.time, signal.floats()
        present = np.isfinite(values)
        if not present.any():
            raise InputError(f"{signal.name} holds no numbers. Choose another signal.")
        if signal not in (*u, *y):  # it stands until the next, and splits nothing
            rows = np.arange(len(values), dtype=float)
            values = resample.latest(rows[present], values[present], rows)
        elif is_sparse(present):
            time, values = time[present], values[present]
        for clock, members in groups:
            if np.array_equal(clock, time, equal_nan=True):
                members[signal] = values
                break
        else:
            groups.append((time, {signal: values}))
    columns: dict[Signal, Column] = {}
    for time, members in groups:
        names = [signal.name for signal in members]
        track = clean(time, np.column_stack(list(members.values())), names, exact)
        if track is None:
            raise InadequateData(
                "length",
                f"The log has fewer than two usable samples of {', '.join(names)}.",
                "Record for longer, with a time stamp that advances.",
            )
        if track.restarts and len(groups) > 1:
            raise InputError(
                f"The clock of {', '.join(names)} jumps back, so it cannot be aligned with the "
                "other signals. Split the log into one file for each recording."
            )
        columns |= {signal: (track, index) for index, signal in enumerate(members)}
    return Tracks(*(tuple(columns[signal] for signal in role) for role in roles))


def _sample(column: Column, grid: Array, dt: float, lead: float = 0.0, held: bool = False) -> Array:
    """One signal at the instants of `grid`, which lie within one of its runs."""
    track, index = column
    first, last = track.runs[np.searchsorted(track.time[track.runs[:, 1]], grid[0])]
    time, values = track.time[first : last + 1], track.values[first : last + 1, index, None]
    row = np.searchsorted(time, grid[0])
    if not lead and np.array_equal(time[row : row + len(grid)], grid):
        return values[row : row + len(grid)]
    margin = (resample.REACH + 2) * dt
    near = slice(*np.searchsorted(time, [grid[0] - margin, grid[-1] + margin]))
    time, values = time[near], values[near]
    if track.period * NEAR_RATE < dt:
        return resample.low_passed(time, values, track.period, grid + lead, dt)
    if held:
        return resample.held_mean(time, values, grid + lead, dt)
    return resample.interpolate(time, values, grid + lead)


def _standing(column: Column, grid: Array, dt: float) -> Array:
    """A setpoint or the like at the instants of `grid`. Through gaps it keeps its last value."""
    track, index = column
    result = resample.latest(track.time, track.values[:, index, None], grid)
    for start, end in spans.intersection(track.spans, grid[None, [0, -1]]):
        inside = slice(np.searchsorted(grid, start), np.searchsorted(grid, end, side="right"))
        if inside.stop - inside.start >= MIN_SEGMENT and track.period < 20 * dt:
            result[inside] = _sample(column, grid[inside], dt)
    return result
