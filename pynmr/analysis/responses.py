"""Step responses of the closed loop, on every plant that the log allows and as it was flown."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pynmr.analysis.baseline_feedback import baseline_load_response
from pynmr.analysis.baseline_setpoint import rise_time
from pynmr.analysis.step import POINTS, thinning_samples
from pynmr.core.lti import Array, spectral_radius
from pynmr.core.verdict import Assessment
from pynmr.signals.scaling import Scaling

_SETTLED = 0.04  # of a response's largest excursion
_CROSSOVER_PERIODS = 12  # a slower tail than this would hide the response itself
_MOST_SAMPLES = 2**24
_WRONG_WAY = 0.15  # of the step


@dataclass(frozen=True, eq=False)
class Steps:
    """Responses without limits, as deviations from the operating point in the log's units.

    Arrays are indexed [plant, time, signal, stepped channel], with the learned plant first.
    """

    sizes: Array  # of each channel's step
    time: Array
    y: Array
    u: Array | None = None

    @property
    def rise_time(self) -> Array:
        """When the first measurement reaches 80% of the first step, for each plant."""
        samples = [rise_time(y / self.sizes[0], 1) for y in self.y[:, :, 0, 0]]
        return np.array([self.time[int(k)] if k < np.inf else np.inf for k in samples])

    @property
    def overshoot(self) -> Array:
        """How far it goes beyond that step, as a share of it."""
        return np.maximum(self.y[:, :, 0, 0].max(axis=1) / self.sizes[0] - 1, 0)

    @property
    def overshoot_of_last(self) -> Array:
        """The same beyond its last value if that is higher, for a response of uncertain scale."""
        y = self.y[:, :, 0, 0]
        return np.maximum(y.max(axis=1) / np.maximum(y[:, -1], self.sizes[0]) - 1, 0)

    @property
    def peak(self) -> Array:
        """The first measurement's largest deviation."""
        return np.abs(self.y[:, :, 0, 0]).max(axis=1)


@dataclass(frozen=True, eq=False)
class Responses:
    """Each step is about as large as its signal's standard deviation in the log."""

    setpoint: Steps
    load: Steps  # added to a command, at the plant's input
    baseline_setpoint: Steps | None
    baseline_load: Steps | None  # the logged loop's feedback on the learned plant
    scaling: Scaling
    unstable: int  # how many plants are left out


def predict(assessment: Assessment) -> Responses | None:
    """None without a law, or if it is unstable on the learned plant."""
    evidence = assessment.evidence
    if not (evidence and evidence.dataset and evidence.law and evidence.plants):
        return None
    dataset, plant = evidence.dataset, evidence.plants[0]
    loops = [evidence.law.close(each) for each in evidence.plants]
    stable = [loop for loop in loops if spectral_radius(loop.a) < 1]
    if loops[0] not in stable:
        return None
    crossover = assessment.nominal and assessment.nominal.crossover_hz
    pace_hz = crossover or (assessment.band_hz[0] if assessment.band_hz else 0.0)
    last = np.clip(_CROSSOVER_PERIODS / (pace_hz * plant.dt + 1e-300), POINTS, _MOST_SAMPLES)
    samples = thinning_samples(last)
    time, signals = plant.dt * samples, np.array([loop.step_response(samples) for loop in stable])
    scaling, outputs = Scaling.of(dataset), plant.outputs

    def until_settled(responses: Array, spreads: Array, at_least: float) -> Steps:
        sizes = np.array([float(f"{spread:.1g}") for spread in spreads])
        settled = _settling_time(time, responses[0, :, :outputs] / scaling.measurement[:, None])
        shown = time <= max(1.5 * settled, at_least, 20 * plant.dt)
        return Steps(sizes, time[shown], *np.split(responses[:, shown] * sizes, [outputs], axis=2))

    step = evidence.baseline_step
    baseline_rise = np.inf if step is None else rise_time(step, dataset.dt)
    at_least = 4 * baseline_rise if baseline_rise < np.inf else 0.0
    setpoint = until_settled(signals[..., :outputs], scaling.measurement, at_least)
    load = until_settled(signals[..., outputs:], scaling.command, setpoint.time[-1])
    baseline_setpoint = baseline_load = None
    if step is not None:
        baseline_setpoint = _baseline_setpoint(step, dataset.dt, setpoint)
    if evidence.measured:
        both = baseline_load_response(
            dataset, evidence.measured, plant.without_delay(), load.time[-1]
        )
        if both is not None:
            baseline_load = Steps(
                load.sizes, load.time, *np.split(both[None] * load.sizes, 2, axis=2)
            )
    return Responses(
        setpoint, load, baseline_setpoint, baseline_load, scaling, len(loops) - len(stable)
    )


def _settling_time(time: Array, response: Array) -> float:
    """When the last step settles, each judged by the signal that it moves furthest.

    `response` is indexed [time, signal, step].
    """
    reach = np.abs(response).max(axis=(0, 1))
    moving = (np.abs(response - response[-1]) > _SETTLED * reach).any(axis=(1, 2))
    return float(time[moving].max(initial=0.0))


def _baseline_setpoint(step: Array, dt: float, learned: Steps) -> Steps | None:
    """None if it starts the wrong way as the plant does not: an outer loop has biased it."""
    y = step[None, : int(learned.time[-1] / dt) + 2, None, None] * learned.sizes
    if y.min() < 3 * learned.y[0].min() - _WRONG_WAY * learned.sizes[0]:
        return None
    return Steps(learned.sizes, dt * np.arange(y.shape[1]), y)
