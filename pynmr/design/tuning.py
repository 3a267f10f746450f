"""Ms-constrained optimisation of the LQG weights and the observer, over a set of plants.

    minimise ∫ |G S / ω|² dω    with |S| ≤ Ms on every plant,    S = (I + G C)⁻¹.

The cost is the integrated squared error after a step load. The command's noise, and the loop's
gain above the informative band, are bounded too.

K. Åström and T. Hägglund, Advanced PID Control, 2006, chapters 4 and 6, do the same for a PID.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pynmr.analysis.loop import LoopAnalysis, LoopResponse, return_difference, singular_range
from pynmr.core.errors import InadequateData
from pynmr.core.law import ControlLaw
from pynmr.core.lti import Array
from pynmr.core.pole_placement import place
from pynmr.core.settings import Settings
from pynmr.core.value_iteration import Convergence, divergence
from pynmr.design.lqr import LqgSynthesis
from pynmr.design.observer import Observer, noise_observer, with_load_pole
from pynmr.design.search import Trial, minimise
from pynmr.design.targets import Targets
from pynmr.identification.model_set import ModelSet

_BANDWIDTH_TOLERANCE = 0.03  # of the loop gain at the requested crossover
_GROUPS = 16  # frequencies are pooled, so that each peak is a smooth constraint of its own

PoleOrigin = Literal["given", "prediction", "margin", "rejection", "band"]


@dataclass(frozen=True, eq=False)
class Design:
    """In scaled signals."""

    law: ControlLaw
    convergence: Convergence
    q: Array
    r: Array
    pole_origin: PoleOrigin
    loops: LoopResponse
    parameters: tuple[float, ...] = ()  # where the search found it


def roll_off_excess(analysis: LoopAnalysis, loops: LoopResponse, max_sensitivity: float) -> Array:
    """Above the band the phase is unknown, so the margin must follow from the gain alone."""
    gain = singular_range(loops.gains[0])[1]
    beyond = analysis.hz > 1.15 * analysis.band_hz[1]
    return np.where(beyond, np.log((gain + 1e-300) / (1 - 1 / max_sensitivity)), -1.0)


def measured_return_difference(loops: LoopResponse) -> Array:
    """As `return_difference`, but a point's own scatter beyond 5% does not count against it."""
    precise = 0.05 * singular_range(loops.measured_gains)[1]
    return return_difference(loops.measured_gains) + 2 * np.maximum(
        loops.measured_error - precise, 0
    )


def bandwidth_miss(analysis: LoopAnalysis, loops: LoopResponse, hz: float) -> float:
    """The logarithm of the loop's gain where it should cross 1."""
    level = np.log(singular_range(loops.gains[0])[1])
    return float(np.interp(math.log(hz), np.log(analysis.hz), level))


class Tuner:
    """Searches whatever `settings` leaves open.

    `weights` are Q and R in scaled signals. `near` is an earlier design to start from.
    """

    def __init__(
        self,
        models: ModelSet,
        targets: Targets,
        analysis: LoopAnalysis,
        settings: Settings,
        weights: tuple[Array, Array],
        near: Design | None = None,
    ) -> None:
        self._near = near
        self._models, self._targets, self._analysis = models, targets, analysis
        self._settings, self._weights = settings, weights
        self._plant = models.plant
        self._synthesis = LqgSynthesis(self._plant, targets, 8 if settings.weighted else 4)
        low, top = analysis.band_hz
        self._candidates_hz = np.geomspace(min(low, top / 10) / 2, min(top, 0.1 / analysis.dt), 7)
        if settings.bandwidth:
            self._candidates_hz = settings.bandwidth * np.geomspace(0.3, 3, 7)
        corner = low / 100 if targets.integrated else low
        self._load_spectrum = np.gradient(analysis.hz) / (analysis.hz**2 + corner**2)

    def design(self) -> Design:
        """The best design that meets the requirements, or else the nearest to them."""
        settings, plant = self._settings, self._plant
        if settings.poles:
            poles = np.exp(np.array(settings.poles) * plant.dt)
            best = self._around(Observer(place(plant, poles), tuple(poles)), "given")
        elif settings.weighted and (gain := self._models.predictor_gain()) is not None:
            observer = Observer(gain, tuple(np.linalg.eigvals(plant.a - gain @ plant.c)))
            best = self._around(observer, "prediction")
            if not (best and best.feasible):
                best = _better(best, self._with_free_poles("margin"))
        else:
            best = self._with_free_poles("margin" if settings.weighted else "rejection")
        if best is None:
            raise divergence()
        return best.result

    def _around(self, observer: Observer, origin: PoleOrigin) -> Trial[Design] | None:
        """Keep the observer's poles, and search the load's own."""
        load, dt = self._targets.load, self._plant.dt
        fastest = min(2 * math.pi * self._analysis.band_hz[1], 1 / dt)
        slowest = 2 * math.pi * self._candidates_hz[0] / 2

        def extended(point: Array) -> Observer:
            rate = float(np.clip(np.exp(point[0]), slowest, fastest)) if load.size else 0
            return with_load_pole(self._plant, load, observer, load.pole * math.exp(-rate * dt))

        def start(hz: float, _: float) -> list[float]:
            return [math.log(2 * math.pi * hz)] if load.size else []

        return self._search(extended, start, origin)

    def _with_free_poles(self, origin: PoleOrigin) -> Trial[Design] | None:
        """Search the noise that a Kalman filter is made for, which gives well-placed poles."""
        load, plant = self._targets.load, self._plant
        sensor = self._models.sensor_noise / self._models.sensor_noise.max()
        sensor = np.maximum(sensor, 1e-3)

        def observer(point: Array) -> Observer:
            drift = math.exp(point[1]) if load.size else 0
            return noise_observer(plant, load, sensor, math.exp(point[0]), drift)

        def start(hz: float, share: float) -> list[float]:
            input_noise = sensor.mean() / self._gain_squared(hz)
            drift = input_noise * (math.pi * hz * plant.dt * share) ** 2
            return [math.log(input_noise * share), math.log(drift)][: 1 + bool(load.size)]

        return self._search(observer, start, origin)

    def _search(
        self,
        observer: Callable[[Array], Observer],
        start: Callable[[float, float], list[float]],
        origin: PoleOrigin,
    ) -> Trial[Design] | None:
        """The last parameter is log R, unless the weights are given."""
        weighted = self._settings.weighted
        starts = [
            np.array(
                start(hz, share) + ([] if weighted else [math.log(self._gain_squared(hz) / share)])
            )
            for hz in self._candidates_hz
            for share in (1, 0.05)
        ]
        if self._near and self._near.pole_origin == origin:
            starts = [np.array(self._near.parameters)]

        def attempt(point: Array, noise_bounded: bool) -> Trial[Design] | None:
            q, r = self._weights
            if not weighted:
                q, r = np.eye(len(q)), math.exp(point[-1]) * np.eye(len(r))
            try:
                with np.errstate(all="ignore"):
                    law, convergence = self._synthesis.law(q, r, observer(point))
                    loops = self._analysis.close(law)
                    design = Design(law, convergence, q, r, origin, loops, tuple(point))
                    trial = self._judge(design, noise_bounded)
            except (InadequateData, np.linalg.LinAlgError):
                return None
            return trial if np.isfinite([trial.cost, *trial.excess]).all() else None

        noise_bounded = not weighted and not self._settings.bandwidth
        best = minimise(lambda point: attempt(point, noise_bounded), starts, reach=9)
        if noise_bounded and not (best and best.feasible):
            # An unstable plant may need more of the command than the log's controller used.
            best = minimise(lambda point: attempt(point, False), starts, reach=9)
        return best

    def _judge(self, design: Design, noise_bounded: bool) -> Trial[Design]:
        analysis, loops, settings = self._analysis, design.loops, self._settings
        limit = settings.max_sensitivity
        noise = math.log(loops.command_noise / analysis.noise.budget + 1e-300)
        excess = [[-1.0 if loops.stable.all() else 2 - loops.stable.mean()]]
        if math.isfinite(limit) or not settings.weighted:
            # Even with no margin asked for, a search must be kept off the brink.
            limit = limit if math.isfinite(limit) else 10
            excess += [
                _pooled(-np.log(limit * return_difference(loops.gains).min(axis=0))),
                _pooled(-np.log(limit * measured_return_difference(loops))),
                _pooled(roll_off_excess(analysis, loops, limit)),
            ]
        if not loops.stable.all():
            excess[0] = [excess[0][0] + max(np.concatenate(excess).max(), 0)]
        if noise_bounded:
            excess.append([noise])
        if settings.bandwidth:
            miss = bandwidth_miss(analysis, loops, settings.bandwidth)
            excess.append([miss - _BANDWIDTH_TOLERANCE, -miss - _BANDWIDTH_TOLERANCE])

        tracked = list(self._targets.integrated) or slice(None)
        response = (np.abs(loops.load_response[:, tracked]) ** 2).sum(axis=(1, 2))
        cost = math.log(response @ self._load_spectrum)
        if design.pole_origin == "margin":
            quadratic = design.q.diagonal() @ loops.output_variance
            quadratic += design.r.diagonal() @ loops.command_variance
            cost = math.log(quadratic + 1e-300) + 0.2 * cost * bool(self._targets.load.size)
        elif not noise_bounded and not settings.weighted:
            cost += 4 * max(noise, 0)
        return Trial(design, cost, np.concatenate(excess))

    def _gain_squared(self, hz: float) -> float:
        size = (np.abs(self._analysis.plants[0]) ** 2).sum(axis=(1, 2))
        return float(np.interp(hz, self._analysis.hz, size)) / min(self._analysis.plants.shape[2:])


def _pooled(values: Array) -> list[float]:
    return [float(group.max()) for group in np.array_split(values, _GROUPS) if len(group)]


def _better(first: Trial[Design] | None, second: Trial[Design] | None) -> Trial[Design] | None:
    made = [trial for trial in (first, second) if trial]
    return min(made, key=lambda trial: trial.excess.max(), default=None)
