"""What a pilot should fly next when a log shows too little of an axis."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from pynmr.core.dataset import AXES, Dataset
from pynmr.core.verdict import Assessment
from pynmr.stock.flown import flown_pid, hover_throttle
from pynmr.stock.pid import StockPid

# Margins are decided from well below the crossover to where the loop's gain has fallen away.
_BELOW_CROSSOVER, _ABOVE_CROSSOVER = 4, 4
_PEAK_OVER_CROSSOVER = (
    2  # where the sensitivity peaks: a log that ends sooner leaves it to the model
)
_USUAL_CROSSOVER_HZ = {"roll": 5.0, "pitch": 5.0, "yaw": 2.5}  # where the log shows none
_LOG_RATE_OVER_BAND = 4  # a log must be this much faster than what it is to show
_SWEEP_SHARE = 0.25  # of the command's unused range: the loop can amplify a sweep twofold
_LARGEST_SWING_DEG = 20  # of the attitude, at a sweep's lowest frequency
_STICK_RATES = 60, 200  # deg/s: clear of gusts, and within what the attitude loops allow
_FASTEST_FLICKS = 3  # a second, by hand
_STICKS_REACH_HZ = 15  # real stick flights show the plant to between 7 and 30 Hz
_CYCLES, _SECONDS = 20, (20, 60)  # of the lowest frequency, and the limits on their duration
_STICK_WAYS = {"roll": "left and right", "pitch": "forward and back", "yaw": "left and right"}
_THIN_TOPICS = ("excitation", "coverage", "fit", "uncertainty")
# A remedy's general advice on excitation, written for a test bench.
_GENERAL_ADVICE = re.compile(
    r"(?:Or: )?(?:Record (?:a (?:longer )?log|for longer)|A step test)\b.*?\.(?: |$)"
)


@dataclass(frozen=True)
class NextFlight:
    """Each text is whole sentences, or empty where it does not apply."""

    axis: str
    missing_hz: tuple[tuple[float, float], ...]
    shortfall: str  # what this log lacks
    logging: str  # how to log faster, if this log is too slow to show it
    sticks: str
    sweep: str  # how to run the stack's own sweep
    sweep_settings: tuple[tuple[str, float], ...]

    def __str__(self) -> str:
        settings = ", ".join(f"{name} = {value:g}" for name, value in self.sweep_settings)
        texts = self.shortfall, self.logging, self.sticks, self.sweep
        return " ".join(filter(None, (*texts, settings and f"Set {settings}.")))


def with_pilots_remedy(assessment: Assessment) -> Assessment:
    """A multirotor's refusal with the next flight in place of general advice on excitation."""
    flight = advice(assessment)
    if flight is None or not _GENERAL_ADVICE.search(assessment.remedy):
        return assessment
    rest = _GENERAL_ADVICE.sub("", assessment.remedy).replace(flight.logging or "\0", "")
    return replace(assessment, remedy=f"{flight} {rest}".strip())


def advice(assessment: Assessment) -> NextFlight | None:
    """None unless a multirotor's log is thin and, if it was accepted, a flight could add to it."""
    dataset = assessment.evidence and assessment.evidence.dataset
    thin = any(each.topic in _THIN_TOPICS and each.status != "ok" for each in assessment.findings)
    if not (dataset and dataset.multirotor and dataset.axis):
        return None
    band, crossover = assessment.band_hz, _crossover(assessment, dataset)
    if assessment.accepted and band and crossover:
        thin = thin or band[1] < _PEAK_OVER_CROSSOVER * crossover
    if not (thin or _GENERAL_ADVICE.search(assessment.remedy)):
        return None
    flight = next_flight(dataset, band, crossover)
    possible = flight.logging or flight.sticks or flight.sweep_settings
    return flight if possible or not assessment.accepted else None


def next_flight(
    dataset: Dataset, band_hz: tuple[float, float] | None, crossover_hz: float | None = None
) -> NextFlight:
    """The flight that would show the dataset's axis around a crossover.

    `band_hz` is where this log is informative, if anywhere.
    """
    axis = dataset.axis or AXES[0]
    crossover = crossover_hz or _USUAL_CROSSOVER_HZ[axis]
    low = _tidy(float(np.clip(crossover / _BELOW_CROSSOVER, 0.3, 2)), 1)
    high = _tidy(min(crossover * _ABOVE_CROSSOVER, 100, 1 / dataset.loop_dt / _LOG_RATE_OVER_BAND))
    missing: tuple[tuple[float, float], ...] = ((low, high),)
    shortfall = f"This log shows too little of {axis}: a tune needs {_ranges(missing)}."
    if band_hz:
        first, last = map(_tidy, band_hz)
        gaps = (low, min(first, high)), (max(last, low), high)
        missing = tuple((start, end) for start, end in gaps if end > 1.2 * start)
        lacks = f"and lacks {_ranges(missing)}" if missing else "but not clearly enough"
        shortfall = f"This log shows {axis} from {first:g} to {last:g} Hz, {lacks}."
    logging = ""
    if high * _LOG_RATE_OVER_BAND * dataset.dt > 1.05:
        logging = f"At {1 / dataset.dt:.0f} Hz the log is too slow. {dataset.logging_advice}"
    seconds = int(np.clip(5 * round(_CYCLES / low / 5), *_SECONDS))
    slow = not missing or missing[0][0] == low
    sticks = ""
    if slow or missing[0][0] < _STICKS_REACH_HZ:
        sticks = _sticks(dataset, axis, low if slow else None, seconds)
    sweep, settings = _sweep(dataset, axis, low, high, seconds)
    if sweep:
        sweep = f"Or {sweep}" if sticks else f"Sticks are too slow for that, so {sweep}"
    elif not sticks:
        sweep = "Sticks are too slow for that: it takes a sweep, which this firmware lacks."
    return NextFlight(axis, missing, shortfall, logging.strip(), sticks, sweep, settings)


def _crossover(assessment: Assessment, dataset: Dataset) -> float | None:
    """The learned loop's, or else the flown PID's on the measured response."""
    if assessment.nominal and assessment.nominal.crossover_hz:
        return assessment.nominal.crossover_hz
    measured, pid = assessment.evidence and assessment.evidence.measured, flown_pid(dataset)
    if not (measured and pid and measured.informative.any()):
        return None
    hz = measured.hz[measured.informative]
    feedback, _ = pid.response(hz, hover_throttle(dataset))
    gain = np.abs(feedback * measured.response[measured.informative, 0, 0])
    # A rate loop's gain falls as 1/f there, so the point nearest to 1 can be carried on to it.
    nearest = np.argmax(np.minimum(gain, 1 / np.maximum(gain, 1)))
    return max(float(hz[nearest] * gain[nearest]), 1.0)


def _sticks(dataset: Dataset, axis: str, slow_hz: float | None, seconds: int) -> str:
    rates = np.abs(np.concatenate([each.y for each in dataset.segments])) / _per_degree(dataset)
    reached = float(np.quantile(rates, 0.98))
    wanted = float(np.clip(2 * reached, *_STICK_RATES))
    size = f"about {_tidy(wanted):g}°/s (this log's brisk moves reach {_tidy(reached):g}°/s)"
    if reached > wanted:
        size = f"about {wanted:g}°/s (this log's moves are large enough, but too few or too smooth)"
    text = (
        f"Hover with room around you, and for {seconds} s flick the {axis} stick sharply "
        f"{_STICK_WAYS[axis]}, unevenly, up to {_FASTEST_FLICKS} times a second, far enough to "
        f"reach {size}."
    )
    if slow_hz:
        text += f" Mix in slower swings that last {_tidy(0.5 / slow_hz, 1):g} s each way."
    return text


def _sweep(
    dataset: Dataset, axis: str, low: float, high: float, seconds: int
) -> tuple[str, tuple[tuple[str, float], ...]]:
    pid = flown_pid(dataset)
    if pid is None or not dataset.limits:
        return "", ()
    size = _sweep_size(dataset, pid, min(np.abs(dataset.limits[0])), low, high)
    if pid.stack == "ardupilot" and "SID_AXIS" in dataset.parameters:
        return "fly SystemID mode, which sweeps the rate target.", (
            ("SID_AXIS", 7 + AXES.index(axis)),
            ("SID_MAGNITUDE", _tidy(size)),
            ("SID_F_START_HZ", low),
            ("SID_F_STOP_HZ", high),
            ("SID_T_FADE_IN", 2),
            ("SID_T_REC", seconds),
        )
    if pid.stack == "px4":
        # Its square wave jumps by twice its amplitude.
        amplitude = max(_tidy(math.radians(size) / 2, 1), 0.1)
        return "run PX4's autotune for its square waves alone, which keeps your gains.", (
            ("MC_AT_EN", 1),
            ("MC_AT_APPLY", 0),
            ("MC_AT_SYSID_AMP", amplitude),
        )
    if f"chirp_amplitude_{axis}" in dataset.parameters:  # only some builds have it
        return "switch on CHIRP mode, which takes the next axis each time.", (
            (f"chirp_amplitude_{axis}", max(round(_tidy(size)), 1)),
            ("chirp_frequency_start_deci_hz", round(10 * low)),
            ("chirp_frequency_end_deci_hz", round(10 * high)),
            ("chirp_time_seconds", seconds),
        )
    return "", ()


def _sweep_size(dataset: Dataset, pid: StockPid, limit: float, low: float, high: float) -> float:
    """In deg/s: as large as leaves the motors in their range and the craft near level."""
    commands = np.abs(np.concatenate([each.u for each in dataset.segments]))
    room = max(limit - float(np.median(commands)), limit / 4)
    law = pid if pid.feedforward_in_attitude_loop else pid.without_feedforward()
    _, setpoint = law.response(np.geomspace(low, high, 30), hover_throttle(dataset))
    level = min(_LARGEST_SWING_DEG * 2 * math.pi * low, _STICK_RATES[1])
    per_degree = float(np.abs(setpoint).max()) * _per_degree(dataset)
    return level / max(1, level * per_degree / (_SWEEP_SHARE * room))


def _per_degree(dataset: Dataset) -> float:
    return math.radians(1) if dataset.measurements[0].unit == "rad/s" else 1.0


def _ranges(ranges: tuple[tuple[float, float], ...]) -> str:
    return " and ".join(f"{start:g} to {end:g} Hz" for start, end in ranges)


def _tidy(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")
