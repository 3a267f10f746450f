"""Does the verdict mean anything? Learn with no tuning, and close each loop on the true plant.

python -m benchmarks.verdict [--cases N] [--first SEED] [--verbose]
"""

import argparse
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np

import pynmr
from benchmarks.random_logs import case
from tests.simulation import is_stable, peak_sensitivity


@dataclass(frozen=True)
class Outcome:
    seed: int
    kind: str
    good: bool
    true_peak: float | None  # None if refused, infinite if unstable
    reason: str = ""


def judge(seed):
    made = case(seed)
    try:
        controller = made.learn()
    except pynmr.Refusal as refusal:
        return Outcome(seed, made.kind, made.good, None, str(refusal))
    feedback = controller.law.feedback(controller.dt)
    peak = peak_sensitivity(made.plant, feedback) if is_stable(made.plant, feedback) else np.inf
    return Outcome(seed, made.kind, made.good, peak)


def row(name, outcomes):
    peaks = np.array([each.true_peak for each in outcomes if each.true_peak is not None])
    spread = f"{np.median(peaks):.2f} | {peaks.max():.2f}" if len(peaks) else "– | –"
    counts = f"{len(outcomes)} | {len(outcomes) - len(peaks)} | {np.isinf(peaks).sum()}"
    return f"| {name} | {counts} | {spread} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=900)
    parser.add_argument("--first", type=int, default=300_000)
    parser.add_argument("--verbose", action="store_true", help="print each case")
    options = parser.parse_args()
    groups = {True: defaultdict(list), False: defaultdict(list)}
    with ProcessPoolExecutor() as pool:
        for outcome in pool.map(judge, range(options.first, options.first + options.cases)):
            groups[outcome.good][outcome.kind].append(outcome)
            if options.verbose:
                print(outcome, flush=True)
    print("| Logs | Cases | Refused | Accepted yet unstable | True Ms, median | Worst |")
    print("| --- | --- | --- | --- | --- | --- |")
    for good, kinds in groups.items():
        everything = [outcome for outcomes in kinds.values() for outcome in outcomes]
        print(row(f"**All {'good' if good else 'poor'} logs**", everything))
        for kind, outcomes in kinds.items():
            print(row(kind, outcomes))


if __name__ == "__main__":
    main()
