"""One method's results on one plant, and tables of them."""

import time
from dataclasses import dataclass, field

import numpy as np


@dataclass
class Score:
    ratios: list = field(default_factory=list)  # infinite where there is no stable loop
    seconds: list = field(default_factory=list)
    missing: int = 0  # logs that gave no controller

    def add(self, design, judge):
        """Time `design()`, and keep `judge` of its feedback."""
        start = time.process_time()
        feedback = design()
        self.seconds.append(time.process_time() - start)
        self.missing += feedback is None
        self.ratios.append(np.inf if feedback is None else judge(feedback))

    @property
    def unstable(self):
        return int(np.isinf(self.ratios).sum()) - self.missing

    @property
    def rank(self):
        return np.median(self.ratios), self.unstable + self.missing, max(self.ratios)

    def __str__(self):
        return f"{figure(np.median(self.ratios))} / {figure(max(self.ratios))}"


def figure(ratio):
    if np.isinf(ratio):
        return "∞"
    return f"{ratio:.3f}" if ratio < 10 else f"{ratio:.0f}"


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*titles):
    print_row(*titles)
    print_row(*["---"] * len(titles))
