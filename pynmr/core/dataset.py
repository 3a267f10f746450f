"""Evenly sampled commands and measurements: what logs are turned into and learning starts from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from pynmr.core.lti import Array

AXES = ("roll", "pitch", "yaw")
MAX_CHANNELS = 8  # commands, and likewise measurements
MAX_SAMPLES = 20_000_000
SLOWEST_RATE_LOOP_LOG = 30.0  # Hz; a multirotor's rate loop crosses over at 3 to 15 Hz
THROTTLE = "throttle"  # the name of a multirotor's own schedule: its collective, from 0 to 1


@dataclass(frozen=True)
class Channel:
    """A signal's name, and its unit ("" when the log does not state one)."""

    name: str
    unit: str = ""


@dataclass(frozen=True)
class Source:
    """A log that data came from: its file name without folders, and the stretches used."""

    name: str
    sha256: str = ""
    windows: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch without gaps, in the log's units. Arrays are finite, indexed [sample, channel].

    Row k holds y sampled at `start` + k dt and the u applied from then on.
    """

    u: Array
    y: Array
    setpoint: Array | None = None
    start: float = 0.0
    source: int = 0  # index into `Dataset.sources`
    schedule: Array | None = None  # [sample]: the operating point, see `Dataset.schedule`
    excitation: Array | None = None  # a known signal that was added to u from outside the loop


@dataclass(frozen=True, eq=False)
class Overview:
    """One whole recording, thinned for plotting, and the stretches of it that are used."""

    label: str
    time: Array
    u: Array
    y: Array
    setpoint: Array | None
    used: tuple[tuple[float, float], ...]


@dataclass(frozen=True, eq=False)
class Dataset:
    """Segments that share a sample period, with what the log says about its signals."""

    segments: tuple[Segment, ...]
    dt: float
    # How long each logged command acted: dt when held from row to row, the loop's period when
    # the rows are points on a faster loop's command, 0 for a smooth signal.
    hold: float
    commands: tuple[Channel, ...]
    measurements: tuple[Channel, ...]
    loop_dt: float  # the period at which the controller will run
    limits: tuple[tuple[float, float], ...] | None = None  # per command
    axis: str | None = None
    stack: str | None = None  # the flight stack whose signs and mixer the signals follow
    sources: tuple[Source, ...] = ()
    notes: tuple[str, ...] = ()  # what was dropped or assumed, a sentence each
    logging_advice: str = ""  # how to make this kind of log faster
    overview: tuple[Overview, ...] = ()  # in the order of the segments
    schedule: Channel | None = None  # what the plant's gain may follow, such as throttle
    # The firmware's settings under their own names, each as it stood for most of the used time.
    parameters: Mapping[str, float | str] = field(default_factory=dict)
    changed_parameters: tuple[str, ...] = ()  # the gains and filters that varied in that time
    firmware: str = ""  # its name and version, as the log states them
    multirotor: bool = False  # an axis of one, for all that the log says

    @property
    def samples(self) -> int:
        return sum(len(segment.u) for segment in self.segments)
