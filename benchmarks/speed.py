"""Time and memory of the whole `pynmr learn` process, on one axis at 1 kHz with nothing given.

python -m benchmarks.speed
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.plants import rate_axis
from tests.simulation import flight_log, pid

DT = 0.001
RUNS = 3


def measure(log):
    """Seconds and peak megabytes."""
    signals = ["-u", "u1", "-y", "y1", "--setpoint", "r1"]
    words = [sys.executable, "-m", "pynmr", "learn", log, *signals, "-o", log.with_suffix(".json")]
    start = time.perf_counter()
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("pynmr learn failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def write_log(path, minutes):
    plant = rate_axis(200, 1, 0.025, 0.007).sampled(DT)
    flown = pid(0.07, 0.2, 0.001, 30, DT)
    flight_log(plant, flown, np.random.default_rng(0), seconds=60 * minutes).write(path)


def main():
    print("| Log | Samples | Time | Peak memory |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for minutes in (1, 10):
            log = Path(folder, "flight.csv")
            write_log(log, minutes)
            seconds, megabytes = np.median([measure(log) for _ in range(RUNS)], axis=0)
            samples = round(60 * minutes / DT)
            print(f"| {minutes} min | {samples:,} | {seconds:.1f} s | {megabytes:.0f} MB |")


if __name__ == "__main__":
    main()
