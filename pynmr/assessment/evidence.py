"""The data behind a verdict."""

from __future__ import annotations

from dataclasses import dataclass

from pynmr.dataset import Dataset
from pynmr.learning.convergence import Convergence
from pynmr.learning.law import Law
from pynmr.learning.measured import MeasuredResponse
from pynmr.linear import Array, ComplexArray, System


@dataclass(frozen=True, eq=False)
class LoopGains:
    """L, indexed [frequency, ·, ·]. With several loops, between signals of unit size."""

    hz: Array
    learned: ComplexArray
    uncertain: ComplexArray  # [plant, frequency, ·, ·]
    measured_hz: Array
    measured: ComplexArray


@dataclass(frozen=True, eq=False)
class Evidence:
    """In the log's units. A field is empty where learning stopped before reaching it."""

    dataset: Dataset | None = None
    measured: MeasuredResponse | None = None  # with the commands held for `dataset.hold`
    flown_step: Array | None = None  # the logged loop's setpoint response, at `dataset.dt`
    plants: tuple[System, ...] = ()  # at `dataset.loop_dt`: the learned one, then the uncertainty
    law: Law | None = None  # on a refusal, the nearest to acceptable
    convergence: Convergence | None = None
    loop: LoopGains | None = None
