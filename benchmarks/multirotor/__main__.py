"""Prints the table of docs/multirotor.md."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from numpy.typing import ArrayLike

import pynmr
from benchmarks.multirotor import trials
from benchmarks.multirotor.crafts import CRAFTS
from benchmarks.multirotor.ideal_pid import with_ideal_pid
from benchmarks.multirotor.recording import record

HEADS = ["Craft", "Controller", "Tilt in gusts °", "Over best PID", "Motor noise %"]
HEADS += ["Tracking error", "Knock °", "Reversals °", "Sway"]
HEADS += [f"Ms, {name}" for name in trials.THROTTLES]


def cell(figures: ArrayLike, form: str = ".2f") -> str:
    """One figure, or those of roll, pitch and yaw."""
    return " ".join(f"{x:{form}}" if np.isfinite(x) else "lost" for x in np.atleast_1d(figures))


def other_cells(contender: trials.Contender) -> list[str]:
    return [
        cell(trials.unless_crashed(trials.motor_noise, contender)),
        cell(trials.tracking_error(contender)),
        cell(trials.unless_crashed(trials.knock, contender), ".1f"),
        cell(trials.unless_crashed(trials.reversals, contender), ".1f"),
        cell(trials.unless_crashed(trials.sway, contender)),
        *(cell(trials.peak_sensitivity(contender, at)) for at in trials.THROTTLES.values()),
    ]


def compare(name: str, seed: int, seconds: float, whole: bool) -> dict[str, float]:
    """Print a craft's rows, and return each contender's tilt in gusts."""
    with tempfile.TemporaryDirectory() as folder:
        tuning = pynmr.tune(record(CRAFTS[name], Path(folder) / "flight.ulg", seed, seconds))
    # The trials meet other gusts and noise than the log did.
    contenders = trials.contenders(CRAFTS[name], tuning, seed + 1000)
    contenders["ideal PID"] = replace(contenders["flown PID"], craft=with_ideal_pid(CRAFTS[name]))
    tilts = {key: trials.unless_crashed(trials.gust_error, x) for key, x in contenders.items()}
    kept = {
        "best PID": [axis.axis for axis in tuning.axes if not axis.stock_gains],
        "learned": [axis.axis for axis in tuning.axes if not axis.controller],
    }
    for key, contender in contenders.items():
        label = f"{key} (not {', '.join(kept[key])})" if kept.get(key) else key
        cells = [name, label, cell(tilts[key]), cell(tilts[key] / tilts["best PID"])]
        print("|", " | ".join(cells + (other_cells(contender) if whole else [])), "|", flush=True)
    return tilts


parser = argparse.ArgumentParser(prog="python -m benchmarks.multirotor", description=__doc__)
parser.add_argument("--only", choices=CRAFTS, action="append", help="fly this craft")
parser.add_argument("--logs", type=int, default=1, help="logs of each craft (default: 1)")
parser.add_argument("--seconds", type=float, default=60, help="of sticks in a log (default: 60)")
parser.add_argument("--gusts-only", action="store_true", help="leave out the other trials")
options = parser.parse_args()
if options.logs < 1:
    parser.error("--logs must be at least 1")

heads = HEADS[:4] if options.gusts_only else HEADS
print("|", " | ".join(heads), "|\n" + "| --- " * len(heads) + "|")
flights = [
    compare(name, seed, options.seconds, not options.gusts_only)
    for name in options.only or CRAFTS
    for seed in range(options.logs)
]
print()
for rival in "flown PID", "best PID", "ideal PID":
    ratios = [tilts["learned"] / tilts[rival] for tilts in flights]
    print(
        f"Tilt in gusts, learned over {rival}: geometric mean {geometric_mean(ratios):.2f}, "
        f"from {min(ratios):.2f} to {max(ratios):.2f}."
    )
