"""Numbers and names as people read them."""

from __future__ import annotations

import math
import os
import re
import shlex
import subprocess
from collections.abc import Iterable, Sequence

import numpy as np


def number(value: float, digits: int = 6) -> str:
    value = float(f"{value:.{digits}g}")
    text = f"{value:.15g}" if abs(value) < 1e7 else np.format_float_scientific(value, trim="-")
    return re.sub(r"e\+?(-?)0*", r"e\1", text).replace("-", "−")


def quantity(value: float | None, unit: str = "", absent: str = "none") -> str:
    if value is None or not math.isfinite(value):
        return absent
    return number(value, 3) + unit


def duration(seconds: float, absent: str = "none") -> str:
    from pynmr.assessment import choices  # here, so that `generate` need not load all of learning

    return choices.duration(seconds) if math.isfinite(seconds) else absent


def listed(names: Sequence[str]) -> str:
    """As in "roll, pitch and yaw"."""
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def command_line(words: Iterable[object]) -> str:
    """Quoted for this system's shell."""
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(list(map(str, words)))
