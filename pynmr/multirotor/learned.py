"""The learned rate controller: LQG by value iteration, tuned in the cascade, and scheduled."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pynmr.core.dataset import THROTTLE, Channel
from pynmr.core.errors import InadequateData
from pynmr.core.law import ControlLaw
from pynmr.core.lti import Array, ComplexArray
from pynmr.core.schedule import Schedule
from pynmr.core.value_iteration import Convergence
from pynmr.design.lqr import LqgSynthesis
from pynmr.design.observer import DisturbanceModel, noise_observer
from pynmr.design.targets import Targets
from pynmr.multirotor.cascade import ENCLOSED, Candidate, Cascade
from pynmr.multirotor.plants import PlantSet
from pynmr.multirotor.requirements import Requirements, Tuned, tune

_REACH = np.array([1.5, 2.5, 1.5, 1.5, 2.5, 2.5])  # of each parameter, beyond the starts
_SPARE_GAIN = 1.15  # about what the allowance on the peak sensitivity away from a hover is worth
_NEGLIGIBLE = 0.03  # of the throttle's range: an extreme so near the hover shows no curvature
_MISFIT_AT_GAIN_LIMIT = 0.05  # the setpoint path would miss its model by this to avoid that gain
_WEIGHT = 2  # its place among the parameters of `_Family`
_DELAY_STATES = 3  # a sample and a second-order Padé all-pass, which is exact enough to 1 / delay


@dataclass(frozen=True, eq=False)
class RateLaw:
    """In the log's units. Value iteration minimised Σ y² + `weight` u²."""

    law: ControlLaw
    convergence: Convergence
    weight: float


def usual_gains(plants: PlantSet) -> Array:
    """The gain over the hover's where the margin is decided, indexed [set, throttle]."""
    return plants.relative_gains(2 * _natural_hz(plants))


def throttle_schedule(plants: PlantSet, lag: float) -> Schedule:
    """The parabola through the plant's gain in a hover and at the extremes of throttle.

    Where a gain is uncertain the schedule expects a high one, since the loop has far more room
    for too little gain than for too much.
    """
    hover, low, high = plants.throttles
    gains = usual_gains(plants)[:, 1:]
    expected = np.maximum(gains[0], np.quantile(gains, ENCLOSED, axis=0) / _SPARE_GAIN)
    powers = (plants.throttles[1:, None] - hover) ** [1, 2]
    slope, curvature = np.linalg.lstsq(powers, expected - 1, rcond=_NEGLIGIBLE)[0].tolist()
    return Schedule(Channel(THROTTLE), float(hover), float(low), float(high), slope, curvature, lag)


def design_rate_law(
    cascade: Cascade, requirements: Requirements, schedule: Schedule | None, weight: float | None
) -> Tuned[RateLaw] | None:
    """Search the LQG controller's noise levels, its reference model and any `weight` not given."""
    family = _Family(cascade, schedule, requirements.setpoint_gain)
    starts = family.starts()
    bounds = np.array([starts.min(axis=0) - _REACH, starts.max(axis=0) + _REACH])
    if weight is not None:
        starts[:, _WEIGHT] = bounds[:, _WEIGHT] = math.log(weight * family.unit**2) / 4
    return tune(family.build, list(starts), bounds, cascade, requirements)


def candidate_of(law: ControlLaw, plants: PlantSet, schedule: Schedule | None) -> Candidate:
    states = law.filter.response(plants.hz, plants.dt)
    denominator, numerator = (part[:, 0, 0] for part in law.fraction(plants.hz, plants.dt))
    setpoint = law.setpoint_gain[0, 0] + law.shaping_gain[0] @ states
    return _candidate(denominator, numerator, setpoint, _gains(plants, schedule))


def _gains(plants: PlantSet, schedule: Schedule | None) -> Array:
    return (schedule.gain(plants.throttles) if schedule else np.ones(3))[:, None]


def _candidate(
    denominator: ComplexArray, numerator: ComplexArray, setpoint: ComplexArray, gains: Array
) -> Candidate:
    """From D u = N_r r − N_y y, and the plant's gain as the schedule has it at each throttle."""
    path = setpoint / denominator / gains
    return Candidate(numerator / denominator / gains, path, path, denominator)


def _natural_hz(plants: PlantSet) -> float:
    """About the highest crossover that the delay allows."""
    return min(0.08 / (plants.delay + plants.dt), 15.0)


class _Family:
    """The controllers of six parameters, each about the logarithm of a frequency or its inverse.

    They are the fourth root of the noise at the plant's input, the load estimate's bandwidth, the
    fourth root of the weight on the command, and the reference model's frequency, damping
    and lead.
    """

    def __init__(self, cascade: Cascade, schedule: Schedule | None, setpoint_gain: float) -> None:
        self.plants = plants = cascade.plants
        self.gains, self.s = _gains(plants, schedule), 2j * np.pi * plants.hz
        self.natural_hz = _natural_hz(plants)
        # In units of the command that moves the rate by 1 at that frequency.
        self.unit = 1 / abs(plants.reduced.response(np.array([self.natural_hz])).item())
        reduced = plants.reduced
        self.plant = plant = replace(reduced, b=reduced.b * self.unit, d=reduced.d * self.unit)
        self.load = DisturbanceModel(np.ones((1, 1)), np.zeros((1, 1)))
        balance = np.block([[plant.a - np.eye(plant.order), plant.b], [plant.c, plant.d]])
        at_rest = np.linalg.solve(balance, np.eye(plant.order + 1)[:, -1:])
        targets = Targets(at_rest[:-1], at_rest[-1:], self.load, (0,), True)
        self.synthesis = LqgSynthesis(plant, targets, _DELAY_STATES)
        self.pure_lag = np.abs(plants.gyro_filter) * np.exp(
            -self.s * (plants.delay + plants.dt / 2)
        )
        fitted = np.gradient(plants.hz) / (plants.hz + self.natural_hz / 10)
        self.fit_weight = np.sqrt(fitted / fitted.sum())
        self.gain_weight = _MISFIT_AT_GAIN_LIMIT * np.sqrt(cascade.noise) / setpoint_gain
        self.feedback = lru_cache(maxsize=8)(self._feedback)

    def starts(self) -> Array:
        """Fast observers, which recover the regulator's margins, and slow load estimates."""
        points = []
        for hz in self.natural_hz * np.array([0.1, 0.25, 0.5, 1]):
            gain = math.log(abs(self.plant.response(np.array([hz])).item())) / 2
            for faster in (0.4, 1.2):
                points.append([faster - gain, math.log(hz / 12), gain, math.log(1.4 * hz), 0, 0])
        return np.array(points)

    def build(self, point: Array) -> tuple[RateLaw, Candidate] | None:
        noise, weight = np.exp(4 * point[[0, _WEIGHT]])
        drift = noise * (2 * np.pi * math.exp(point[1]) * self.plant.dt) ** 2
        if not (made := self.feedback(noise, drift, weight)):
            return None
        found, states, denominator, numerator = made
        gains = self._follow(point[3:], states, denominator, numerator)
        law = replace(found.law, setpoint_gain=gains[None, :1], shaping_gain=gains[None, 1:])
        setpoint = gains[0] + gains[1:] @ states[:, 1:]
        return replace(found, law=law), _candidate(
            denominator[1:], numerator[1:], setpoint, self.gains
        )

    def _feedback(
        self, noise: float, drift: float, weight: float
    ) -> tuple[RateLaw, ComplexArray, ComplexArray, ComplexArray] | None:
        """The law, and its filter's states, D and N_y at rest and then on the grid."""
        try:
            observer = noise_observer(self.plant, self.load, np.ones(1), noise, drift)
            law, convergence = self.synthesis.law(np.eye(1), weight * np.eye(1), observer)
        except (InadequateData, np.linalg.LinAlgError):
            return None
        law = law.rescaled(np.array([self.unit]), np.ones(1))
        states = law.filter.response(np.r_[0, self.plants.hz], self.plants.dt)
        from_y, from_u = law.gain.reshape(2, -1) @ states
        found = RateLaw(law, convergence, weight / self.unit**2)
        return found, states, 1 + from_u, law.measurement_gain.item() + from_y

    def _follow(
        self, model: Array, states: ComplexArray, denominator: ComplexArray, numerator: ComplexArray
    ) -> Array:
        """K_r and K_w, so that the rate follows a second-order model after the plant's own delay.

        That is reference-model feed-forward (Åström and Murray, "Feedback Systems", 2008), fitted
        by least squares on the filter's states. The gain at rest stays exactly 1.
        """
        (hz, damping), lead = np.exp(model[:2]), model[2]
        ratio, plant = self.s / (2 * np.pi * hz), self.plants.responses[0, 0]
        wanted = self.pure_lag * (1 + lead * ratio) / (1 + 2 * damping * ratio + ratio**2)
        to_command = 1 / (denominator[1:] + numerator[1:] * plant)
        at_rest, static = states[:, 0].real, numerator[0].real
        # Each frequency gives two equations: for the rate, and for a command that stays small.
        through = np.array([self.fit_weight * plant, self.gain_weight]) * to_command
        rows = ((states[:, None, 1:] - at_rest[:, None, None]) * through).reshape(len(states), -1)
        missing = np.outer([1, 0], self.fit_weight * wanted) - static * through
        gram = (rows @ rows.conj().T).real
        right = (rows.conj() @ missing.ravel()).real
        shaping = np.linalg.solve(gram + 1e-9 * np.diag(gram.diagonal()), right)
        return np.r_[static - shaping @ at_rest, shaping]
