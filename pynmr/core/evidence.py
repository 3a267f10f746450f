"""The data behind a verdict."""

from __future__ import annotations

from dataclasses import dataclass

from pynmr.core.dataset import Dataset
from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.law import ControlLaw
from pynmr.core.lti import Array, ComplexArray, StateSpace
from pynmr.core.value_iteration import Convergence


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
    measured: FrequencyResponse | None = None  # with the commands held for `dataset.hold`
    baseline_step: Array | None = None  # the logged loop's setpoint response, at `dataset.dt`
    plants: tuple[
        StateSpace, ...
    ] = ()  # at `dataset.loop_dt`: the learned one, then the uncertainty
    law: ControlLaw | None = None  # on a refusal, the nearest to acceptable
    convergence: Convergence | None = None
    loop: LoopGains | None = None
